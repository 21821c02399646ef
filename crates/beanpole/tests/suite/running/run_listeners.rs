//! Listeners of the steps that come before any bean.

use std::sync::{Arc, Mutex};

use beanpole::config::{Environment, Sources};
use beanpole::{ApplicationContext, Bean, BoxError, ContextBuilder, ErrorKind};
use beanpole::{DefinitionProcessor, Definitions, RunListener, async_trait};

#[derive(Clone, Default)]
struct Steps(Arc<Mutex<Vec<String>>>);

impl Steps {
    fn note(&self, step: impl Into<String>) -> Result<(), BoxError> {
        self.0.lock().unwrap().push(step.into());
        Ok(())
    }

    fn taken(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }

    fn builder(&self) -> ContextBuilder {
        let steps = self.clone();
        ApplicationContext::builder()
            .bean(Bean::try_from_fn(move || steps.note("factory")))
            .definition_processor(self.clone())
            .run_listener(self.clone())
    }
}

#[async_trait]
impl RunListener for Steps {
    async fn configuration_loaded(&self, environment: &Environment) -> Result<(), BoxError> {
        self.note(format!("level {}", environment.bind::<u8>("level")?))
    }

    async fn before_singletons(&self, _: &ApplicationContext) -> Result<(), BoxError> {
        self.note("checked")
    }
}

#[async_trait]
impl DefinitionProcessor for Steps {
    async fn process(&self, _: &mut Definitions) -> Result<(), BoxError> {
        self.note("processor")
    }
}

#[tokio::test]
async fn a_listener_comes_before_processors_and_factories_and_sees_a_parents_configuration() {
    let parent = ApplicationContext::builder().config(Sources::empty().set("level", 3));
    let (parent, steps) = (parent.start().await.unwrap(), Steps::default());
    steps.builder().parent(&parent).start().await.unwrap();
    let expected = ["level 3", "processor", "checked", "factory"];
    assert_eq!(steps.taken(), expected);
}

#[tokio::test]
async fn validation_calls_no_listener() {
    let steps = Steps::default();
    let builder = steps.builder().config(Sources::empty().set("level", 3));
    builder.validate().await.unwrap();
    assert_eq!(steps.taken(), ["processor"]);
}

#[tokio::test]
async fn a_listener_that_fails_ends_the_start() {
    let steps = Steps::default();
    let builder = steps.builder().config(Sources::empty().set("level", "x"));
    let lifecycle = builder.lifecycle();
    let error = builder.start().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::UserCode);
    assert!(error.to_string().contains("`level`"), "{error}");
    assert!(steps.taken().is_empty() && lifecycle.is_stopping());
}
