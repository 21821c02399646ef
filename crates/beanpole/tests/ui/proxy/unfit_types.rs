use std::sync::Arc;

use beanpole::{Bean, proxy};

#[proxy]
trait Infallible: Send + Sync {
    #[proxy(lookup)]
    fn next(&self) -> Option<Arc<u8>>;
}

#[proxy]
trait NoBean: Send + Sync {
    #[proxy(lookup)]
    fn next(&self) -> Result<u8, beanpole::Error>;
}

#[proxy]
trait NotSend: Send + Sync {
    fn local(&self) -> std::rc::Rc<u8>;
}

trait Unmarked: Send + Sync {}

fn main() {
    _ = Bean::instance(()).proxied::<dyn Unmarked>();
}
