//! Passes one bean through the bean processors.

use std::sync::Arc;

use super::engine::{Engine, Frame};
use super::job::{Call, Callback, Output, Processors, Reference, Source};
use super::task_local::{self, in_frame};
use crate::definition::{AnyBean, BeanId, Definition, Object, Population};
use crate::error::{BoxError, Error, ErrorKind, Fault, user};
use crate::sync::{oneshot, unless};

impl Processors {
    fn definition(&self) -> &Definition {
        self.plan.definition(self.bean)
    }

    #[cold]
    fn failed(&self, processor: BeanId, cause: BoxError) -> Error {
        let step = format!("the processor `{}`", self.plan.definition(processor).name());
        self.plan.failure(self.bean, &step, cause)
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
            let seen = shared.processed[bean.index()].is_seen.get_or_try_init(show);
            let given_up = async { _ = shared.tasks.subscribe().wait_for(|it| *it).await };
            if let Some(seen) = unless(given_up, seen).await {
                _ = reply.send(seen.map(|()| Output::Nothing));
            }
        };
        engine.spawn(in_frame(Frame::EMPTY.without_waiting(), task));
        (result.await).unwrap_or_else(|_| Err(engine.cancelled(bean)))
    }

    pub(super) async fn call(call: Call) -> Result<Output, Error> {
        let (this, definition) = (&call.processors, call.processors.definition());
        let Some(object) = call.object else {
            for (id, processor) in &this.list {
                let supplied = user::run_boxed(|| processor.before_instantiation(definition)).await;
                if let Some(substitute) = supplied.map_err(|cause| this.failed(*id, cause))? {
                    return Ok(Output::Substitute(substitute.object));
                }
            }
            return Ok(Output::Nothing);
        };
        let mut bean = AnyBean {
            object,
            views: Arc::clone(&this.views),
        };
        for callback in call.callbacks {
            for (id, processor) in &this.list {
                let (bean_mut, failed) = (&mut bean, |cause| this.failed(*id, cause));
                let called = match callback {
                    Callback::AfterInstantiation => {
                        let verdict =
                            user::run_boxed(|| processor.after_instantiation(definition, bean_mut));
                        match verdict.await.map_err(failed)? {
                            Population::Proceed => continue,
                            Population::Skip => return Ok(Output::Unpopulated(bean.object)),
                        }
                    }
                    Callback::EarlyReference => {
                        user::run_boxed(|| processor.early_reference(definition, bean_mut))
                    }
                    Callback::BeforeInit => {
                        user::run_boxed(|| processor.before_init(definition, bean_mut))
                    }
                    Callback::AfterInit => {
                        user::run_boxed(|| processor.after_init(definition, bean_mut))
                    }
                };
                called.await.map_err(failed)?;
            }
        }
        Ok(Output::Bean(bean.object))
    }

    /// What all takers of an early reference get. The first of them has the processors look at it.
    async fn early_reference(self: &Arc<Self>, object: Object) -> Result<Object, Error> {
        let call = async {
            let (processors, callbacks) = (Arc::clone(self), &[Callback::EarlyReference]);
            match Self::call(Call {
                processors,
                callbacks,
                object: Some(object.clone()),
            })
            .await?
            {
                Output::Bean(processed) => Ok(processed),
                _ => Ok(object),
            }
        };
        // Other takers wait for this in a cell, where no wait graph could see a cycle.
        let call = in_frame(task_local::current().without_waiting(), call);
        self.early_reference.get_or_try_init(|| call).await.cloned()
    }

    /// The bean's cycle has taken `early`. This makes sure that it holds what is published.
    pub(super) async fn reconcile(
        self: Arc<Self>,
        object: Object,
        early: Object,
        allow_raw_injection: bool,
    ) -> Result<Output, Error> {
        if Arc::ptr_eq(&early, &object) {
            self.early_reference(early).await.map(Output::Bean)
        } else if allow_raw_injection {
            Ok(Output::Nothing)
        } else {
            Err(self.raw_injection(self.holders.lock().clone()))
        }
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
    pub(super) async fn processed(self) -> Result<Self, Error> {
        let Source::Cycle(Some(processors)) = self.source else {
            return Ok(self);
        };
        Ok(Self::new(
            Box::pin(processors.early_reference(self.object)).await?,
            true,
        ))
    }
}
