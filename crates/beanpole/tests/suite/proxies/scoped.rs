//! Scoped and lazy proxies.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use beanpole::{ApplicationContext, Bean, Decorator, Error, ErrorKind, async_trait, proxy};
use beanpole::{Definition, ScopeRules};
use tokio::time::{Instant, sleep};

const SECOND: Duration = Duration::from_secs(1);

#[proxy]
#[async_trait]
trait Counter: Send + Sync {
    async fn add(&self, amount: u32) -> Result<u32, Error>;
    fn total(&self) -> Result<u32, Error>;
    #[proxy(on_error = |_| false)]
    fn is_there(&self) -> bool {
        true
    }
}

#[derive(Default)]
struct Tally(AtomicU32);

#[async_trait]
impl Counter for Tally {
    async fn add(&self, amount: u32) -> Result<u32, Error> {
        tokio::task::yield_now().await;
        Ok(self.0.fetch_add(amount, SeqCst) + amount)
    }

    fn total(&self) -> Result<u32, Error> {
        Ok(self.0.load(SeqCst))
    }
}

struct Holder(Arc<dyn Counter>);

fn proxied(bean: Bean<Tally>) -> Bean<Tally> {
    (bean.provides::<dyn Counter>(|it| it)).proxied::<dyn Counter>()
}

fn tally() -> Bean<Tally> {
    proxied(Bean::from_fn(Tally::default))
}

fn slow_tally() -> Bean<Tally> {
    proxied(Bean::new(|| async {
        sleep(SECOND).await;
        Tally::default()
    }))
}

async fn held(bean: Bean<Tally>) -> (ApplicationContext, Arc<dyn Counter>) {
    let builder = ApplicationContext::builder().bean(Bean::from_fn(Holder));
    let ctx = builder.bean(bean).start().await.unwrap();
    let counter = ctx.get_bean::<Holder>().await.unwrap().0.clone();
    (ctx, counter)
}

#[tokio::test]
async fn each_call_on_a_singletons_proxy_reaches_the_current_requests_bean() {
    let (ctx, counter) = held(tally().request()).await;
    let (first, second) = (ctx.request_scope(), ctx.request_scope());
    let add_twice = async |amount| {
        counter.add(amount).await.unwrap();
        counter.add(amount).await.unwrap()
    };
    let totals = tokio::join!(first.run(add_twice(1)), second.run(add_twice(10)));
    assert_eq!(totals, (2, 20));
    assert_eq!(first.enter(|| counter.total()).unwrap(), 2);
    assert_eq!(second.get_bean::<Tally>().await.unwrap().0.load(SeqCst), 20);
}

#[tokio::test]
async fn outside_a_request_a_call_is_an_error_and_no_panic() {
    let (_ctx, counter) = held(tally().request()).await;
    let not_active = ErrorKind::ScopeNotActive;
    assert_eq!(counter.add(1).await.unwrap_err().kind(), not_active);
    assert_eq!(counter.total().unwrap_err().kind(), not_active);
    assert!(!counter.is_there());
}

