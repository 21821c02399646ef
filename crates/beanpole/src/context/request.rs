//! Runs one piece of work as a request, from opening its scope to closing it.
//!
//! Invariant: the scope is completed and closed however the work ends, and whoever still holds it.

use std::panic::{AssertUnwindSafe, resume_unwind};

use futures::FutureExt;

use super::application::ApplicationContext;
use super::status::FailedHooks;
use crate::definition::Outcome;
use crate::error::{Error, ErrorKind, Fault};
use crate::factory::Scope;

impl ApplicationContext {
    /// The beans whose completion or destroy hooks have failed since the start, in any scope.
    pub fn failed_hooks(&self) -> Vec<FailedHooks> {
        let engine = self.factory.engine();
        let counts = engine.failed_hooks.lock().clone().into_iter();
        let of_bean = |(bean, [completion, destroy]): (_, [u64; 2])| FailedHooks {
            bean: engine.plan.definition(bean).name().to_owned(),
            completion,
            destroy,
        };
        counts.map(of_bean).collect()
    }

    /// Opens a request, runs `work` in it, tells its beans the [`Outcome`], and closes it. This is
    /// what the HTTP layer does, for a message, a job or a test.
    ///
    /// `Ok` is `Success` and `Err` is `Failure`. A panic is `Panicked`, and goes on once the scope
    /// is closed. If the future is dropped, the scope closes in the background as `Cancelled`.
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, Bean, BoxError, Outcome};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// struct Transaction;
    /// let transaction = Bean::from_fn(|| Transaction).request().on_complete(|_, outcome| async move {
    ///     if outcome == Outcome::Success { Err("the commit was refused".into()) } else { Ok(()) }
    /// });
    /// let ctx = ApplicationContext::builder().bean(transaction).start().await?;
    /// let done = ctx.in_request(|request| async move { request.get_bean::<Transaction>().await });
    /// assert!(done.await.is_err());
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    /// The error of `work`; else that of a [completion hook](crate::Bean::on_complete); or `Closed`,
    /// without running `work`, if the context takes no more requests. A destroy hook that fails is
    /// only logged, since the work has been committed by then.
    pub async fn in_request<T, E: From<Error>, Fut: Future<Output = Result<T, E>>>(
        &self,
        work: impl FnOnce(Scope) -> Fut,
    ) -> Result<T, E> {
        let scope = self.request_scope();
        if !scope.is_open() {
            let refused = Fault::new(ErrorKind::Closed, "the context takes no more requests");
            return Err(Error::from(refused).into());
        }
        let _closer = CloseOnDrop(&scope);
        let running = scope.run(async { work(scope.clone()).await });
        let result = AssertUnwindSafe(running).catch_unwind().await;
        let outcome = match &result {
            Ok(Ok(_)) => Outcome::Success,
            Ok(Err(_)) => Outcome::Failure,
            Err(_) => Outcome::Panicked,
        };
        let completed = scope.complete(outcome).await;
        _ = scope.close().await;
        let value = result.unwrap_or_else(|panic| resume_unwind(panic))?;
        completed?;
        Ok(value)
    }
}

/// Closes a scope whose work was dropped. The work may have left handles to it elsewhere.
struct CloseOnDrop<'a>(&'a Scope);

impl Drop for CloseOnDrop<'_> {
    fn drop(&mut self) {
        if self.0.is_open() {
            self.0.close_in_background();
        }
    }
}
