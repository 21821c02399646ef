//! Handles the items of a stream, each in a request of its own.
//!
//! Invariant: an item is taken only when there is room for it, and one that was taken is handled
//! and acknowledged before the consumer returns, whatever ends it.

use std::fmt;
use std::sync::Arc;
use std::task::Poll;

use futures::future::{BoxFuture, Either, select};
use futures::stream::{BoxStream, FuturesUnordered};
use futures::{FutureExt, Stream, StreamExt};
use tracing::Instrument;

use super::service::ServiceContext;
use super::task::spawn_abort_on_drop;
use crate::definition::{Origin, ScopeName, TypeKey};
use crate::error::{BoxError, Error, ErrorKind, Fault, user};
use crate::factory::Scope;
use crate::plan::Wiring;
use crate::sync::unconstrained;

type Step = BoxFuture<'static, Result<(), BoxError>>;
type Handle<Item> = dyn Fn(Arc<Item>, Scope) -> Step + Send + Sync;
type Acknowledge<Item> = dyn Fn(Arc<Item>, Result<(), Error>) -> Step + Send + Sync;

impl ServiceContext {
    /// Makes this service a consumer of `items`. [`Consumer::run`] does the work.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use beanpole::{ApplicationContext, Bean, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// # let (send, mut sent) = tokio::sync::mpsc::unbounded_channel();
    /// struct Order(u32);
    /// let mailer = Bean::instance(send).service(|mails, service| {
    ///     let orders = futures::stream::iter([Order(1), Order(2)]);
    ///     service.consume(orders).drain().run(move |order, _request| {
    ///         let mails = Arc::clone(&mails);
    ///         async move { mails.send(order.0) }
    ///     })
    /// });
    /// ApplicationContext::builder().bean(mailer).start().await?.close().await?;
    /// assert_eq!((sent.try_recv()?, sent.try_recv()?), (1, 2));
    /// # Ok(()) }
    /// ```
    pub fn consume<'a, Item: Send + Sync + 'static>(
        &self,
        items: impl Stream<Item = Item> + Send + 'a,
    ) -> Consumer<'a, Item> {
        self.try_consume(items.map(Ok::<_, BoxError>))
    }

    /// [`consume`](Self::consume) for a stream that can fail, as those of most brokers' clients
    /// can. Its first error ends the consumer, once the items in hand are finished.
    pub fn try_consume<'a, Item: Send + Sync + 'static, E: Into<BoxError>>(
        &self,
        items: impl Stream<Item = Result<Item, E>> + Send + 'a,
    ) -> Consumer<'a, Item> {
        Consumer {
            service: self.clone(),
            items: items.map(|item| item.map_err(Into::into)).boxed(),
            concurrency: 1,
            drain: false,
            acknowledge: None,
        }
    }
}

/// A stream of items for a service to handle. See [`ServiceContext::consume`].
#[must_use = "a consumer does nothing until it is run"]
pub struct Consumer<'a, Item> {
    service: ServiceContext,
    items: BoxStream<'a, Result<Item, BoxError>>,
    concurrency: usize,
    drain: bool,
    acknowledge: Option<Box<Acknowledge<Item>>>,
}

impl<Item: Send + Sync + 'static> Consumer<'_, Item> {
    /// How many items may be in hand at once, each on a task of its own. The default is 1, which
    /// keeps their order.
    pub fn concurrency(mut self, items: usize) -> Self {
        self.concurrency = items;
        self
    }

    /// After the stop, goes on until the stream has no item ready and none is in hand. This is for
    /// a queue in the process, whose items would be lost. Its senders must have stopped by then:
    /// see [`until_unused`](crate::ServiceOptions::until_unused).
    pub fn drain(mut self) -> Self {
        self.drain = true;
        self
    }

