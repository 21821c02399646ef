//! The functions of a bean that the context calls: listeners, services and the like.
//!
//! Invariant: a role is a view of its bean, found and made like any other. So a context whose
//! beans have none keeps nothing for them.

use std::marker::PhantomData;
use std::sync::Arc;

use futures::future::BoxFuture;

use super::application::ApplicationContext;
use crate::definition::{Bean, BeanId, Definition, Target, TypeKey};
use crate::error::{BoxError, Error, Fault, user};
use crate::factory::Ask;

/// A function bound to its bean. The two types tell one kind of role from another.
pub(super) struct Role<Options, Input> {
    options: PhantomData<fn() -> Options>,
    call: Box<dyn Fn(Input) -> BoxFuture<'static, Result<(), BoxError>> + Send + Sync>,
}

impl<Options, Input> Role<Options, Input> {
    pub(super) fn new<Fut>(function: impl Fn(Input) -> Fut + Send + Sync + 'static) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        Self {
            options: PhantomData,
            call: Box::new(move |input| Box::pin(function(input))),
        }
    }

    /// A panic is an error like any other.
    pub(super) async fn call(&self, input: Input) -> Result<(), BoxError> {
        user::run(self.call_uncaught(input)).await
    }

    pub(super) async fn call_uncaught(&self, input: Input) -> Result<(), BoxError> {
        (self.call)(input).await
    }
}

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    pub(super) fn role<Options, Input: 'static, Fut>(
        mut self,
        options: Options,
        function: impl Fn(Arc<T>, Input) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Options: Send + Sync + 'static,
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        (self.definition.details_mut().role_options).push(Box::new(options));
        let function = Arc::new(function);
        self.with_role(move |bean| {
            let function = Arc::clone(&function);
            let bound = move |input| function(Arc::clone(&bean), input);
            Arc::new(Role::<Options, Input>::new(bound))
        })
    }

    pub(super) fn singleton_only(mut self) -> Self {
        self.definition.details_mut().singleton_only = true;
        self
    }
}

/// The role `R` of one bean, which may not exist yet.
pub(super) struct RoleRef<'a, R> {
    context: &'a ApplicationContext,
    target: &'a Target,
    /// The roles of this kind that come before it.
    earlier: &'a [Target],
    role: PhantomData<fn() -> R>,
}

impl<'a, R: 'static> RoleRef<'a, R> {
    pub(super) fn definition(&self) -> &'a Definition {
        let plan = &self.context.factory.engine().plan;
        plan.definition(self.target.bean)
    }

    pub(super) fn bean(&self) -> BeanId {
        self.target.bean
    }

    /// Looks the bean up, and so makes it if need be.
    pub(super) async fn get(&self) -> Result<Arc<R>, Error> {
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

impl<'a, Options: 'static, Input: 'static> RoleRef<'a, Role<Options, Input>> {
    pub(super) fn options(&self) -> &'a Options {
        // One bean's roles stand together, in the order in which they were declared.
        let earlier = self.earlier.iter().rev();
        let position = earlier.take_while(|it| it.bean == self.bean()).count();
        let options = options_of(self.definition()).nth(position);
        options.expect("`Bean::role` adds each role together with its options")
    }
}

/// The options of a bean's roles of one kind.
pub(super) fn options_of<Options: 'static>(
    definition: &Definition,
) -> impl Iterator<Item = &Options> {
    let all = definition.details().role_options.iter();
    all.filter_map(|options| options.downcast_ref())
}

impl ApplicationContext {
    /// Each role `R` of this context's beans, in collection order.
    pub(super) fn roles<R: 'static>(&self) -> impl ExactSizeIterator<Item = RoleRef<'_, R>> {
        let targets = self.factory.engine().plan.providers(TypeKey::of::<R>());
        targets.iter().enumerate().map(|(index, target)| RoleRef {
            context: self,
            target,
            earlier: &targets[..index],
            role: PhantomData,
        })
    }
}
