//! Passes one bean through the bean processors, and keeps its early reference.

use std::sync::Arc;

use futures::future::BoxFuture;

use crate::definition::{AnyBean, BeanId, BeanProcessor, Definition, Object, Population};
use crate::error::{BoxError, Error, ErrorKind, Fault, user};
use crate::factory::engine::Engine;
use crate::factory::frame::Setting;
use crate::factory::home::{self, Home};
use crate::factory::store::EarlyReference;
use crate::plan::Plan;
use crate::sync::{OnceCell, oneshot};

/// The processors that apply to one bean, in order, each with its own bean.
#[derive(Clone)]
pub(super) struct Processors {
    pub(super) plan: Arc<Plan>,
    pub(super) bean: BeanId,
    pub(super) list: Vec<(BeanId, Arc<dyn BeanProcessor>)>,
}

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
        AnyBean {
            object,
            views: self.definition().views().cloned().collect(),
        }
    }

    async fn call<T>(
        &self,
        processor: BeanId,
        callback: impl Future<Output = Result<T, BoxError>>,
    ) -> Result<T, Error> {
        user::run(callback).await.map_err(|cause| {
            let step = format!("the processor `{}`", self.plan.definition(processor).name());
            self.plan.failure(self.bean, &step, cause)
        })
    }

    async fn pass(&self, object: Object, callback: Callback) -> Result<Object, Error> {
        let mut bean = self.erase(object);
        for (id, processor) in &self.list {
            self.call(*id, async {
                callback(&**processor, self.definition(), &mut bean).await
            })
            .await?;
        }
        Ok(bean.object)
    }

    /// Shows the processors the definition, once. Many callers may wait for this, so it is the
    /// context's work, and no caller that is parked or cancelled holds it up.
    pub(super) async fn introduce(&self, engine: &Arc<Engine>) -> Result<(), Error> {
        if engine.introduced[self.bean.index()].initialized() {
            return Ok(());
        }
        let (this, shared, (reply, result)) =
            (self.clone(), Arc::clone(engine), oneshot::channel());
        let setting = Setting::default().without_waiting();
        let introduction = setting.run(None, async move {
            let all = || async {
                for (id, processor) in &this.list {
                    this.call(*id, async {
                        processor.on_definition(this.definition()).await
                    })
                    .await?;
                }
                Ok(())
            };
            _ = reply.send(
                shared.introduced[this.bean.index()]
                    .get_or_try_init(all)
                    .await
                    .copied(),
            );
        });
        Home::singletons(engine).spawn(Box::pin(introduction));
        result
            .await
            .unwrap_or_else(|_| Err(home::cut_short(engine, self.bean)))
    }

    pub(super) async fn substitute(&self) -> Result<Option<Object>, Error> {
        for (id, processor) in &self.list {
            let supplied = self.call(*id, async {
                processor.before_instantiation(self.definition()).await
            });
            if let Some(substitute) = supplied.await? {
                return Ok(Some(substitute.object));
            }
        }
        Ok(None)
    }

    pub(super) async fn population(&self, object: &Object) -> Result<Population, Error> {
        let bean = self.erase(object.clone());
        for (id, processor) in &self.list {
            let verdict = self.call(*id, async {
                processor
                    .after_instantiation(self.definition(), &bean)
                    .await
            });
            if verdict.await? == Population::Skip {
                return Ok(Population::Skip);
            }
        }
        Ok(Population::Proceed)
    }

    pub(super) async fn before_init(&self, object: Object) -> Result<Object, Error> {
        self.pass(object, |processor, definition, bean| {
            processor.before_init(definition, bean)
        })
        .await
    }

    pub(super) async fn after_init(&self, object: Object) -> Result<Object, Error> {
        self.pass(object, |processor, definition, bean| {
            processor.after_init(definition, bean)
        })
        .await
    }

    pub(super) fn raw_injection(&self, holders: &[BeanId]) -> Error {
        let definition = self.definition();
        let message = format!(
            "`{}` was handed to its cycle, and a processor replaced it afterwards",
            definition.name()
        );
        let mut holders = holders.to_vec();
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

/// A bean that is constructed and not finished.
pub(super) struct Early {
    pub(super) object: Object,
    processors: Option<Processors>,
    exposed: OnceCell<Object>,
}

impl Early {
    pub(super) fn new(object: Object, processors: Option<Processors>) -> Arc<Self> {
        Arc::new(Self {
            object,
            processors,
            exposed: OnceCell::new(),
        })
    }

    /// What all its takers get. The first of them has the processors look at it.
    pub(super) async fn exposed(&self) -> Result<Object, Error> {
        let Some(processors) = &self.processors else {
            return Ok(self.object.clone());
        };
        let pass = processors.pass(self.object.clone(), |processor, definition, bean| {
            processor.early_reference(definition, bean)
        });
        // Other takers wait for this in a cell, where no store could see a cycle of waits.
        let pass = Setting::current().without_waiting().run(None, pass);
        self.exposed
            .get_or_try_init(|| Box::pin(pass))
            .await
            .cloned()
    }

    pub(super) async fn open(reference: EarlyReference) -> Result<Object, Error> {
        match reference.downcast_ref::<Self>() {
            Some(early) => early.exposed().await,
            None => Ok(reference),
        }
    }
}
