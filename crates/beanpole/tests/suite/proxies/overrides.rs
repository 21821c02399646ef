//! Lookup methods and replaced methods, typed and by name.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use beanpole::{ApplicationContext, Bean, ContextBuilder, Decorator, Error, ErrorKind};
use beanpole::{async_trait, proxy};

#[derive(Debug, PartialEq)]
struct Job(u32);

#[proxy]
#[async_trait]
trait Source: Send + Sync {
    #[proxy(lookup)]
    async fn next(&self) -> Result<Option<Arc<Job>>, Error> {
        Ok(None)
    }

    #[proxy(lookup)]
    fn next_now(&self) -> Result<Arc<Job>, Error> {
        Ok(Arc::new(Job(0)))
    }

    #[proxy(lookup, on_error = |_| None)]
    fn maybe(&self) -> Option<Arc<Job>> {
        Some(Arc::new(Job(0)))
    }

    #[proxy(replace = Greeter)]
    fn greet(&self, who: &str) -> String {
        format!("hello {who}")
    }

    #[proxy(replace = Filler)]
    async fn fill(&self, into: &mut Vec<u8>) {
        into.push(1);
    }
}

struct Dispenser;

impl Source for Dispenser {}

struct Replacer;

impl Greeter for Replacer {
    fn greet(&self, original: &dyn Source, who: &str) -> String {
        format!("new:{}", original.greet(who))
    }
}

#[async_trait]
impl Filler for Replacer {
    async fn fill(&self, original: &dyn Source, into: &mut Vec<u8>) {
        original.fill(into).await;
        into.push(2);
    }
}

fn jobs() -> Bean<Job> {
    let made = AtomicU32::new(0);
    Bean::from_fn(move || Job(made.fetch_add(1, SeqCst) + 1)).name("job")
}

fn slow_jobs() -> Bean<Job> {
    Bean::new(|| async {
        tokio::time::sleep(Duration::from_secs(1)).await;
        Job(1)
    })
}

fn builder(jobs: Bean<Job>, decorator: Decorator<dyn Source>) -> ContextBuilder {
    let dispenser = || Bean::instance(Dispenser).provides::<dyn Source>(|source| source);
    let replacer =
        (Bean::instance(Replacer).provides::<dyn Greeter>(|it| it)).provides::<dyn Filler>(|it| it);
    ApplicationContext::builder()
        .bean(jobs)
        .bean(replacer)
        .bean(dispenser().name("changed").primary())
        .bean(dispenser().name("plain"))
        .decorator(decorator.only("changed"))
}

async fn start(builder: ContextBuilder) -> (ApplicationContext, Arc<dyn Source>) {
    let ctx = builder.start().await.unwrap();
    let source = ctx.get_bean().await.unwrap();
    (ctx, source)
}

#[tokio::test]
async fn a_lookup_method_gives_a_new_prototype_at_each_call() {
    let both = builder(jobs().prototype(), <dyn Source>::lookup_next())
        .decorator(<dyn Source>::lookup_next_now());
    let (_ctx, source) = start(both).await;
    assert_eq!(source.next().await.unwrap().unwrap().0, 1);
    assert_eq!(source.next().await.unwrap().unwrap().0, 2);
    assert_eq!(source.next_now().unwrap().0, 3);
    assert_eq!(source.maybe().unwrap().0, 0);
}

#[tokio::test]
async fn a_lookup_method_by_name_gives_the_one_lazy_singleton() {
    let lookup = Decorator::lookup_method("next", "job").unwrap();
    let other = Bean::instance(Job(9)).name("other").primary();
    let (ctx, source) = start(builder(jobs().lazy(), lookup).bean(other)).await;
    assert_eq!(source.next().await.unwrap().unwrap().0, 1);
    assert_eq!(source.next().await.unwrap().unwrap().0, 1);
    let plain = ctx.get_named::<dyn Source>("plain").await.unwrap();
    assert_eq!(plain.next().await.unwrap(), None);
}

#[tokio::test(start_paused = true)]
async fn a_sync_lookup_does_not_wait_and_the_singleton_is_made_meanwhile() {
    let (_ctx, source) = start(builder(slow_jobs().lazy(), <dyn Source>::lookup_next_now())).await;
    assert_eq!(source.next_now().unwrap_err().kind(), ErrorKind::NotReady);
    tokio::time::sleep(Duration::from_secs(2)).await;
    assert_eq!(source.next_now().unwrap().0, 1);
}

#[tokio::test]
async fn a_sync_lookup_never_makes_a_singleton_on_its_callers_task() {
    let (ctx, source) = start(builder(jobs().lazy(), <dyn Source>::lookup_next_now())).await;
    assert_eq!(source.next_now().unwrap_err().kind(), ErrorKind::NotReady);
    assert_eq!(ctx.get_bean::<Job>().await.unwrap().0, 1);
    assert_eq!(source.next_now().unwrap().0, 1);
}

#[tokio::test]
async fn a_failed_lookup_is_an_error_or_what_on_error_makes_of_it() {
    let both = builder(jobs().request(), <dyn Source>::lookup_next())
        .decorator(<dyn Source>::lookup_maybe());
    let (ctx, source) = start(both).await;
    let error = source.next().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ScopeNotActive);
    assert_eq!(source.maybe(), None);
    assert_eq!(ctx.request_scope().enter(|| source.maybe()).unwrap().0, 1);
}

