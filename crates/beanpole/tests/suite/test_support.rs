//! Replacing beans, and starting a part of an application.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use beanpole::{
    ApplicationContext, Bean, BoxError, Condition, ContextBuilder, Decorator, ErrorKind,
};
use beanpole::{BeanProcessor, FactoryBean, Late, Product, Provider, async_trait};

trait Mailer: Send + Sync {
    fn host(&self) -> String;
}

struct Smtp;
struct Fake(String);
struct Receipts(Arc<dyn Mailer>);

impl Mailer for Smtp {
    fn host(&self) -> String {
        "real".to_owned()
    }
}

impl Mailer for Fake {
    fn host(&self) -> String {
        self.0.clone()
    }
}

/// Neither its wiring nor its factory can work.
fn smtp() -> Bean<Smtp> {
    Bean::<Smtp>::try_from_fn(|_: Arc<String>| Err("it ran")).provides::<dyn Mailer>(|smtp| smtp)
}

fn fake(host: &str) -> Bean<Fake> {
    Bean::instance(Fake(host.to_owned())).provides::<dyn Mailer>(|fake| fake)
}

fn app() -> ContextBuilder {
    ApplicationContext::builder().bean(Bean::from_fn(Receipts))
}

async fn host(builder: ContextBuilder) -> String {
    let ctx = builder.start().await.unwrap();
    ctx.get_bean::<Receipts>().await.unwrap().0.host()
}

async fn names(builder: ContextBuilder) -> Vec<String> {
    let wiring = builder.start().await.unwrap().wiring();
    wiring.beans().map(|bean| bean.name().to_owned()).collect()
}

#[tokio::test]
async fn a_bean_is_replaced_by_trait_or_any_name_before_or_after_it_is_added() {
    assert_eq!(
        host(app().replace::<dyn Mailer>(fake("a")).bean(smtp())).await,
        "a"
    );
    for name in ["smtp", "mail", "post"] {
        let app = app().bean(smtp().alias("mail")).alias("mail", "post");
        assert_eq!(host(app.replace_named(name, fake(name))).await, name);
    }
    let twice = app().bean(smtp()).replace_named("smtp", fake("first"));
    assert_eq!(
        host(twice.replace_named("smtp", fake("last"))).await,
        "last"
    );
}

#[tokio::test]
async fn a_stand_in_takes_over_the_name_and_standing_and_is_decorated() {
    let shout = |mailer: Arc<dyn Mailer>, ()| Arc::new(Fake(mailer.host().to_uppercase())) as _;
    let ctx = app()
        .bean(fake("other").name("other"))
        .bean(smtp().primary().order(1).qualifier("outbound"))
        .bean(Bean::from_fn(|mailer: Arc<dyn Mailer>| mailer.host()).qualify(0, "outbound"))
        .decorator(Decorator::<dyn Mailer>::new(shout))
        .replace_instance::<dyn Mailer>(Arc::new(Fake("fake".to_owned())))
        .start()
        .await
        .unwrap();
    assert_eq!(ctx.names_for_type::<dyn Mailer>(), ["smtp", "other"]);
    assert_eq!(ctx.get_bean::<Receipts>().await.unwrap().0.host(), "FAKE");
    assert_eq!(*ctx.get_bean::<String>().await.unwrap(), "FAKE");
}

#[tokio::test]
async fn replacing_a_product_drops_its_factory() {
    struct Maker;
    #[async_trait]
    impl FactoryBean for Maker {
        type Product = dyn Mailer;
        async fn produce(&self) -> Result<Option<Arc<dyn Mailer>>, BoxError> {
            Ok(None)
        }
    }
    let maker = Bean::<Maker>::try_from_fn(|| Err("it ran")).produces(Product::Eager);
    assert_eq!(
        host(app().bean(maker).replace::<dyn Mailer>(fake("a"))).await,
        "a"
    );
}

#[tokio::test]
async fn a_replacement_that_is_not_clear_is_an_error() {
    let off = || smtp().when(Condition::predicate("pigs fly", || false));
    let two = || app().bean(smtp()).bean(fake("b"));
    for (builder, kind, part) in [
        (
            app().replace::<dyn Mailer>(fake("a")),
            ErrorKind::NoSuchBean,
            "none to replace",
        ),
        (
            app()
                .bean(smtp())
                .replace_instance(Arc::new(Fake("a".into()))),
            ErrorKind::NoSuchBean,
            "`replace_instance::<dyn Trait>`",
        ),
        (
            two().replace_named("smpt", fake("a")),
            ErrorKind::NoSuchBean,
            "did you mean `smtp`?",
        ),
        (
            app().bean(off()).replace::<dyn Mailer>(fake("a")),
            ErrorKind::NoSuchBean,
            "pigs fly",
        ),
        (
            two().replace::<dyn Mailer>(fake("a")),
            ErrorKind::Ambiguous,
            "`replace_named`",
        ),
        (
            two().replace::<Smtp>(fake("a")),
            ErrorKind::WrongType,
            "is a `Fake`",
        ),
    ] {
        let error = builder.validate().await.unwrap_err();
        let first = error.faults()[0].to_string();
        assert_eq!(error.kind(), kind, "{error}");
        assert!(first.contains(part) && first.contains(file!()), "{error}");
    }
}

