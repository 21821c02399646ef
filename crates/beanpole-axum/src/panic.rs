//! Reads what a caught panic said.

use std::any::Any;

pub(crate) fn message(payload: &(dyn Any + Send)) -> &str {
    (payload.downcast_ref::<&str>().copied())
        .or_else(|| payload.downcast_ref::<String>().map(String::as_str))
        .unwrap_or("with no message")
}

#[cold]
pub(crate) fn log(payload: Box<dyn Any + Send>) {
    tracing::error!("a request panicked: {}", message(&*payload));
}