#[tokio::test]
async fn a_replaced_method_goes_to_the_replacer_and_nothing_else_changes() {
    let by_name = Decorator::replaced_method("greet", "replacer").unwrap();
    let (ctx, source) = start(builder(jobs(), by_name)).await;
    assert_eq!(source.greet("al"), "new:hello al");
    assert_eq!(source.next().await.unwrap(), None);
    let plain = ctx.get_named::<dyn Source>("plain").await.unwrap();
    assert_eq!(plain.greet("al"), "hello al");
}

#[tokio::test]
async fn an_async_method_that_borrows_can_be_replaced() {
    let (_ctx, source) = start(builder(jobs(), <dyn Source>::replace_fill())).await;
    let mut bytes = Vec::new();
    source.fill(&mut bytes).await;
    assert_eq!(bytes, [1, 2]);
}

#[test]
fn an_unknown_or_unmarked_method_is_refused_with_those_that_would_do() {
    let unknown = Decorator::<dyn Source>::lookup_method("nothing", "job").unwrap_err();
    assert_eq!(
        unknown.to_string(),
        "`dyn Source` has no method `nothing`\n  \
         note: its methods marked `#[proxy(lookup)]`: `next`, `next_now`, `maybe`\n  \
         help: name one of those, or mark the method `#[proxy(lookup)]`"
    );
    let unmarked = Decorator::<dyn Source>::replaced_method("next", "replacer").unwrap_err();
    assert_eq!(
        unmarked.message(),
        "`Source::next` is not marked `#[proxy(replace = ..)]`"
    );
}

#[tokio::test]
async fn the_check_finds_a_bean_or_replacer_that_is_missing_or_does_not_fit() {
    for (decorator, kind) in [
        (Decorator::lookup_method("next", "x"), ErrorKind::NoSuchBean),
        (
            Decorator::lookup_method("next", "replacer"),
            ErrorKind::WrongType,
        ),
        (
            Decorator::replaced_method("greet", "x"),
            ErrorKind::NoSuchBean,
        ),
        (
            Decorator::replaced_method("greet", "job"),
            ErrorKind::WrongType,
        ),
    ] {
        let checked = builder(jobs(), decorator.unwrap()).validate().await;
        assert_eq!(checked.unwrap_err().kind(), kind);
    }
}

async fn warnings(builder: ContextBuilder) -> Vec<String> {
    let builder = builder.scope(beanpole::ScopeRules::new("batch").outlives("request"));
    let wiring = builder.validate().await.unwrap();
    let messages = wiring.warnings().iter().map(|it| it.message().to_owned());
    messages.collect()
}

#[tokio::test]
async fn the_check_warns_where_a_first_sync_lookup_would_not_be_ready() {
    let expected = [
        "`fn Source::next_now` cannot wait for `job`, and will report `NotReady` until it is made",
    ];
    let by_name = Decorator::lookup_method("next_now", "job").unwrap();
    for (job, lookup) in [
        (jobs().lazy(), <dyn Source>::lookup_next_now()),
        (jobs().scope("batch"), <dyn Source>::lookup_next_now()),
        (jobs().lazy(), by_name),
    ] {
        assert_eq!(warnings(builder(job, lookup)).await, expected);
    }
    let for_both_beans = builder(jobs().lazy(), <dyn Source>::lookup_next())
        .decorator(<dyn Source>::lookup_next_now());
    assert_eq!(warnings(for_both_beans).await, expected);
}

#[tokio::test]
async fn the_check_does_not_warn_of_a_lookup_that_can_wait_or_need_not() {
    let eager_user = Bean::from_fn(|_: Arc<Job>| 0_u8);
    for builder in [
        builder(jobs().lazy(), <dyn Source>::lookup_next()),
        builder(jobs(), <dyn Source>::lookup_next_now()),
        builder(jobs().request(), <dyn Source>::lookup_next_now()),
        builder(jobs().prototype(), <dyn Source>::lookup_next_now()),
        builder(jobs().lazy(), <dyn Source>::lookup_next_now()).bean(eager_user),
    ] {
        assert_eq!(warnings(builder).await, [""; 0]);
    }
}

#[tokio::test]
async fn the_warning_follows_a_sync_lookup_through_prototypes_and_into_a_parent() {
    let pool = || Bean::from_fn(|| 0_u8).name("pool").lazy();
    let job = || Bean::from_fn(|_: Arc<u8>| Job(1));
    let with = |job| builder(job, <dyn Source>::lookup_next_now());
    let parent = ApplicationContext::builder()
        .bean(pool())
        .start()
        .await
        .unwrap();
    for builder in [
        with(job().prototype()).bean(pool()),
        with(job().request()).bean(pool()),
        with(job().prototype()).parent(&parent),
    ] {
        let warnings = warnings(builder).await;
        assert_eq!(warnings.len(), 1);
        assert!(
            warnings[0].contains("cannot wait for `pool`"),
            "{warnings:?}"
        );
    }
    let (_ctx, source) = start(with(job().prototype()).bean(pool())).await;
    assert_eq!(source.next_now().unwrap_err().kind(), ErrorKind::NotReady);
}