#[tokio::test]
async fn who_needs_the_real_type_is_told_that_it_was_replaced() {
    let builder = app().bean(smtp()).bean(Bean::from_fn(|_: Arc<Smtp>| 'x'));
    let error = builder
        .replace::<dyn Mailer>(fake("a"))
        .validate()
        .await
        .unwrap_err();
    assert!(
        error.to_string().contains("but a `Fake` replaces it"),
        "{error}"
    );
}

#[tokio::test]
async fn roots_bring_what_they_need_by_any_route_and_nothing_else() {
    struct Watcher;
    impl BeanProcessor for Watcher {}
    let number = |name: &str| Bean::instance(0_u8).name(name);
    let root = Bean::from_fn(|_: Late<u8>, _: Provider<u16>, _: Vec<Arc<u32>>| 'r');
    let builder = ApplicationContext::builder()
        .bean(smtp().scope("nowhere").alias("mail"))
        .bean(number("loser"))
        .bean(number("winner").primary().alias("best"))
        .bean(number("first"))
        .bean(number("extra"))
        .bean(Bean::instance(0_u16))
        .bean(Bean::instance(0_u32))
        .bean(Bean::instance(0_u64))
        .bean(Bean::<bool>::seed())
        .bean(Bean::instance(Watcher).provides::<dyn BeanProcessor>(|watcher| watcher))
        .decorator(Decorator::<char>::new(|root, _: Arc<u64>| root))
        .bean(root.depends_on("first").depends_on("best"));
    assert_eq!(
        names(builder.only::<char>().only_named("extra")).await,
        [
            "winner", "first", "extra", "u16", "u32", "u64", "bool", "watcher", "char"
        ]
    );
}

#[tokio::test]
async fn an_unrelated_service_does_not_run_and_a_lookup_says_why() {
    let made = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&made);
    let server = Bean::from_fn(move || counter.fetch_add(1, SeqCst));
    let server = server.service(|_, _| async { Err("it ran".into()) });
    let ctx = app()
        .bean(fake("a"))
        .bean(server)
        .only::<Receipts>()
        .start()
        .await
        .unwrap();
    let error = ctx.get_bean::<usize>().await.unwrap_err();
    assert!(
        error
            .to_string()
            .contains("no root of this context needs it"),
        "{error}"
    );
    ctx.close().await.unwrap();
    assert_eq!(made.load(SeqCst), 0);
}

#[tokio::test]
async fn the_faults_of_what_roots_need_still_count() {
    for (builder, kind) in [
        (app().bean(smtp()), ErrorKind::NoSuchBean),
        (app().bean(fake("a")).bean(fake("b")), ErrorKind::Ambiguous),
        (
            app().bean(fake("a").scope("nowhere")),
            ErrorKind::NoSuchScope,
        ),
        (
            app()
                .bean(fake("a").name("x"))
                .bean(Bean::instance(1).name("x")),
            ErrorKind::InvalidDefinition,
        ),
        (
            app()
                .bean(Bean::instance(1).name("x"))
                .bean(fake("a").name("x")),
            ErrorKind::InvalidDefinition,
        ),
        (app().bean(fake("a")).only::<u8>(), ErrorKind::NoSuchBean),
        (
            app().bean(fake("a")).only_named("nobody"),
            ErrorKind::NoSuchBean,
        ),
    ] {
        let error = builder.only::<Receipts>().validate().await.unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn many_contexts_run_side_by_side() {
    let start = |n: usize| {
        tokio::spawn(host(
            app()
                .bean(smtp())
                .replace::<dyn Mailer>(fake(&n.to_string())),
        ))
    };
    let running: Vec<_> = (0..64).map(start).collect();
    for (n, context) in running.into_iter().enumerate() {
        assert_eq!(context.await.unwrap(), n.to_string());
    }
}

#[tokio::test]
async fn a_fault_stays_when_a_bean_that_no_root_needs_is_named_like_its_origin() {
    let base = || app().bean(fake("a")).only::<Receipts>();
    let decorator = Decorator::<u8>::new(|bean, ()| bean).only("nobody");
    for (name, builder) in [
        ("root", base().only::<u8>()),
        ("scan", base().scan("nowhere")),
        ("replacement", base().replace_instance(Arc::new(1_u8))),
        ("decorator", base().decorator(decorator)),
    ] {
        let namesake = Bean::instance(()).name(name);
        assert!(builder.bean(namesake).validate().await.is_err(), "{name}");
    }
}
