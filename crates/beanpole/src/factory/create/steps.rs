//! Calls into one bean's factory, properties, decorators and setters, and words their failures.

use std::any::Any;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use tracing::Span;

use crate::definition::{
    BeanId, Definition, Host, Injector, Made, Making, Object, Scratch, Step, Target,
};
use crate::error::{BoxError, Error, user};
use crate::factory::engine::Engine;
use crate::factory::frame::Setting;
use crate::sync::spawn_blocking;

struct Place<'a> {
    engine: &'a Arc<Engine>,
    definition: &'a Definition,
}

impl Host for Place<'_> {
    fn definition(&self) -> &Definition {
        self.definition
    }

    fn definition_of(&self, target: &Target) -> &Definition {
        &self.engine.plan.node_of(target).definition
    }

    fn engine(&self) -> &dyn Any {
        self.engine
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

/// Runs `code` with an injector over the bean's values.
#[inline]
pub(super) fn inject<T>(
    engine: &Arc<Engine>,
    bean: BeanId,
    values: &mut [Option<Object>],
    scratch: &mut Scratch,
    code: impl FnOnce(&mut Injector<'_>) -> Result<T, BoxError>,
) -> Result<T, BoxError> {
    let node = engine.plan.node(bean);
    let place = Place {
        engine,
        definition: &node.definition,
    };
    user::call(|| code(&mut Injector::new(&place, &node.edges, values, scratch)))
}

pub(super) const FACTORY: &str = "its factory";

/// Calls the factory and polls it once. If that is not enough, gives what is left to await.
#[inline]
pub(super) fn construct(
    engine: &Arc<Engine>,
    bean: BeanId,
    values: &mut [Option<Object>],
    scratch: &mut Scratch,
) -> Result<Result<Object, Error>, Making> {
    let construct = &engine.plan.definition(bean).construct;
    let made = inject(engine, bean, values, scratch, |from| {
        let mut making = match construct(from)? {
            Made::Ready(object) => return Ok(Ok(object)),
            Made::Async(making) => making,
            Made::Blocking(work) => return Ok(Err(on_blocking_pool(work))),
        };
        // Whoever goes on with it polls it again, with a waker that works.
        match making
            .as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
        {
            Poll::Ready(made) => made.map(Ok),
            Poll::Pending => Ok(Err(making)),
        }
    });
    match made {
        Ok(made) => made.map(Ok),
        Err(cause) => {
            let step = if std::mem::take(&mut scratch.lacked_input) {
                "getting its parameters"
            } else {
                FACTORY
            };
            Ok(Err(engine.plan.failure(bean, step, cause)))
        }
    }
}

#[cold]
fn on_blocking_pool(work: Box<dyn FnOnce() -> Result<Object, BoxError> + Send>) -> Making {
    let (setting, span) = (Setting::current(), Span::current());
    let running =
        spawn_blocking(move || span.in_scope(|| setting.enter(None, || user::call(work))));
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
