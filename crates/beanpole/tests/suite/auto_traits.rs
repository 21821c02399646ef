//! What may cross threads. A private field can take that away, and so break programs unseen.

use std::fmt::Debug;

use beanpole::*;

/// Neither `Debug`, `Clone` nor `Sized`, so that a handle cannot lean on its bean for them.
trait Opaque: Send + Sync {}

macro_rules! each {
    ($check:ident: $($ty:ty),* $(,)?) => { $($check::<$ty>();)* };
}

#[test]
fn handles_and_results_can_be_cloned_printed_and_shared() {
    fn check<T: Clone + Debug + Send + Sync + 'static>() {}
    each!(check: ApplicationContext, AsyncBeanFactory, WeakContext, Scope, Lease, Lifecycle);
    each!(check: Events, ServiceContext, ServiceOptions, Condition, ScopeRules, Params);
    each!(check: Late<dyn Opaque>, Provider<dyn Opaque>, AnyBean, BeanName, InjectionPoint);
    each!(check: Schedule, JobStatus, JobLockState, ServiceStatus);
    each!(check: Error, Fault, Health, StartupReport, Wiring, TypeKey);
}

#[test]
fn what_declares_a_context_can_be_printed_and_shared() {
    fn check<T: Debug + Send + Sync + 'static>() {}
    each!(check: ContextBuilder, Definition, Definitions, Excluded, KeyedScope<u8>);
    each!(check: Bean<dyn Opaque>, Decorator<dyn Opaque>);
}

#[tokio::test]
async fn every_future_can_be_spawned() {
    fn check(_: impl Future + Send) {}
    let builder = ApplicationContext::builder;
    check(builder().validate());
    check(builder().into_factory());
    check(builder().start());
    check(builder().run_until_stopped());
    let ctx = builder().start().await.unwrap();
    check(ctx.get_bean::<dyn Opaque>());
    check(ctx.get_named_with::<dyn Opaque>("it", Arguments::new()));
    check(ctx.get_any("it"));
    check(ctx.get_all::<dyn Opaque>());
    check(ctx.in_request(|_| async { Ok::<_, Error>(()) }));
    check(ctx.publish(()));
    check(ctx.health());
    check(ctx.run_job("it"));
    check(ctx.closed());
    check(ctx.factory().pre_instantiate_singletons());
    let scope = ctx.request_scope();
    check(scope.run(scope.get_named::<dyn Opaque>("it")));
    check(scope.complete(Outcome::Success));
    check(scope.close());
}
