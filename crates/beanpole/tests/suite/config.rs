//! Configuration as beans, parameters and processors get it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use beanpole::config::{self, Config, Environment, Source, Sources, Validation};
use beanpole::{
    ApplicationContext, Bean, BoxError, ContextBuilder, Decorator, DefinitionProcessor,
};
use beanpole::{Definitions, ErrorKind, Excluded, Site, Value, async_trait};
use serde::Deserialize;

#[derive(Deserialize)]
struct Server {
    port: u16,
    #[serde(default)]
    workers: u32,
}

impl Config for Server {
    const PREFIX: &'static str = "server";

    fn validate(&self, validation: &mut Validation) {
        assert_ne!(self.workers, 13, "unlucky");
        if self.workers > 64 {
            validation.reject("workers", "must be at most 64");
        }
    }
}

fn with(pairs: &[(&str, &str)]) -> ContextBuilder {
    ApplicationContext::builder().config(Sources::empty().variables(pairs.iter().copied()))
}

fn port(text: &str) -> Bean<u16> {
    Bean::from_fn(|Value(port): Value<u16>| port).value(0, text)
}

struct Counted(Arc<AtomicUsize>);

#[async_trait]
impl Source for Counted {
    fn name(&self) -> &str {
        "counted"
    }

    async fn load(&self, _: &Environment) -> Result<Vec<(String, String)>, BoxError> {
        self.0.fetch_add(1, SeqCst);
        Ok(vec![("port".into(), "1".into())])
    }
}

#[tokio::test]
async fn bad_config_and_bad_wiring_come_in_one_report_before_any_factory() {
    let ran = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&ran);
    let error = with(&[("SERVER_PORT", "80a")])
        .bean(Bean::from_fn(move || counter.fetch_add(1, SeqCst)))
        .bean(Bean::<Server>::config())
        .bean(port("${admin.port}").lazy())
        .bean(Bean::from_fn(|_: Arc<String>| 'x'))
        .start()
        .await
        .unwrap_err();

    let kinds: Vec<_> = error.faults().iter().map(|fault| fault.kind()).collect();
    let expected = [ErrorKind::Config, ErrorKind::Config, ErrorKind::NoSuchBean];
    assert_eq!(kinds, expected, "{error}");
    for part in ["server.port", "SERVER_PORT", "80a", "admin.port"] {
        assert!(error.to_string().contains(part), "{error}");
    }
    let source = std::error::Error::source(&error).unwrap();
    let source: &config::Fault = source.downcast_ref().unwrap();
    assert_eq!(source.key(), Some("server.port"));
    assert_eq!(ran.load(SeqCst), 0);
}

#[tokio::test]
async fn validation_is_part_of_the_check_and_its_panic_is_a_fault() {
    for (workers, kind) in [("65", ErrorKind::Config), ("13", ErrorKind::UserCode)] {
        let builder = with(&[("SERVER_PORT", "1"), ("SERVER_WORKERS", workers)]);
        let checked = builder.bean(Bean::<Server>::config()).validate().await;
        assert_eq!(checked.unwrap_err().kind(), kind);
    }
}

#[tokio::test]
async fn an_unknown_key_is_a_warning_that_a_child_does_not_repeat() {
    let sources = Sources::empty().text("application.toml", "[server]\nport = 1\nworkres = 2");
    let builder = ApplicationContext::builder().config(sources);
    let ctx = builder
        .bean(Bean::<Server>::config())
        .start()
        .await
        .unwrap();
    assert_eq!(ctx.get_bean::<Server>().await.unwrap().port, 1);
    assert_eq!(
        ctx.wiring().warnings()[0].message(),
        "unknown key `server.workres` from application.toml:3; did you mean `server.workers`?"
    );
    let mut parent = ctx;
    for _generation in 0..2 {
        let child = ApplicationContext::builder().parent(&parent);
        parent = child.start().await.unwrap();
        assert!(parent.wiring().warnings().is_empty());
    }
}

#[tokio::test]
async fn a_value_is_converted_once_for_all_instances() {
    static CONVERTED: AtomicUsize = AtomicUsize::new(0);
    #[derive(Clone)]
    struct Label(String);
    impl<'de> Deserialize<'de> for Label {
        fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
            CONVERTED.fetch_add(1, SeqCst);
            String::deserialize(from).map(Self)
        }
    }
    let label = Bean::from_fn(|Value(label): Value<Label>| label).value(0, "${pin}");
    let builder = with(&[("PIN", "0012")]).bean(label.prototype());
    let ctx = builder.start().await.unwrap();
    for _ in 0..3 {
        assert_eq!(ctx.get_bean::<Label>().await.unwrap().0, "0012");
    }
    assert_eq!(CONVERTED.load(SeqCst), 1);
}

#[tokio::test]
async fn properties_and_decorators_take_values_too() {
    let add = Decorator::<u16>::new(|port, Value(more): Value<u16>| Arc::new(*port + more));
    let bean = port("${a:1}").property(|port, Value(more): Value<u16>| *port += more);
    let ctx = with(&[("B", "20")])
        .bean(bean.value(1, "${b}"))
        .decorator(add.param(0, |param| param.value("300")))
        .start()
        .await
        .unwrap();
    assert_eq!(*ctx.get_bean::<u16>().await.unwrap(), 321);
}

