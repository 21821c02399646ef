//! Makes one router of the beans that are to be served.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use axum::Router;
use beanpole::{BoxError, DefinitionProcessor, Definitions, ErrorKind, Fault, Hop, async_trait};

use crate::{Routes, panic};

/// By the names of their beans.
pub(super) type Routers = BTreeMap<String, Arc<Router>>;

pub(super) fn merge(routers: Routers) -> Result<Router, BoxError> {
    if routers.is_empty() {
        tracing::warn!("no bean is a `Router`, so the server will answer 404 to everything");
    }
    let (mut all, mut merged) = (Router::new(), Vec::new());
    for (name, router) in routers {
        // axum tells of an overlap only by a panic.
        let merge = AssertUnwindSafe(|| all.merge(Arc::unwrap_or_clone(router)));
        all = catch_unwind(merge).map_err(|payload| {
            let (others, why) = (merged.join(", "), panic::message(&*payload));
            format!("the router `{name}` cannot be served beside {others}: {why}")
        })?;
        merged.push(format!("`{name}`"));
    }
    // Giving the state now makes each handler a route once, and not in every request.
    Ok(all.with_state(()))
}

/// Refuses a bean whose factory returns [`Routes`], which would be neither checked nor served.
pub(super) struct UnservedRoutes;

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
