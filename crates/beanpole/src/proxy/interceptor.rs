//! The trait for code that runs around calls.

use std::sync::Arc;

use async_trait::async_trait;

use super::{Call, Reply, SyncCall};

/// Runs around every call of a proxied trait's methods. One interceptor serves any such trait;
/// apply it with [`Decorator::intercept`](crate::Decorator::intercept).
///
/// A synchronous method cannot wait, so it has a hook of its own. Neither has a default: a guard
/// that silently skipped half of a trait would be worse than one more line.
///
/// ```
/// # use std::sync::atomic::{AtomicU32, Ordering};
/// # use beanpole::proxy::{Call, Interceptor, Reply, SyncCall};
/// # use beanpole::{ApplicationContext, Bean, BoxError, Decorator, async_trait, proxy};
/// #[proxy]
/// #[async_trait]
/// trait Rates: Send + Sync {
///     async fn rate(&self, currency: &str) -> Result<u32, BoxError>;
/// }
/// # #[derive(Default)] struct FailsOnce(AtomicU32);
/// # #[async_trait] impl Rates for FailsOnce {
/// #     async fn rate(&self, _: &str) -> Result<u32, BoxError> {
/// #         if self.0.fetch_add(1, Ordering::SeqCst) == 0 { Err("busy".into()) } else { Ok(92) }
/// #     }
/// # }
///
/// struct RetryOnce;
/// #[async_trait]
/// impl Interceptor for RetryOnce {
///     async fn around<'a>(&self, call: Call<'a>) -> Reply<'a> {
///         let spare = call.try_clone();
///         let reply = call.proceed().await;
///         match spare {
///             Some(again) if reply.failed() => again.proceed().await,
///             _ => reply,
///         }
///     }
///     fn around_sync<'a>(&self, call: SyncCall<'a>) -> Reply<'a> {
///         call.proceed()
///     }
/// }
///
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// let ctx = ApplicationContext::builder()
///     .bean(Bean::from_fn(FailsOnce::default).provides::<dyn Rates>(|rates| rates))
///     .decorator(Decorator::<dyn Rates>::intercept(RetryOnce))
///     .start()
///     .await?;
/// assert_eq!(ctx.get_bean::<dyn Rates>().await?.rate("EUR").await?, 92);
/// # Ok(()) }
/// ```
#[async_trait]
pub trait Interceptor: Send + Sync + 'static {
    /// Handles a call of an async method. The future is dropped if the caller's is.
    async fn around<'a>(&self, call: Call<'a>) -> Reply<'a>;

    /// Handles a call of a synchronous method.
    fn around_sync<'a>(&self, call: SyncCall<'a>) -> Reply<'a>;
}

#[async_trait]
impl<I: Interceptor + ?Sized> Interceptor for Arc<I> {
    async fn around<'a>(&self, call: Call<'a>) -> Reply<'a> {
        I::around(self, call).await
    }

    fn around_sync<'a>(&self, call: SyncCall<'a>) -> Reply<'a> {
        I::around_sync(self, call)
    }
}
