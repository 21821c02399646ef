use std::sync::Mutex;

use beanpole::{Arguments, ErrorKind};
use beanpole_definitions::Call;
use tokio::time::Instant;

use super::*;

#[tokio::test(start_paused = true)]
async fn async_constructors_run_side_by_side() {
    let began = Instant::now();
    let ctx = start(
        "beans.a = { class = 'Pool', args = ['one'] }
         beans.b = { class = 'Pool', args.url = 'two' }",
    )
    .await;
    assert_eq!(began.elapsed(), Duration::from_secs(2));
    assert_eq!(ctx.get_named::<dyn Store>("b").await.unwrap().url(), "two");
}

#[tokio::test(start_paused = true)]
async fn a_failing_constructor_is_reported_at_its_place_in_the_file() {
    let files = files("\nbeans.a = { class = 'Pool', args = [''] }");
    let error = builder(files).start().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::UserCode);
    assert!(error.source().unwrap().is::<std::io::Error>());
    assert!(error.to_string().contains("beans.toml:2:"), "{error}");
}

#[tokio::test(start_paused = true)]
async fn a_factory_method_can_make_a_type_that_has_no_class() {
    let ctx = start(
        "beans.text = { factory-bean = 'a', factory-method = 'describe', args = ['at '] }
         beans.a = { class = 'Pool', args = ['db'] }",
    )
    .await;
    assert_eq!(*ctx.get_bean::<String>().await.unwrap(), "at db");
}

#[tokio::test(start_paused = true)]
async fn explicit_arguments_reach_the_method_of_a_factory_bean() {
    let ctx = start(
        "beans.a = { class = 'Pool', args = ['db'] }
         [beans.text]
         factory-bean = 'a'
         factory-method = 'describe'
         args = ['at ']
         scope = 'prototype'",
    )
    .await;
    let text = ctx.get_with::<String>(Arguments::new().with("on ".to_owned()));
    assert_eq!(*text.await.unwrap(), "on db");
    let wrong = ctx.get_with::<String>(Arguments::new().with(1_u8)).await;
    assert_eq!(wrong.unwrap_err().kind(), ErrorKind::Arguments);
}

#[tokio::test]
async fn a_long_chain_of_factory_beans_needs_no_deep_stack() {
    let link = |n: usize| {
        format!(
            "b{n} = {{ factory-bean = 'b{}', factory-method = 'replica' }}\n",
            n + 1
        )
    };
    let links: String = (0..10_000).map(link).collect();
    let ctx = start(&format!(
        "[beans]\n{links}b10000 = {{ class = 'Pool', properties.url = 'far' }}"
    ))
    .await;
    assert_eq!(ctx.get_named::<Pool>("b0").await.unwrap().url, "far");
}

#[tokio::test]
async fn a_hook_that_both_the_class_and_the_file_name_runs_once() {
    type Log = Mutex<Vec<&'static str>>;
    let step = |word| move |log: Arc<Log>| async move { log.lock().unwrap().push(word) };
    let class = Class::new("Log")
        .constructor(Call::from_fn([], Log::default))
        .method("open", step("open"))
        .method("close", step("close"))
        .init("open");
    let files = files("beans.log = { class = 'Log', init = 'open', destroy = '(inferred)' }");
    let ctx = builder(files.class(class)).start().await.unwrap();
    let log = ctx.get_bean::<Log>().await.unwrap();
    ctx.close().await.unwrap();
    assert_eq!(*log.lock().unwrap(), ["open", "close"]);
}

#[tokio::test]
async fn text_is_converted_once_however_many_instances_are_made() {
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    static PARSED: AtomicU32 = AtomicU32::new(0);
    #[derive(Clone, Settable)]
    #[settable(from_str)]
    struct Counted(u32);
    impl std::str::FromStr for Counted {
        type Err = String;
        fn from_str(_: &str) -> Result<Self, String> {
            Ok(Self(PARSED.fetch_add(1, Relaxed) + 1))
        }
    }
    let class = Class::new("Number").constructor(Call::from_fn(["it"], |it: Counted| it.0));
    let files = files("beans.n = { class = 'Number', args = ['x'], scope = 'prototype' }");
    let ctx = builder(files.class(class)).start().await.unwrap();
    for _ in 0..3 {
        assert_eq!(*ctx.get_bean::<u32>().await.unwrap(), 1);
    }
}

