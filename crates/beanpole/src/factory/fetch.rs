//! Gets a job's dependency from another scope, which is a lookup like any other.

use std::sync::Arc;
use std::task::{Context, Poll};

use futures::future::BoxFuture;

use super::engine::Engine;
use super::job::{Given, Job, Pending, Progress, Reference};
use crate::definition::BeanId;
use crate::error::{Error, user};

/// `get` implements it. A lookup runs jobs, so to call one directly would be a cycle of imports.
pub(super) trait Fetch {
    fn begin_fetch(
        &self,
        bean: BeanId,
        given: Given,
        since: u64,
    ) -> BoxFuture<'static, Result<Reference, Error>>;
}

impl Job {
    #[inline(never)]
    pub(super) fn fetch(&mut self, engine: &Arc<Engine>) -> Progress {
        let engine = engine.ancestor(self.claim.up);
        self.has_state = true;
        match user::call(|| Ok(self.poll_lookup(engine))) {
            Ok(Poll::Ready(Ok(fetched))) => {
                (self.on_cycle, self.object) = (fetched.is_on_cycle(), Some(fetched.object));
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
            let lookup = engine.begin_fetch(self.claim.bean, self.scratch.take(), self.since);
            self.pending = Some(Pending::Fetch(lookup));
        }
    }
}
