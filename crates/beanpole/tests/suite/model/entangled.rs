//! Lookups, cancellations and scopes in their rarer combinations.

use std::sync::{Arc, Mutex, OnceLock};

use beanpole::{ApplicationContext, Arg, Arguments, Bean, BoxError, CustomScope, ErrorKind, Lease};
use beanpole::{Provider, Scope, ScopeLookup, ScopeRules, WeakContext};
use tokio::time::{sleep, timeout};

use crate::support::SECOND;

type Log = Arc<Mutex<Vec<&'static str>>>;

fn logs_its_end<T: Send + Sync + 'static>(
    bean: Bean<T>,
    log: &Log,
    name: &'static str,
    seconds: u32,
) -> Bean<T> {
    let log = Arc::clone(log);
    bean.destroy(move |_| {
        let log = Arc::clone(&log);
        async move {
            sleep(seconds * SECOND).await;
            log.lock().unwrap().push(name);
            Ok(())
        }
    })
}

/// Lends one instance to everyone, for as long as anyone holds it.
#[derive(Default)]
struct Ambient(Mutex<Option<Scope>>, Arc<()>);

impl CustomScope for Ambient {
    fn rules(&self) -> ScopeRules {
        ScopeRules::new("ambient")
            .outlives("request")
            .outlives("job")
    }

    fn current(&self, lookup: &ScopeLookup<'_>) -> Result<Option<Lease>, BoxError> {
        let scope = self
            .0
            .lock()
            .unwrap()
            .get_or_insert_with(|| lookup.open())
            .clone();
        Ok(Some(Lease::new(scope).guarded_by(Arc::clone(&self.1))))
    }

    fn clear(&self) {
        self.0.lock().unwrap().take();
    }
}

#[tokio::test(start_paused = true)]
async fn a_hook_that_gives_up_on_its_own_cycle_fails_once_with_its_own_error() {
    struct Impatient(Provider<Slow>);
    struct Slow;
    let impatient = Bean::from_fn(Impatient).request().init(|bean| async move {
        timeout(SECOND, bean.0.get()).await??;
        Ok(())
    });
    let slow = Bean::new(|_: Arc<Impatient>| async {
        sleep(2 * SECOND).await;
        Slow
    });
    let ctx = ApplicationContext::builder()
        .bean(impatient)
        .bean(slow.request())
        .start()
        .await
        .unwrap();

    let request = ctx.request_scope();
    let outcome = timeout(2 * SECOND, request.get_bean::<Impatient>())
        .await
        .expect("it is not made again");

    assert_eq!(outcome.err().unwrap().kind(), ErrorKind::UserCode);
}

#[tokio::test(start_paused = true)]
async fn a_caller_that_takes_over_uses_its_own_arguments() {
    let number = Bean::new(|Arg(number): Arg<u32>| async move {
        sleep(2 * SECOND).await;
        number
    });
    let ctx = ApplicationContext::builder()
        .bean(number.request())
        .start()
        .await
        .unwrap();
    let request = ctx.request_scope();
    let ask = |number: u32| request.run(ctx.get_with::<u32>(Arguments::new().with(number)));

    let (first, second) = tokio::join!(biased; timeout(SECOND, ask(1)), ask(2));

    assert!(first.is_err());
    assert_eq!(*second.unwrap(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_singletons_factory_is_lent_no_custom_scope() {
    struct Outer;
    struct Inner;
    let outer =
        Bean::try_new(|inner: Provider<Inner>| async move { inner.get().await.map(|_| Outer) });
    let builder = ApplicationContext::builder()
        .scope(Ambient::default())
        .scope(ScopeRules::new("job"));
    let builder = builder
        .bean(outer.lazy())
        .bean(Bean::from_fn(|_: Arc<Outer>| Inner).scope("ambient"));
    let ctx = builder.start().await.unwrap();

    let outcome = timeout(SECOND, ctx.get_bean::<Inner>())
        .await
        .expect("it does not hang");

    assert_eq!(outcome.err().unwrap().kind(), ErrorKind::ScopeNotActive);
}

#[tokio::test(start_paused = true)]
async fn every_entered_scope_that_may_hold_a_bean_keeps_its_lease() {
    struct Session;
    struct Page;
    let ambient = Ambient::default();
    let guard = Arc::downgrade(&ambient.1);
    let builder = ApplicationContext::builder()
        .scope(ambient)
        .scope(ScopeRules::new("job"));
    let builder = builder.bean(Bean::from_fn(|| Session).scope("ambient"));
    let ctx = builder
        .bean(Bean::from_fn(|_: Arc<Session>| Page).request())
        .start()
        .await
        .unwrap();
    let (request, job) = (ctx.request_scope(), ctx.open_scope("job").unwrap());
    request.run(job.run(ctx.get_bean::<Page>())).await.unwrap();

    job.close().await.unwrap();
    assert_eq!(guard.strong_count(), 2, "the request still borrows it");
    request.close().await.unwrap();
    assert_eq!(guard.strong_count(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_lookup_orders_destruction_even_if_a_provider_points_back() {
    struct Holder;
    struct Held;
    let log = Log::default();
    let holder =
        Bean::try_new(|held: Provider<Held>| async move { held.get().await.map(|_| Holder) });
    let held = Bean::from_fn(|_: Provider<Holder>| Held);
    let builder = ApplicationContext::builder().bean(logs_its_end(holder, &log, "holder", 2));
    let ctx = builder
        .bean(logs_its_end(held, &log, "held", 1))
        .start()
        .await
        .unwrap();

    ctx.close().await.unwrap();

    assert_eq!(*log.lock().unwrap(), ["holder", "held"]);
}

#[tokio::test(start_paused = true)]
async fn a_lookup_orders_a_parents_beans_in_a_childs_request() {
    struct Holder(OnceLock<Arc<Held>>, WeakContext);
    struct Held;
    let log = Log::default();
    let holder = Bean::from_fn(|ctx| Holder(OnceLock::new(), ctx)).init(|holder| async move {
        _ = holder.0.set(holder.1.upgrade()?.get_bean().await?);
        Ok(())
    });
    let builder =
        ApplicationContext::builder().bean(logs_its_end(holder.request(), &log, "holder", 2));
    let parent = builder
        .bean(logs_its_end(
            Bean::from_fn(|| Held).request(),
            &log,
            "held",
            1,
        ))
        .start()
        .await
        .unwrap();
    let request = ApplicationContext::builder()
        .parent(&parent)
        .start()
        .await
        .unwrap()
        .request_scope();
    request.get_bean::<Holder>().await.unwrap();

    request.close().await.unwrap();

    assert_eq!(*log.lock().unwrap(), ["holder", "held"]);
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_its_factory_finished_is_destroyed_though_its_cycle_failed() {
    struct Base;
    struct Tolerant;
    struct Doomed;
    let log = Log::default();
    let tolerant = Bean::new(|_: Arc<Base>, doomed: Provider<Doomed>| async move {
        assert!(doomed.get().await.is_err());
        Tolerant
    });
    let doomed = Bean::try_from_fn(|_: beanpole::Late<Tolerant>| Err::<Doomed, _>("no"));
    let ctx = ApplicationContext::builder()
        .bean(Bean::from_fn(|| Base).lazy())
        .bean(logs_its_end(tolerant.lazy(), &log, "tolerant", 0))
        .bean(doomed.lazy())
        .start()
        .await
        .unwrap();

    _ = ctx.get_bean::<Tolerant>().await;
    ctx.close().await.unwrap();

    assert_eq!(*log.lock().unwrap(), ["tolerant"]);
}
