//! What a generated proxy does with a call.
//!
//! Invariant: a proxy does one thing, and several nest. A synchronous method never blocks.

use std::any::Any;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;

use super::call::Invocation;
use super::signature::{Found, Input, Output};
use super::{Call, Interceptor, SyncCall};
use crate::definition::TypeKey;
use crate::error::{Error, ErrorKind, Fault};
use crate::factory::Provider;
use crate::sync::unconstrained;

/// The one field of a generated proxy.
pub struct Handler<T: ?Sized>(pub(super) Kind<T>);

pub(super) enum Kind<T: ?Sized> {
    Intercept(Arc<T>, Box<dyn Interceptor>),
    /// One method, by name, is served by a provider or a replacer, and the rest by the bean.
    Override(Arc<T>, &'static str, Box<dyn Any + Send + Sync>),
    Forward(Provider<T>),
}

impl<T: ?Sized + Send + Sync + 'static> Handler<T> {
    /// The original bean and what serves `method` in its place, if this proxy overrides it.
    pub fn overrides<With: 'static>(&self, method: &str) -> Option<(&T, &With)> {
        match &self.0 {
            Kind::Override(bean, name, with) if *name == method => {
                Some((bean, with.downcast_ref()?))
            }
            _ => None,
        }
    }

    /// Takes a synchronous call to the bean, on which `run` makes it.
    pub fn call_sync<A, R: Send + 'static>(
        &self,
        input: Input<A>,
        output: Output<R>,
        run: impl Fn(&T, A) -> R + Copy,
    ) -> R {
        match &self.0 {
            Kind::Override(bean, ..) => run(bean, input.1),
            Kind::Intercept(bean, interceptor) => {
                let run = move |args| run(bean, args);
                let call = SyncCall::new(Invocation { input, run, output });
                interceptor.around_sync(call).into_value()
            }
            Kind::Forward(provider) => match get_now(provider) {
                Ok(bean) => run(&bean, input.1),
                Err(error) => unavailable(output, error),
            },
        }
    }

    /// The same for an async call. It is boxed so that the caller's future need not prove it
    /// `Send` over every lifetime.
    pub fn call<'a, A: Send + 'a, R: Send + 'static, Fut: Future<Output = R> + Send + 'a>(
        &'a self,
        input: Input<A>,
        output: Output<R>,
        run: impl Fn(Arc<T>, A) -> Fut + Copy + Send + 'a,
    ) -> BoxFuture<'a, R> {
        match &self.0 {
            Kind::Override(bean, ..) => Box::pin(run(Arc::clone(bean), input.1)),
            Kind::Intercept(bean, interceptor) => {
                let run = move |args| run(Arc::clone(bean), args);
                let reply = interceptor.around(Call::new(Invocation { input, run, output }));
                Box::pin(async move { reply.await.into_value() })
            }
            Kind::Forward(provider) => {
                let bean = get(provider);
                let forwarded = async move {
                    match bean.await {
                        Ok(bean) => run(bean, input.1).await,
                        Err(error) => unavailable(output, error),
                    }
                };
                // The coercion after a `Box::pin` here would repeat the proof that `get` spares.
                forwarded.boxed()
            }
        }
    }
}

/// Proves the lookup `Send` for [`Handler::call`]. In a function with a lifetime among its bounds
/// the compiler caches no step of that proof, and takes seconds over it.
fn get<T: ?Sized + Send + Sync + 'static>(
    provider: &Provider<T>,
) -> impl Future<Output = Result<Arc<T>, Error>> + Send {
    provider.get()
}

#[cold]
fn unavailable<R>(output: Output<R>, error: Error) -> R {
    match output.on_error {
        Some(on_error) => on_error(error),
        None => unreachable!("the check refuses a proxied bean with a method that cannot fail"),
    }
}

/// The body of an async lookup method.
pub fn look_up<R: Found + 'static>(
    provider: &Provider<R::Bean>,
    on_error: fn(Error) -> R,
) -> BoxFuture<'_, R> {
    Box::pin(async move { provider.get().await.map_or_else(on_error, R::found) })
}

/// The body of a synchronous lookup method.
pub fn look_up_now<R: Found>(provider: &Provider<R::Bean>, on_error: fn(Error) -> R) -> R {
    get_now(provider).map_or_else(on_error, R::found)
}

fn get_now<T: ?Sized + Send + Sync + 'static>(provider: &Provider<T>) -> Result<Arc<T>, Error> {
    // Otherwise a task that has used up its budget would find a bean unready that is not.
    (unconstrained(provider.get()).now_or_never()).unwrap_or_else(|| {
        let ty = TypeKey::of::<T>();
        let message = format!("`{ty}` is not ready, and a synchronous method cannot wait for it");
        let fault = Fault::new(ErrorKind::NotReady, message);
        Err(fault
            .help("make the method async, or have the bean made before the call")
            .into())
    })
}
