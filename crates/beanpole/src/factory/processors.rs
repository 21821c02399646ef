//! Passes one bean through the bean processors.

use std::sync::Arc;

use futures::future::BoxFuture;

use super::engine::{Engine, Frame};
use super::job::{Output, Processors, Reference};
use super::task_local::{self, in_frame};
use crate::definition::{AnyBean, BeanId, BeanProcessor, Definition, Object, Population};
use crate::error::{BoxError, Error, ErrorKind, Fault, user};
use crate::sync::{oneshot, unless};

/// One of the callbacks that may replace the bean.
type Callback = for<'a> fn(
    &'a dyn BeanProcessor,
    &'a Definition,
    &'a mut AnyBean,
) -> BoxFuture<'a, Result<(), BoxError>>;

impl Processors {
    fn definition(&self) -> &Definition {
        self.plan.definition(self.bean)
    }

    fn erase(&self, object: Object) -> AnyBean {
        let views = self.definition().views().cloned().collect();
        AnyBean { object, views }
    }

    #[cold]
    fn failed(&self, processor: BeanId, cause: BoxError) -> Error {
        let step = format!("the processor `{}`", self.plan.definition(processor).name());
        self.plan.failure(self.bean, &step, cause)
    }

    async fn pass(&self, object: Object, callback: Callback) -> Result<Object, Error> {
        let mut bean = self.erase(object);
        for (id, processor) in &self.list {
            let call = async { callback(&**processor, self.definition(), &mut bean).await };
            (user::run(call).await).map_err(|cause| self.failed(*id, cause))?;
        }
        Ok(bean.object)
    }

    /// Shows the processors the definition, once. Many callers may wait for this, so it is the
    /// context's work, and no caller that is parked or cancelled holds it up.
    pub(super) async fn on_definition(
        self: Arc<Self>,
        engine: Arc<Engine>,
    ) -> Result<Output, Error> {
        let (bean, shared, (reply, result)) = (self.bean, Arc::clone(&engine), oneshot::channel());
        let task = async move {
            let show = || async {
                for (id, processor) in &self.list {
                    let call = async { processor.on_definition(self.definition()).await };
                    (user::run(call).await).map_err(|cause| self.failed(*id, cause))?;
                }
                Ok(())
            };
            let seen = shared.definitions_seen[bean.index()].get_or_try_init(show);
            let given_up = async { _ = shared.tasks.subscribe().wait_for(|it| *it).await };
            if let Some(seen) = unless(given_up, seen).await {
                _ = reply.send(seen.map(|()| Output::Nothing));
            }
        };
        engine.spawn(in_frame(Frame::EMPTY.without_waiting(), task));
        (result.await).unwrap_or_else(|_| Err(engine.cancelled(bean)))
    }

    pub(super) async fn before_instantiation(self: Arc<Self>) -> Result<Output, Error> {
        for (id, processor) in &self.list {
            let call = async { processor.before_instantiation(self.definition()).await };
            let supplied = (user::run(call).await).map_err(|cause| self.failed(*id, cause))?;
            if let Some(substitute) = supplied {
                return Ok(Output::Substitute(substitute.object));
            }
        }
        Ok(Output::Nothing)
    }

    pub(super) async fn after_instantiation(
        self: Arc<Self>,
        object: Object,
    ) -> Result<Output, Error> {
        let bean = self.erase(object);
        for (id, processor) in &self.list {
            let call = async {
                processor
                    .after_instantiation(self.definition(), &bean)
                    .await
            };
            let verdict = (user::run(call).await).map_err(|cause| self.failed(*id, cause))?;
            if verdict == Population::Skip {
                return Ok(Output::SkipPopulation);
            }
        }
        Ok(Output::Nothing)
    }

    /// What all takers of an early reference get. The first of them has the processors look at it.
    async fn early_reference(&self, object: Object) -> Result<Object, Error> {
        let pass = self.pass(object, |it, definition, bean| {
            it.early_reference(definition, bean)
        });
        // Other takers wait for this in a cell, where no wait graph could see a cycle.
        let pass = in_frame(task_local::current().without_waiting(), pass);
        self.early_reference.get_or_try_init(|| pass).await.cloned()
    }

    pub(super) async fn before_init(self: Arc<Self>, object: Object) -> Result<Output, Error> {
        let pass = self.pass(object, |it, definition, bean| {
            it.before_init(definition, bean)
        });
        pass.await.map(Output::Bean)
    }

    /// It also makes sure that the bean's cycle, which may have taken `early`, holds what is published.
    pub(super) async fn after_init(
        self: Arc<Self>,
        object: Object,
        early: Option<Object>,
        allow_raw_injection: bool,
    ) -> Result<Output, Error> {
        let pass = self.pass(object, |it, definition, bean| {
            it.after_init(definition, bean)
        });
        let object = pass.await?;
        let holders = self.holders.lock().clone();
        match early.filter(|_| !holders.is_empty()) {
            Some(early) if Arc::ptr_eq(&early, &object) => {
                Box::pin(self.early_reference(early)).await
            }
            Some(_) if !allow_raw_injection => Err(self.raw_injection(holders)),
            _ => Ok(object),
        }
        .map(Output::Bean)
    }

    fn raw_injection(&self, mut holders: Vec<BeanId>) -> Error {
        let definition = self.definition();
        let message = format!(
            "`{}` was handed to its cycle, and a processor replaced it afterwards",
            definition.name()
        );
        holders.sort_unstable();
        holders.dedup();
        let cite = |fault: Fault, holder| {
            fault.note(format!(
                "{} holds the old one",
                self.plan.definition(holder).cite()
            ))
        };
        (holders.into_iter().fold(Fault::new(ErrorKind::RawInjection, message).via([definition.hop()]), cite))
            .help("wrap it with a `Decorator` or in `early_reference`, or call `allow_raw_injection(true)`")
            .into()
    }
}

impl Reference {
    /// Lets the processors see an early reference before its taker gets it.
    pub(super) async fn processed(mut self) -> Result<Self, Error> {
        if let Some(processors) = self.processors.take() {
            self.object = Box::pin(processors.early_reference(self.object)).await?;
        }
        Ok(self)
    }
}