#[tokio::test(start_paused = true)]
async fn a_sync_method_is_not_ready_until_an_async_factory_has_run() {
    let (ctx, counter) = held(slow_tally().request()).await;
    let request = ctx.request_scope();
    let early = request.enter(|| counter.total());
    assert_eq!(early.unwrap_err().kind(), ErrorKind::NotReady);
    request.run(counter.add(3)).await.unwrap();
    assert_eq!(request.enter(|| counter.total()).unwrap(), 3);
    request.close().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_lazy_bean_is_made_by_the_first_call_and_not_by_its_holder() {
    let began = Instant::now();
    let (_ctx, counter) = held(slow_tally().lazy()).await;
    assert_eq!(began.elapsed(), Duration::ZERO);
    let (first, second) = tokio::join!(counter.add(1), counter.add(1));
    assert_eq!(first.unwrap() + second.unwrap(), 3);
    assert_eq!(began.elapsed(), SECOND);
}

#[tokio::test]
async fn a_proxied_prototype_is_new_for_each_call() {
    let (_ctx, counter) = held(tally().prototype()).await;
    counter.add(1).await.unwrap();
    assert_eq!(counter.add(1).await.unwrap(), 1);
}

#[tokio::test]
async fn the_proxy_takes_the_beans_names_and_is_the_only_candidate() {
    let bean = tally().request().name("hits").alias("n").qualifier("web");
    let ctx = ApplicationContext::builder()
        .bean(bean)
        .bean(Bean::instance(0_u8).name("hits.target"))
        .bean(Bean::from_fn(Holder).qualify(0, "web"))
        .bean(Bean::from_fn(|all: Vec<Arc<dyn Counter>>| all.len()))
        .start()
        .await
        .unwrap();
    assert_eq!(ctx.names_for_type::<dyn Counter>(), ["hits"]);
    assert_eq!(*ctx.get_bean::<usize>().await.unwrap(), 1);
    let by_alias = ctx.get_named::<dyn Counter>("n").await.unwrap();
    let holder = ctx.get_bean::<Holder>().await.unwrap();
    assert!(Arc::ptr_eq(&by_alias, &holder.0));
    assert_eq!(*ctx.get_named::<u8>("hits.target").await.unwrap(), 0);
}

#[tokio::test]
async fn a_decorator_wraps_the_proxy_and_not_the_target_too() {
    let wraps = Arc::new(AtomicU32::new(0));
    let count = wraps.clone();
    let decorator = Decorator::<dyn Counter>::new(move |counter, ()| {
        count.fetch_add(1, SeqCst);
        counter
    });
    let builder = ApplicationContext::builder().bean(tally().request());
    let ctx = builder.decorator(decorator).start().await.unwrap();
    let counter = ctx.get_bean::<dyn Counter>().await.unwrap();
    ctx.request_scope().run(counter.add(1)).await.unwrap();
    assert_eq!(wraps.load(SeqCst), 1);
}

#[tokio::test]
async fn a_holder_can_use_its_proxy_while_it_is_destroyed_and_nothing_leaks() {
    let last_word = |holder: Arc<Holder>| async move {
        assert_eq!(holder.0.add(1).await?, 2);
        Ok(())
    };
    let ctx = ApplicationContext::builder()
        .bean(Bean::from_fn(Holder).destroy(last_word))
        .bean(tally().lazy().destroy(|_| async { Ok(()) }))
        .start()
        .await
        .unwrap();
    let counter = ctx.get_bean::<dyn Counter>().await.unwrap();
    counter.add(1).await.unwrap();
    let target = Arc::downgrade(&ctx.get_bean::<Tally>().await.unwrap());
    ctx.close().await.unwrap();
    drop(ctx);
    assert_eq!(target.strong_count(), 0);
    assert_eq!(counter.total().unwrap_err().kind(), ErrorKind::Closed);
}

#[tokio::test]
async fn the_check_refuses_what_a_proxy_could_not_honour() {
    #[proxy]
    trait Mute: Send + Sync {
        fn plain(&self) {}
        fn foreign(&self) -> Result<(), std::fmt::Error> {
            Ok(())
        }
    }
    impl Mute for Tally {}
    let refusal = async |builder: beanpole::ContextBuilder| builder.validate().await.unwrap_err();
    let with = |bean: Bean<Tally>| ApplicationContext::builder().bean(bean);
    let bare = || Bean::from_fn(Tally::default);

    let mute = bare().provides::<dyn Mute>(|it| it).proxied::<dyn Mute>();
    let text = refusal(with(mute)).await.to_string();
    assert!(text.contains("`plain`, `foreign` of `dyn Mute`"), "{text}");

    let unprovided = refusal(with(bare().proxied::<dyn Counter>())).await;
    assert_eq!(unprovided.kind(), ErrorKind::WrongType);

    let twice = refusal(with(tally().proxied::<dyn Counter>())).await;
    assert!(twice.to_string().contains("it can have one proxy"));

    let capture = with(tally().request()).bean(Bean::from_fn(|_: Arc<Tally>| ()));
    assert_eq!(refusal(capture).await.kind(), ErrorKind::ScopeMismatch);
}

#[tokio::test]
async fn the_check_warns_where_a_first_sync_call_would_not_be_ready() {
    let warnings = async |beans: Vec<Definition>| {
        let builder = ApplicationContext::builder().scope(ScopeRules::new("job"));
        let builder = beans.into_iter().fold(builder, |all, bean| all.bean(bean));
        builder.validate().await.unwrap().warnings().to_vec()
    };
    for late in [tally().lazy(), tally().scope("job")] {
        let [warning] = &warnings(vec![late.into()]).await[..] else {
            panic!("one warning was expected");
        };
        let methods = "`total`, `is_there` of `dyn Counter` cannot wait";
        assert!(warning.message().starts_with(methods), "{warning}");
    }
    let seed = proxied(Bean::seed()).scope("job");
    for in_time in [tally(), tally().request(), tally().prototype(), seed] {
        assert!(warnings(vec![in_time.into()]).await.is_empty());
    }
    let eager_user = Bean::from_fn(|_: Arc<Tally>| 0_u8);
    let made_at_start = vec![tally().lazy().into(), eager_user.into()];
    assert!(warnings(made_at_start).await.is_empty());
}

#[tokio::test]
async fn the_check_warns_of_a_lazy_singleton_that_a_proxied_request_bean_needs() {
    let builder = ApplicationContext::builder()
        .bean(Bean::from_fn(|| 0_u8).name("pool").lazy())
        .bean(tally().request().depends_on("pool"));
    let wiring = builder.validate().await.unwrap();
    let [warning] = wiring.warnings() else {
        panic!("one warning was expected");
    };
    assert!(warning.message().contains("wait for `pool`"), "{warning}");
}
