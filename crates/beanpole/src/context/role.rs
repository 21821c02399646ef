//! The functions of a bean that the context calls: listeners, services and the like.
//!
//! Invariant: a role is a view of its bean, found and made like any other. So a context whose
//! beans have none keeps nothing for them.

use std::sync::Arc;

use futures::future::BoxFuture;

use super::ApplicationContext;
use crate::definition::{Bean, Definition, Target, TypeKey};
use crate::error::{BoxError, Error, Fault, user};
use crate::factory::Ask;

/// A function bound to its bean. The two types tell one kind of role from another.
pub(super) struct Role<Settings, Input> {
    pub(super) settings: Settings,
    call: Box<dyn Fn(Input) -> BoxFuture<'static, Result<(), BoxError>> + Send + Sync>,
}

impl<Settings, Input> Role<Settings, Input> {
    /// A panic is an error like any other.
    pub(super) async fn call(&self, input: Input) -> Result<(), BoxError> {
        user::run(async { (self.call)(input).await }).await
    }
}

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    pub(super) fn role<Settings, Input: 'static, Fut>(
        self,
        settings: Settings,
        function: impl Fn(Arc<T>, Input) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Settings: Clone + Send + Sync + 'static,
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        let function = Arc::new(function);
        self.with_role(move |bean| {
            let function = Arc::clone(&function);
            Arc::new(Role::<Settings, Input> {
                settings: settings.clone(),
                call: Box::new(move |input| Box::pin(function(Arc::clone(&bean), input))),
            })
        })
    }

    pub(super) fn singleton_only(mut self) -> Self {
        self.definition.details_mut().singleton_only = true;
        self
    }
}

/// A bean that has the role `R`. It may not exist yet.
pub(super) struct Holder<'a, R> {
    context: &'a ApplicationContext,
    target: &'a Target,
    role: std::marker::PhantomData<fn() -> R>,
}

impl<'a, R: 'static> Holder<'a, R> {
    pub(super) fn definition(&self) -> &'a Definition {
        let plan = &self.context.factory.engine().plan;
        plan.definition(self.target.bean)
    }

    /// Makes the bean if need be.
    pub(super) async fn role(&self) -> Result<Arc<R>, Error> {
        let engine = self.context.factory.engine();
        engine.fetch(self.target, Ask::default()).await
    }

    /// The fault for `what`, such as "the service", having failed.
    pub(super) fn failed(&self, what: &str, cause: BoxError) -> Fault {
        let definition = self.definition();
        let message = format!("{what} of `{}` failed", definition.name());
        user::fault(message, cause).via([definition.hop()])
    }
}

impl ApplicationContext {
    /// This context's beans with the role `R`, in collection order, once for each time they have it.
    pub(super) fn holders<R: 'static>(&self) -> impl ExactSizeIterator<Item = Holder<'_, R>> {
        let targets = self.factory.engine().plan.providers(TypeKey::of::<R>());
        targets.iter().map(|target| Holder {
            context: self,
            target,
            role: std::marker::PhantomData,
        })
    }
}
