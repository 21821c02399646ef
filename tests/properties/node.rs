//! The user code of every bean. It tells the ledger what it sees.

use std::panic::{AssertUnwindSafe, resume_unwind};
use std::sync::Arc;

use beanpole::{BoxError, Error, FactoryBean, Late, Outcome, Provider, async_trait, proxy};
use futures::FutureExt;

use crate::case::{Link, Refusal, Spec};
use crate::ledger::State;
use crate::world::World;

/// Far more than a case needs, unless it makes beans without end.
const MOST_INSTANCES: usize = 20_000;

/// The instance that a call reached, and through how many decorators.
pub(crate) struct Identity {
    pub(crate) id: usize,
    decorators: usize,
}

/// What beans take each other as. A proxy fetches its target for each call.
#[proxy]
#[async_trait]
pub(crate) trait Part: Send + Sync {
    fn identify(&self) -> Result<Identity, Error>;

    async fn call(&self) -> Result<Identity, Error> {
        self.identify()
    }
}

/// A handle to the bean of this number.
pub(crate) type To<Handle> = (usize, Handle);

pub(crate) struct Node {
    pub(crate) world: Arc<World>,
    pub(crate) bean: usize,
    pub(crate) id: usize,
    pub(crate) given: Vec<To<Arc<dyn Part>>>,
    pub(crate) late: Vec<To<Late<dyn Part>>>,
    pub(crate) providers: Vec<(Link, To<Provider<dyn Part>>)>,
}

impl Part for Node {
    fn identify(&self) -> Result<Identity, Error> {
        let (id, decorators) = (self.id, 0);
        Ok(Identity { id, decorators })
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.world.ledger().instances[self.id].dropped = true;
    }
}

/// Stands for the instance that produced it.
struct Produced {
    id: usize,
    /// Shows in the world's count if the product is leaked.
    _world: Arc<World>,
}

impl Part for Produced {
    fn identify(&self) -> Result<Identity, Error> {
        let (id, decorators) = (self.id, 0);
        Ok(Identity { id, decorators })
    }
}

#[async_trait]
impl FactoryBean for Node {
    type Product = dyn Part;

    async fn produce(&self) -> Result<Option<Arc<dyn Part>>, BoxError> {
        self.world.step(self.spec().pace[0]).await?;
        let (id, _world) = (self.id, Arc::clone(&self.world));
        Ok(Some(Arc::new(Produced { id, _world })))
    }
}

pub(crate) struct Decorated {
    pub(crate) inner: Arc<dyn Part>,
    pub(crate) _given: Vec<Arc<dyn Part>>,
}

fn one_more(Identity { id, decorators }: Identity) -> Identity {
    let decorators = decorators + 1;
    Identity { id, decorators }
}

#[async_trait]
impl Part for Decorated {
    fn identify(&self) -> Result<Identity, Error> {
        self.inner.identify().map(one_more)
    }

    async fn call(&self) -> Result<Identity, Error> {
        self.inner.call().await.map(one_more)
    }
}

impl World {
    /// Whoever asked for `bean` reached an instance of it, decorated once if at all. Gives its id.
    pub(crate) fn confirm(&self, bean: usize, Identity { id, decorators }: Identity) -> usize {
        let reached = self.ledger().instances[id].bean;
        if (reached, decorators) != (bean, self.case.beans[bean].decorated.into()) {
            self.violation(format!(
                "bean {bean} was asked for, and {reached} came with {decorators} decorators"
            ));
        }
        id
    }

    /// The instance `holder` was injected with `bean`. To hold a proxy is not to hold its target.
    pub(crate) fn inject(&self, holder: usize, bean: usize, part: &dyn Part) {
        if !self.case.is_proxied(bean) {
            match part.identify().map(|it| self.confirm(bean, it)) {
                Ok(id) => self.ledger().meet(holder, id),
                Err(_) => self.violation(format!("instance {holder} got a proxy for bean {bean}")),
            }
        }
    }
}

impl Node {
    fn spec(&self) -> &Spec {
        &self.world.case.beans[self.bean]
    }

    async fn look_up(&self, kind: Link) -> Result<(), BoxError> {
        for (_, (bean, provider)) in self.providers.iter().filter(|it| it.0 == kind) {
            let found = async { provider.get().await?.call().await };
            match found.await.map(|it| self.world.confirm(*bean, it)) {
                // It keeps nothing. It may fail, since a hook that a close runs can make no bean.
                _ if kind == Link::CompletionLookup => {}
                Ok(id) => self.world.ledger().meet(self.id, id),
                Err(_) if self.spec().tolerant => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    pub(crate) async fn construct(self) -> Result<Self, BoxError> {
        if self.id >= MOST_INSTANCES {
            // A loop that never sleeps would keep the paused clock from the timeout.
            std::future::pending::<()>().await;
        }
        for (bean, part) in &self.given {
            self.world.inject(self.id, *bean, &**part);
        }
        self.look_up(Link::FactoryLookup).await?;
        self.world.step(self.spec().pace[0]).await?;
        let refusal = self.world.ledger().generations.refusal;
        if refusal == Some(Refusal::Factory(self.bean)) {
            return Err("planned refusal".into());
        }
        if !self.world.case.has_init(self.bean) {
            self.world.ledger().go_live(self.id);
        }
        Ok(self)
    }

    pub(crate) async fn init(&self) -> Result<(), BoxError> {
        let (world, id) = (&self.world, self.id);
        for (bean, late) in &self.late {
            match late.try_get() {
                Some(part) => world.inject(id, *bean, &*part),
                None => world.violation(format!("instance {id} has an empty `Late` at init")),
            }
        }
        self.look_up(Link::InitLookup).await?;
        world.step(self.spec().pace[1]).await?;
        world.ledger().go_live(id);
        Ok(())
    }

    pub(crate) async fn complete(&self, outcome: Outcome) -> Result<(), BoxError> {
        self.world.ledger().begin_completion(self.id, outcome);
        self.look_up(Link::CompletionLookup).await?;
        let step = AssertUnwindSafe(self.world.step(self.spec().pace[3]));
        let result = step.catch_unwind().await;
        let failed = !matches!(result, Ok(Ok(())));
        self.world.ledger().end_completion(self.id, outcome, failed);
        result.unwrap_or_else(|panic| resume_unwind(panic))
    }

    pub(crate) async fn destroy(&self) -> Result<(), BoxError> {
        struct Finished<'a>(&'a Node);
        impl Drop for Finished<'_> {
            fn drop(&mut self) {
                self.0.world.ledger().instances[self.0.id].state = State::Destroyed;
            }
        }
        self.world.ledger().begin_destruction(self.id);
        let _finished = Finished(self);
        self.world.step(self.spec().pace[2]).await
    }
}