#[tokio::test]
async fn a_value_without_a_text_and_a_text_without_a_value_are_faults() {
    let error = with(&[])
        .bean(Bean::from_fn(|Value(port): Value<u16>| port))
        .bean(Bean::from_fn(|_: Arc<u16>| 'x').value(0, "1"))
        .validate()
        .await
        .unwrap_err();
    assert_eq!(
        error.faults()[0].message(),
        "a `Value` of `u16` has no text"
    );
    assert!(error.faults()[1].message().ends_with("is not a `Value<T>`"));
}

#[tokio::test]
async fn a_secret_is_in_no_report() {
    let error = with(&[("DB_PASSWORD", "hunter2")])
        .bean(port("${db.password}"))
        .bean(port("${api.token:hunter2}"))
        .validate()
        .await
        .unwrap_err();
    assert_eq!(error.faults().len(), 2);
    assert!(!error.to_string().contains("hunter2"), "{error}");
}

#[tokio::test]
async fn an_unreadable_file_is_reported_once_beside_the_wiring() {
    let error = ApplicationContext::builder()
        .config(Sources::empty().text("application.toml", "[oops"))
        .bean(Bean::<Server>::config())
        .bean(port("${port}"))
        .bean(Bean::from_fn(|_: Arc<String>| 'x'))
        .validate()
        .await
        .unwrap_err();
    let kinds: Vec<_> = error.faults().iter().map(|fault| fault.kind()).collect();
    assert_eq!(kinds, [ErrorKind::Config, ErrorKind::NoSuchBean]);
}

/// The working directory belongs to the process, so the test runs itself in one of its own.
#[tokio::test]
async fn a_stray_file_matters_only_once_something_asks() {
    const INNER: &str = "BEANPOLE_TEST_BESIDE_A_STRAY_FILE";
    if std::env::var_os(INNER).is_some() {
        let builder = ApplicationContext::builder().bean(Bean::instance(1_u8));
        let ctx = builder.start().await.unwrap();
        assert_eq!(
            ctx.environment().await.unwrap_err().kind(),
            ErrorKind::Config
        );
        let asking = ApplicationContext::builder().bean(port("${port:1}"));
        assert_eq!(asking.start().await.unwrap_err().kind(), ErrorKind::Config);
        return;
    }
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("application.toml"), "[oops").unwrap();
    let output = std::process::Command::new(std::env::current_exe().unwrap())
        .arg("a_stray_file_matters_only_once_something_asks")
        .env(INNER, "1")
        .current_dir(directory.path())
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(printed.contains("ok. 1 passed"), "{printed}");
}

#[tokio::test]
async fn a_child_shares_its_parents_config_unless_given_its_own() {
    let loads = Arc::new(AtomicUsize::new(0));
    let sources = Sources::empty().source(Counted(Arc::clone(&loads)));
    let parent = ApplicationContext::builder().config(sources);
    let parent = parent.start().await.unwrap();
    for (builder, expected) in [
        (ApplicationContext::builder(), 1),
        (with(&[("PORT", "2")]), 2),
    ] {
        let child = builder.parent(&parent).bean(port("${port}")).start().await;
        assert_eq!(*child.unwrap().get_bean::<u16>().await.unwrap(), expected);
    }
    assert_eq!(loads.load(SeqCst), 1);
}

#[tokio::test]
async fn the_environment_reaches_beans_and_callers() {
    let bean = Bean::try_from_fn(|environment: Environment| environment.bind::<u8>("a"));
    let ctx = with(&[("A", "7")]).bean(bean).start().await.unwrap();
    assert_eq!(*ctx.get_bean::<u8>().await.unwrap(), 7);
    assert_eq!(ctx.environment().await.unwrap().get("a"), Ok(Some(7_u8)));
}

#[tokio::test]
async fn a_processor_sees_the_config_and_the_parent_and_explains_what_it_leaves_out() {
    struct Templates;
    #[async_trait]
    impl DefinitionProcessor for Templates {
        async fn process(&self, definitions: &mut Definitions) -> Result<(), BoxError> {
            let name: String = definitions.environment().await?.bind("template")?;
            let inherited = definitions.parent().ok_or("no parent")?.beans().len();
            definitions.add(Bean::instance(inherited));
            let excluded = Excluded::new(name, Site::new("beans.xml", 3, 1), "it is abstract");
            definitions.exclude(excluded.caused_by(std::fmt::Error));
            Ok(())
        }
    }
    let parent = with(&[("TEMPLATE", "base")]).bean(Bean::instance('x'));
    let parent = parent.start().await.unwrap();
    let child = ApplicationContext::builder().parent(&parent);
    let child = child.definition_processor(Templates).start().await.unwrap();

    assert_eq!(*child.get_bean::<usize>().await.unwrap(), 1);
    let error = child.get_any("base").await.unwrap_err();
    let note = "`base` (beans.xml:3:1) is declared, but it is abstract";
    assert!(error.to_string().contains(note), "{error}");
    let source = std::error::Error::source(&error).unwrap();
    assert!(source.is::<std::fmt::Error>());
}