    /// Calls `acknowledge` for each item once its request has closed, with how that went. `Ok`
    /// means that the handler and every completion hook succeeded, so the transaction is committed.
    ///
    /// If it fails or panics, the consumer ends with that error.
    pub fn acknowledge<Fut>(
        mut self,
        acknowledge: impl Fn(Arc<Item>, Result<(), Error>) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output = Result<(), BoxError>> + Send + 'static,
    {
        self.acknowledge = Some(Box::new(move |item, result| {
            Box::pin(acknowledge(item, result))
        }));
        self
    }

    /// Calls `handle` for each item, [in a request](ServiceContext::in_request) of its own, until
    /// the stream ends or the service is told to stop. Then it finishes the items in hand.
    ///
    /// If `Bean::<Item>::seed()` is declared, the request is seeded with the item. An item whose
    /// handler or completion fails or panics is logged, and the consumer goes on.
    ///
    /// If the future is dropped, as at the drain deadline, the requests in hand close as
    /// `Cancelled`, and their items are not acknowledged.
    ///
    /// # Errors
    /// The first of the stream or of an [acknowledgement](Self::acknowledge); or if the concurrency
    /// is 0. Return it from the service, to be [restarted](crate::ServiceOptions::restart).
    pub async fn run<Fut, E>(
        mut self,
        handle: impl Fn(Arc<Item>, Scope) -> Fut + Send + Sync + 'static,
    ) -> Result<(), BoxError>
    where
        Fut: Future<Output = Result<(), E>> + Send + 'static,
        E: Into<BoxError>,
    {
        if self.concurrency == 0 {
            let message = "a consumer's concurrency is 0, so it could take no item";
            return Err(Fault::new(ErrorKind::InvalidDefinition, message).into());
        }
        let worker = Arc::new(Worker {
            service: self.service.clone(),
            seed: seed_name(self.service.context()?.wiring(), TypeKey::of::<Item>()),
            handle: Box::new(move |item, request| {
                Box::pin(handle(item, request).map(|result| result.map_err(Into::into)))
            }),
            acknowledge: self.acknowledge.take(),
        });
        let mut in_hand = FuturesUnordered::new();
        let mut result = self.take_items(&worker, &mut in_hand).await;
        while let Some(finished) = in_hand.next().await {
            match (&result, finished) {
                (Err(_), Err(later)) => tracing::error!("{later}"),
                (_, finished) => result = result.and(finished),
            }
        }
        result
    }

    /// Returns when no more are to be taken.
    async fn take_items(
        &mut self,
        worker: &Arc<Worker<Item>>,
        in_hand: &mut FuturesUnordered<Step>,
    ) -> Result<(), BoxError> {
        loop {
            let has_room = in_hand.len() < self.concurrency;
            let event = if !self.service.is_stopped() {
                let next = next_event(has_room.then_some(&mut self.items), in_hand);
                match self.service.until_stopped(next).await {
                    Some(event) => event,
                    None => continue,
                }
            } else if !self.drain {
                return Ok(());
            // With tokio's cooperative budget spent, a queue would seem empty.
            } else if has_room && let Some(item) = unconstrained(self.items.next()).now_or_never() {
                Event::Taken(item)
            } else {
                // An item in hand may add another to the queue.
                match in_hand.next().await {
                    Some(finished) => Event::Finished(finished),
                    None => return Ok(()),
                }
            };
            match event {
                Event::Taken(Some(item)) => in_hand.push(Arc::clone(worker).spawn(item?)),
                Event::Taken(None) => return Ok(()),
                Event::Finished(acknowledged) => acknowledged?,
            }
        }
    }
}

enum Event<Item> {
    /// `None` at the end of the stream.
    Taken(Option<Result<Item, BoxError>>),
    Finished(Result<(), BoxError>),
}

async fn next_event<Item>(
    items: Option<&mut BoxStream<'_, Result<Item, BoxError>>>,
    in_hand: &mut FuturesUnordered<Step>,
) -> Event<Item> {
    let finished = std::future::poll_fn(|cx| match in_hand.poll_next_unpin(cx) {
        Poll::Ready(Some(finished)) => Poll::Ready(Event::Finished(finished)),
        Poll::Ready(None) | Poll::Pending => Poll::Pending,
    });
    match items {
        Some(items) => match select(finished, items.next()).await {
            Either::Left((event, _)) => event,
            Either::Right((item, _)) => Event::Taken(item),
        },
        None => finished.await,
    }
}

impl<Item> fmt::Debug for Consumer<'_, Item> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Consumer")
            .field("concurrency", &self.concurrency)
            .field("drain", &self.drain)
            .finish_non_exhaustive()
    }
}

/// The name of the request seed of this type, if the context or an ancestor declares one.
fn seed_name(wiring: Wiring, ty: TypeKey) -> Option<String> {
    std::iter::successors(Some(wiring), Wiring::parent).find_map(|wiring| {
        let mut beans = wiring.providers(ty).map(|bean| bean.definition());
        let seed = beans.find(|it| it.origin == Origin::Seed && *it.scope() == ScopeName::Request);
        Some(seed?.name().to_owned())
    })
}

/// What the tasks of one consumer's items share.
struct Worker<Item> {
    service: ServiceContext,
    seed: Option<String>,
    handle: Box<Handle<Item>>,
    acknowledge: Option<Box<Acknowledge<Item>>>,
}

impl<Item: Send + Sync + 'static> Worker<Item> {
    fn spawn(self: Arc<Self>, item: Item) -> Step {
        let shared = Arc::clone(&self.service.context.shared);
        let work = async move { self.process(item).await }.instrument(tracing::info_span!("item"));
        let task = spawn_abort_on_drop(shared.awaited_by_close(work));
        Box::pin(task.map(|result| result.unwrap_or_else(|| Err("an item's task was lost".into()))))
    }

    /// Fails if the item could not be handed to its handler, or its acknowledgement fails.
    async fn process(&self, item: Item) -> Result<(), BoxError> {
        let mut handed_over = None;
        let request = self.service.in_request(|request| async {
            let item = match &self.seed {
                Some(name) => {
                    request.seed(item)?;
                    request.get_named(name).await?
                }
                None => Arc::new(item),
            };
            handed_over = Some(Arc::clone(&item));
            (self.handle)(item, request).await
        });
        let result = user::run(request).await;
        let Some(item) = handed_over else {
            return result;
        };
        let bean = &self.service.task.info.hop;
        let result = result.map_err(|cause| {
            let message = format!("an item of `{}` failed", bean.bean());
            let fault = user::fault(message, cause).via([bean.clone()]);
            tracing::error!("{fault}");
            Error::from(fault)
        });
        let Some(acknowledge) = &self.acknowledge else {
            return Ok(());
        };
        let acknowledged = user::run(async { acknowledge(item, result).await }).await;
        let failed = |cause| user::fault("an item could not be acknowledged".to_owned(), cause);
        Ok(acknowledged.map_err(failed)?)
    }
}