#[tokio::test]
async fn autowiring_a_constructor_converts_the_arguments_that_are_written() {
    let make = |size: u32, pool: Arc<Pool>, absent: Option<Arc<Orders>>| {
        (size, pool.max_size, absent.is_some())
    };
    let class = Class::new("Sizes").constructor(Call::from_fn(["size", "pool", "absent"], make));
    let files = files(
        "beans.s = { class = 'Sizes', args = [3], autowire = 'constructor' }
         beans.p = { class = 'Pool', properties.max-size = 4 }",
    );
    let ctx = builder(files.class(class)).start().await.unwrap();
    assert_eq!(
        *ctx.get_bean::<(u32, u32, bool)>().await.unwrap(),
        (3, 4, false)
    );
}

#[tokio::test]
async fn a_class_that_contradicts_itself_is_a_fault_and_no_panic() {
    let class = Class::<u8>::new("Pool")
        .init("open")
        .getter("size", |it| *it)
        .getter("size", |it| *it)
        .factory_method("twice", Call::from_fn([], || 2));
    let error = builder(files("").class(class))
        .validate()
        .await
        .unwrap_err();
    assert_eq!(error.faults().len(), 4, "{error}");
    assert!(error.to_string().contains("classes.rs:"), "{error}");
}

#[tokio::test(start_paused = true)]
async fn a_prototype_can_leave_its_arguments_to_each_lookup() {
    let base = "beans.a.class = 'Pool'
        beans.text = { factory-bean = 'a', factory-method = 'describe', scope = 'prototype' }";
    let ctx = start(base).await;
    let text = ctx.get_with::<String>(Arguments::new().with("given".to_owned()));
    assert_eq!(*text.await.unwrap(), "given");
    assert_eq!(
        ctx.get_bean::<String>().await.unwrap_err().kind(),
        ErrorKind::Arguments
    );

    let holder = beanpole::Bean::from_fn(|_: Arc<String>| ());
    let injected = builder(files(base)).bean(holder).validate().await;
    assert_eq!(injected.unwrap_err().kind(), ErrorKind::Arguments);
}

#[tokio::test]
async fn a_lookup_method_without_a_bean_goes_by_its_return_type() {
    #[beanpole::proxy]
    trait Pools: Send + Sync {
        #[proxy(lookup)]
        fn next_pool(&self) -> Result<Arc<Pool>, beanpole::BoxError> {
            Err("not overridden".into())
        }
    }
    #[derive(Class, Default)]
    #[class(default, provides(dyn Pools), overridable(dyn Pools))]
    struct Desk;
    impl Pools for Desk {}

    let files = files(
        "beans.desk = { class = 'Desk', lookup-methods.nextPool = '' }
         beans.db = { class = 'Pool', properties.url = 'found' }",
    );
    let ctx = builder(files.register::<Desk>()).start().await.unwrap();
    let desk = ctx.get_bean::<dyn Pools>().await.unwrap();
    assert_eq!(desk.next_pool().unwrap().url, "found");
}

#[tokio::test]
async fn inner_beans_and_an_expression_at_their_limits_fit_on_the_stack() {
    let make = |_: Option<Arc<u64>>, depth: u64| depth;
    let class = Class::new("Deep").constructor(Call::from_fn(["inner", "depth"], make));
    let depth = format!(
        "<constructor-arg value='#{{db.maxSize{}}}'/>",
        "+1".repeat(127)
    );
    let wrap = |inner, _| {
        format!("<bean class='Deep'><constructor-arg>{inner}</constructor-arg>{depth}</bean>")
    };
    let beans = (0..30).fold("<null/>".to_owned(), wrap);
    let xml = format!("<beans><bean id='db' class='Pool'/>{beans}</beans>");
    let files = DefinitionFiles::new(Reader::new().xml("deep.xml", xml));
    let ctx = builder(files.class(class).register::<Pool>())
        .start()
        .await
        .unwrap();
    assert_eq!(*ctx.get_bean::<u64>().await.unwrap(), 127);
}
