//! What a layer is told about how its requests end.

use std::error::Error as StdError;
use std::sync::Arc;
use std::time::Duration;

use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use beanpole::{Error, Outcome};
use tokio::runtime::Handle;
use tokio::sync::watch;

use crate::Refusal;

type Rule = dyn Fn(StatusCode, &HeaderMap) -> Outcome + Send + Sync;
type MapError = dyn Fn(&(dyn StdError + 'static)) -> Option<Refusal> + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Policy {
    /// Reads the outcome from a response, in place of the default rule.
    pub(crate) rule: Option<Arc<Rule>>,
    pub(crate) completion_errors: Vec<Arc<MapError>>,
    pub(crate) request_timeout: Option<Duration>,
    /// Each request holds a receiver of this until its last destroy hook has ended.
    pub(crate) open_requests: Option<watch::Sender<()>>,
    /// Called once for each request. A `Success` whose completion failed is a `Failure`.
    pub(crate) on_outcome: Option<Arc<dyn Fn(Outcome) + Send + Sync>>,
    /// Where the layer was made. It runs the hooks of a request that is dropped outside a runtime.
    pub(crate) runtime: Option<Handle>,
}

impl Policy {
    pub(crate) fn map_completion_error<E: StdError + 'static>(
        &mut self,
        map: impl Fn(&E) -> Option<Refusal> + Send + Sync + 'static,
    ) {
        (self.completion_errors).push(Arc::new(move |cause| map(cause.downcast_ref()?)));
    }

    /// The response that a hook or the application chooses for a completion that failed.
    pub(super) fn chosen_for(&self, error: &Error) -> Option<Response> {
        Refusal::response_behind(error).or_else(|| {
            (error.faults().iter())
                .flat_map(|fault| std::iter::successors(fault.source(), |&cause| cause.source()))
                .find_map(|cause| self.completion_errors.iter().find_map(|map| map(cause)))
                .map(IntoResponse::into_response)
        })
    }
}
