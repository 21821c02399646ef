//! Gets a job's dependency from another scope, which is a lookup like any other.

use std::sync::Arc;
use std::task::{Context, Poll};

use futures::future::BoxFuture;

use super::engine::{Engine, Frame};
use super::job::{Given, Job, Pending, Progress, Reference};
use super::task_local;
use crate::definition::{BeanId, Object};
use crate::error::{Error, user};

/// A bean, or the way to wait for it. Dropping the future cancels the creations of requests and
/// prototypes that nobody else waits for, and no others.
pub(super) enum Lookup {
    Ready(Result<Reference, Error>),
    Pending(BoxFuture<'static, Result<Reference, Error>>),
}

impl Lookup {
    pub(super) fn ready(object: Object) -> Self {
        Self::Ready(Ok(Reference::published(object)))
    }

    pub(super) async fn result(self) -> Result<Reference, Error> {
        match self {
            Self::Ready(result) => result,
            Self::Pending(future) => future.await,
        }
    }
}

/// Lookups and executors recurse into each other through this, as deep as scopes nest. `get` implements this.
pub(super) trait Get {
    /// Gets one bean of this engine. `since` is when the lookup began, on the clock of failures.
    fn look_up(&self, bean: BeanId, frame: &mut Frame, given: Given, since: u64) -> Lookup;
}

impl Job {
    /// What a job of [`Kind::Fetch`](super::job::Kind) does in place of its steps.
    #[inline(never)]
    pub(super) fn fetch(&mut self, engine: &Arc<Engine>) -> Progress {
        let engine = engine.ancestor(self.claim.up);
        self.has_state = true;
        match user::call(|| Ok(self.poll_lookup(engine))) {
            Ok(Poll::Ready(Ok(fetched))) => {
                (self.object, self.on_cycle) = (Some(fetched.object), fetched.on_cycle);
                Progress::Finished
            }
            Ok(Poll::Ready(Err(error))) => self.fail(error),
            Ok(Poll::Pending) => Progress::Suspended,
            Err(panic) => self.fail(engine.plan.failure(self.claim.bean, "its lookup", panic)),
        }
    }

    fn poll_lookup(&mut self, engine: &Arc<Engine>) -> Poll<Result<Reference, Error>> {
        loop {
            if let Some(Pending::Fetch(lookup)) = &mut self.pending {
                return lookup.as_mut().poll(&mut Context::from_waker(&self.waker));
            }
            let (frame, given) = (&mut task_local::current(), self.scratch.take());
            match engine.look_up(self.claim.bean, frame, given, self.since) {
                Lookup::Ready(fetched) => return Poll::Ready(fetched),
                Lookup::Pending(lookup) => self.pending = Some(Pending::Fetch(lookup)),
            }
        }
    }
}
