//! Calls into one bean's factory, properties, decorators and setters, and words their failures.

use std::any::Any;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use tracing::Span;

use super::order::Given;
use crate::definition::{BeanId, Definition, Host, Injector, Made, Making, Object, Step, Target};
use crate::error::{BoxError, Error, user};
use crate::factory::engine::{Engine, Life};
use crate::factory::frame::{Creation, Setting};
use crate::factory::home::Home;
use crate::plan::Node;
use crate::sync::spawn_blocking;

impl Host for Arc<Engine> {
    fn definition_of(&self, target: &Target) -> &Definition {
        &self.plan.node_of(target).definition
    }

    fn engine(&self) -> &dyn Any {
        self
    }
}

#[inline]
pub(super) fn span(definition: &Definition) -> Span {
    tracing::debug_span!(
        "create",
        bean = definition.name(),
        scope = definition.scope().as_str()
    )
}

/// No factory begins once the context is closing, or the scope that it is called for, or a scope
/// whose beans it would be given.
pub(super) fn ensure_may_begin(
    engine: &Arc<Engine>,
    bean: BeanId,
    owner: Option<Creation>,
    setting: &Setting,
) -> Result<(), Error> {
    let node = engine.plan.node(bean);
    if engine.life() >= Life::Closing {
        return Err(engine.closed(node.scope, bean));
    }
    let home = owner.and_then(|owner| Home::of(owner, engine, setting));
    let held = (setting.scopes.iter()).filter(|scope| node.holds(scope.kind()));
    let mut scopes = home.iter().filter_map(Home::scope).chain(held);
    match scopes.find(|scope| !scope.store().is_open()) {
        Some(closing) => Err(engine.closed(closing.kind(), bean)),
        None => Ok(()),
    }
}

/// Drops the inputs that a factory did not take.
#[inline(always)]
pub(super) fn clear(values: &mut [Option<Object>]) {
    if values.iter().any(Option::is_some) {
        drop_each(values);
    }
}

#[inline(never)]
fn drop_each(values: &mut [Option<Object>]) {
    (values.iter_mut().filter_map(Option::take)).for_each(user::let_go);
}

/// Runs `code` with an injector over the bean's values.
#[inline(always)]
pub(super) fn inject<T>(
    engine: &Arc<Engine>,
    node: &Node,
    values: &mut [Option<Object>],
    scratch: &mut Given,
    code: impl FnOnce(&mut Injector<'_>) -> Result<T, BoxError>,
) -> Result<T, BoxError> {
    let mut from = Injector::new(
        engine,
        &node.definition,
        &node.edges,
        node.direct,
        values,
        scratch,
    );
    user::call(|| code(&mut from))
}

pub(super) const FACTORY: &str = "its factory";

/// Calls the factory, and polls it once. What is not ready then goes to [`rest`].
#[inline(always)]
pub(super) fn construct(
    engine: &Arc<Engine>,
    node: &Node,
    values: &mut [Option<Object>],
    scratch: &mut Given,
) -> Result<Made, BoxError> {
    inject(engine, node, values, scratch, |from| {
        let mut made = (node.definition.construct)(from);
        // Whoever goes on with it polls it again, with a waker that works.
        if let Ok(Made::Async(making)) = &mut made
            && let Poll::Ready(result) = making
                .as_mut()
                .poll(&mut Context::from_waker(Waker::noop()))
        {
            return result.map(Made::Ready);
        }
        made
    })
}

/// What is left to await of a construction.
pub(super) fn rest(
    engine: &Engine,
    bean: BeanId,
    made: Result<Made, BoxError>,
    scratch: &mut Given,
) -> Result<Making, Error> {
    let making = made.and_then(|made| match made {
        Made::Ready(object) => Ok(Box::pin(std::future::ready(Ok(object))) as Making),
        Made::Async(making) => Ok(making),
        Made::Blocking(work) => user::call(|| Ok(on_blocking_pool(work))),
    });
    making.map_err(|cause| {
        let lacked = scratch.as_mut().and_then(|it| it.lacked.take());
        let step = if lacked.is_some_and(|lacked| lacked.is(&cause)) {
            "getting its parameters"
        } else {
            FACTORY
        };
        engine.plan.failure(bean, step, cause)
    })
}

#[cold]
fn on_blocking_pool(work: Box<dyn FnOnce() -> Result<Object, BoxError> + Send>) -> Making {
    let (setting, span) = (Setting::current(), Span::current());
    let running = spawn_blocking(move || span.in_scope(|| setting.enter(|| user::call(work))));
    Box::pin(async move { running.await? })
}

pub(super) fn apply(
    steps: &[Step],
    object: &mut Object,
    from: &mut Injector<'_>,
) -> Result<(), BoxError> {
    steps
        .iter()
        .try_for_each(|step| (step.apply)(object, from.seek(step.first_param)))
}
