//! A bean that is not there yet, and the caller's share of the work of making it.

use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;

use futures::StreamExt;
use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;

use super::order::Given;
use super::processors::Early;
use super::run::{Run, Task};
use crate::definition::{BeanId, Object};
use crate::error::Error;
use crate::factory::engine::Engine;
use crate::factory::frame::{Creation, Setting};
use crate::factory::home::{self, Home, Waiting};
use crate::factory::store::{Failure, Reply};
use crate::sync::oneshot;

pub(crate) enum Got<Later = Pending> {
    Ready(Object),
    Failed(Error),
    Later(Later),
}

impl<Later> From<Result<Object, Error>> for Got<Later> {
    #[inline]
    fn from(result: Result<Object, Error>) -> Self {
        result.map_or_else(Self::Failed, Self::Ready)
    }
}

pub(crate) struct Arrival {
    pub(crate) object: Object,
    /// It came unpublished, so it and whoever waited lie on one cycle.
    pub(super) on_cycle: bool,
}

/// What a waiter does if the bean's creator is cancelled.
pub(super) enum IfAbandoned {
    TakeOver(Given),
    /// It was the creator itself. The cause lies in the bean's own cycle, and would come again.
    Fail,
}

pub(crate) struct Pending(Box<Source>);

enum Source {
    Shared(Waiting, Option<Creation>, IfAbandoned),
    Private(
        Arc<Engine>,
        BeanId,
        oneshot::Receiver<Result<Object, Error>>,
    ),
}

impl Pending {
    pub(super) fn shared(waiting: Waiting, owner: Option<Creation>, then: IfAbandoned) -> Self {
        Self(Box::new(Source::Shared(waiting, owner, then)))
    }

    pub(super) fn private(
        engine: &Arc<Engine>,
        bean: BeanId,
        mut result: oneshot::Receiver<Result<Object, Error>>,
    ) -> Got {
        match result.try_recv() {
            Ok(result) => result.into(),
            Err(oneshot::error::TryRecvError::Closed) => Got::Failed(home::cut_short(engine, bean)),
            Err(_) => Got::Later(Self::unsent(engine, bean, result)),
        }
    }

    pub(super) fn unsent(
        engine: &Arc<Engine>,
        bean: BeanId,
        result: oneshot::Receiver<Result<Object, Error>>,
    ) -> Self {
        Self(Box::new(Source::Private(Arc::clone(engine), bean, result)))
    }

    async fn arrival(self, setting: &Setting) -> Result<Arrival, Error> {
        let (mut waiting, owner, then) = match *self.0 {
            Source::Shared(waiting, owner, then) => (waiting, owner, then),
            Source::Private(engine, bean, result) => {
                let object = result.await.map_err(|_| home::cut_short(&engine, bean))??;
                return Ok(Arrival {
                    object,
                    on_cycle: false,
                });
            }
        };
        match waiting.reply().await {
            Reply::Published(object) => Ok(Arrival {
                object,
                on_cycle: false,
            }),
            Reply::Held(object) => Ok(Arrival {
                object,
                on_cycle: true,
            }),
            Reply::Early(early) => Ok(Arrival {
                object: Early::open(early).await?,
                on_cycle: true,
            }),
            Reply::Circular(beans) => Err(waiting.home.engine().plan.circular(&beans)),
            Reply::Failed(Failure::Error(error)) => Err(error),
            Reply::Failed(Failure::Abandoned) => {
                let (home, bean) = (&waiting.home, waiting.bean);
                let IfAbandoned::TakeOver(given) = then else {
                    return Err(home.cut_short(bean));
                };
                // If it was the waiter's own knot that was abandoned, the waiter is over too.
                if setting
                    .waiter(owner, home.store())
                    .is_some_and(|waiter| home.store().has_failed(waiter.ticket))
                {
                    return Err(home.cut_short(bean));
                }
                match demand(
                    home.engine(),
                    bean,
                    setting,
                    owner,
                    given,
                    home.engine().now(),
                ) {
                    Got::Ready(object) => Ok(Arrival {
                        object,
                        on_cycle: false,
                    }),
                    Got::Failed(error) => Err(error),
                    Got::Later(rest) => rest.await,
                }
            }
        }
    }
}

impl Got {
    pub(super) async fn arrival(self, setting: &Setting) -> Result<Arrival, Error> {
        match self {
            Self::Ready(object) => Ok(Arrival {
                object,
                on_cycle: false,
            }),
            Self::Failed(error) => Err(error),
            Self::Later(pending) => pending.arrival(setting).await,
        }
    }
}

/// Obtains one bean. Dropping the future drops the jobs of requests and prototypes, and no others.
#[inline]
pub(crate) fn demand(
    engine: &Arc<Engine>,
    bean: BeanId,
    setting: &Setting,
    owner: Option<Creation>,
    given: Given,
    since: u64,
) -> Got<BoxFuture<'static, Result<Arrival, Error>>> {
    let mut run = Run::new(setting, since);
    (run.owner, run.frame_is_stale, run.given) = (owner, owner.is_some(), given);
    let got = run.walk(|run| {
        let got = run.get(engine, bean);
        if let Got::Failed(_) = got {
            run.forget_put_off();
        }
        got
    });
    match got {
        Got::Ready(object) if run.leftovers.is_none() => Got::Ready(object),
        got => follow_up(engine, got, run),
    }
}

#[inline(never)]
fn follow_up(
    engine: &Arc<Engine>,
    got: Got,
    mut run: Run<'_>,
) -> Got<BoxFuture<'static, Result<Arrival, Error>>> {
    match (got, run.take_tasks()) {
        (Got::Ready(object), tasks) if tasks.is_empty() => Got::Ready(object),
        (Got::Failed(error), _) => Got::Failed(error),
        (got, tasks) => Got::Later(drive(Arc::clone(engine), got, tasks, run.setting.clone())),
    }
}

fn drive(
    engine: Arc<Engine>,
    got: Got,
    tasks: Vec<Task>,
    setting: Setting,
) -> BoxFuture<'static, Result<Arrival, Error>> {
    Box::pin(async move {
        let mut tasks: FuturesUnordered<_> = tasks.into_iter().collect();
        let mut arrival = pin!(got.arrival(&setting));
        let arrival = std::future::poll_fn(|cx| {
            while tasks.poll_next_unpin(cx) == Poll::Ready(Some(())) {}
            arrival.as_mut().poll(cx)
        });
        let arrival = arrival.await?;
        // An early reference arrives before its bean is finished, and the rest has to go on.
        if !tasks.is_empty() {
            let home = Home::innermost(&engine, &setting);
            home.spawn(tasks.collect());
        }
        Ok(arrival)
    })
}
