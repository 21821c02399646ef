//! Gets one bean: finds its store, and looks it up there.

use std::sync::Arc;

use futures::future::BoxFuture;

use super::current_scope::{self, MissingKey};
use super::engine::{Engine, Frame, PooledStore};
use super::fetch::Fetch;
use super::job::{Given, Kind, Reference};
use super::reloadable;
use super::store_lookup::Lookup;
use super::store_ref::StoreRef;
use super::task_local;
use crate::definition::BeanId;
use crate::error::Error;
use crate::plan::ScopeId;

impl Fetch for Arc<Engine> {
    fn begin_fetch(
        &self,
        bean: BeanId,
        given: Given,
        since: u64,
    ) -> BoxFuture<'static, Result<Reference, Error>> {
        Box::pin(self.look_up(bean, &mut task_local::current(), given, since))
    }
}

impl Engine {
    #[inline]
    pub(super) fn look_up(
        self: &Arc<Self>,
        bean: BeanId,
        frame: &mut Frame,
        given: Given,
        since: u64,
    ) -> Lookup {
        let node = self.plan.node(bean);
        let (store, kind) = match node.scope {
            ScopeId::REQUEST => return in_scope(self, bean, frame, given, since),
            ScopeId::PROTOTYPE => {
                let store = PooledStore::polled_by_callers();
                (StoreRef::Private(Arc::clone(self), store), Kind::Prototype)
            }
            ScopeId::SINGLETON => {
                let singletons = || StoreRef::Singletons(Arc::clone(self));
                let found = match node.reloadable {
                    Some(index) => reloadable::find(self, index, frame),
                    None => self.singleton(bean).ok_or_else(singletons),
                };
                match found {
                    Ok(object) => return Lookup::Ready(object),
                    Err(store) => (store, Kind::Shared),
                }
            }
            _ => return in_custom_scope(self, bean, frame, given, since),
        };
        store.look_up((bean, kind), frame, given, since)
    }
}

#[inline]
fn in_scope(
    engine: &Arc<Engine>,
    bean: BeanId,
    frame: &mut Frame,
    given: Given,
    since: u64,
) -> Lookup {
    let kind = engine.plan.node(bean).scope;
    let scope = match current_scope::current(engine, kind, bean, frame) {
        Ok(scope) => scope,
        Err(error) => return Lookup::Failed(error),
    };
    if kind != ScopeId::REQUEST {
        if scope.store().lock().ready(bean).is_none() {
            current_scope::hold_outer_scopes(&scope, frame);
        }
    } else if frame.has_outer_scopes() || frame.innermost().is_none_or(|it| it.kind() != kind) {
        // A request's beans get their outer scopes from that request, whatever is open inside it.
        let request = current_scope::request(engine, frame).cloned();
        request.as_ref().unwrap_or(&scope).enter_in(frame);
    }
    StoreRef::Scope(scope).look_up((bean, Kind::Shared), frame, given, since)
}

/// If request beans are the keys of the bean's scope or of those around it, they are made first.
#[inline(never)]
fn in_custom_scope(
    engine: &Arc<Engine>,
    bean: BeanId,
    frame: &mut Frame,
    given: Given,
    since: u64,
) -> Lookup {
    let keys = current_scope::missing_keys(engine, engine.plan.node(bean).scope, frame);
    if keys.is_empty() {
        return in_scope(engine, bean, frame, given, since);
    }
    let (engine, mut frame) = (Arc::clone(engine), frame.clone());
    Lookup::Boxed(Box::pin(async move {
        for MissingKey {
            engine,
            bean,
            is_required,
        } in keys
        {
            match in_scope(&engine, bean, &mut frame.clone(), None, since).await {
                Err(error) if is_required => return Err(error),
                _ => {}
            }
        }
        in_scope(&engine, bean, &mut frame, given, since).await
    }))
}
