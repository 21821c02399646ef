//! Makes one router of the beans that are to be served.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use axum::Router;
use beanpole::{BoxError, DefinitionProcessor, Definitions, ErrorKind, Fault, Hop};
use beanpole::{WeakContext, async_trait};

use crate::{Routes, panic};

/// The name of the bean that takes them.
pub(crate) const STACK: &str = "http_server_stack";

/// Merges them in their order, which decides whose layers lie around the default 404.
pub(super) fn merge(routers: Vec<Arc<Router>>, context: &WeakContext) -> Result<Router, BoxError> {
    if routers.is_empty() {
        tracing::warn!("no bean is a `Router`, so the server will answer 404 to everything");
    }
    let mut all = Router::new();
    for (index, router) in routers.into_iter().enumerate() {
        // axum tells of an overlap only by a panic.
        let merge = AssertUnwindSafe(|| all.merge(Arc::unwrap_or_clone(router)));
        all = catch_unwind(merge).map_err(|payload| {
            let (which, why) = (overlapping(context, index), panic::message(&*payload));
            format!(
                "{}: {why}",
                which.as_deref().unwrap_or("two routers overlap")
            )
        })?;
    }
    Ok(all)
}

/// Names the server's router at `index`, and those before it.
fn overlapping(context: &WeakContext, index: usize) -> Option<String> {
    let wiring = context.upgrade().ok()?.wiring();
    let needed = wiring.bean(STACK)?.dependencies().map(|needed| needed.bean);
    let routers = needed.filter(|bean| bean.definition().provides::<Router>());
    let names: Vec<_> = routers.map(|bean| format!("`{}`", bean.name())).collect();
    let (name, others) = (names.get(index)?, names[..index].join(", "));
    Some(format!(
        "the router {name} cannot be served beside {others}"
    ))
}

/// Refuses a bean whose factory returns [`Routes`], which would be neither checked nor served.
pub(crate) struct UnservedRoutes;

#[async_trait]
impl DefinitionProcessor for UnservedRoutes {
    async fn process(&self, definitions: &mut Definitions) -> Result<(), BoxError> {
        let unserved = definitions.iter().filter(|bean| bean.provides::<Routes>());
        let faults: Vec<_> = unserved
            .map(|bean| {
                let message = "a factory returns `Routes`, too late for them to be checked";
                Fault::new(ErrorKind::InvalidDefinition, message)
                    .via([Hop::new("Routes", bean.site().clone())])
                    .help("pass the routes themselves to `.bean(..)`, or return a `Router`")
            })
            .collect();
        faults.into_iter().for_each(|it| definitions.report(it));
        Ok(())
    }
}
