//! Puts lookups on record, and takes them off it.

use super::creation::{Failure, LookupRecord, WaitId, WaitResult};
use super::effects::Effects;
use super::queue::PolledBy;
use super::state::State;
use crate::factory::frame::{CreationId, Frame, ScopeHandle};
use crate::factory::job::{LookupId, RootLookup, Stage};

/// Who makes a lookup.
pub(crate) struct Asker {
    /// The creation of this scope that has to wait when the lookup does.
    pub(crate) creation: Option<CreationId>,
    pub(crate) blocks: Stage,
    /// It then gets only beans that are ready.
    pub(crate) has_failed: bool,
}

impl<S: ScopeHandle> State<S> {
    /// For a lookup by the code of the creation `caller`, which began at `since`. Gives the root that
    /// it will be once it is [added](Self::add_lookup).
    #[inline]
    pub(crate) fn asker(&self, caller: Option<CreationId>, since: u64) -> (Asker, RootLookup) {
        // User code can outlive the creation that it began in.
        let creation = caller.and_then(|id| self.creations.get(id));
        let asker = Asker {
            creation: caller.filter(|_| creation.is_some()),
            blocks: creation.map_or(Stage::Published, |it| it.stage.next()),
            has_failed: creation.is_some_and(|it| it.failure.is_some()),
        };
        let (id, orphaned) = (
            self.lookups.next_key(),
            creation.map_or(u64::MAX, |it| it.root.orphaned),
        );
        (
            asker,
            RootLookup {
                id,
                since,
                orphaned,
            },
        )
    }

    /// Its caller has to take its result or cancel it. Gives its frame, which is empty.
    #[inline]
    pub(crate) fn add_lookup(&mut self) -> &mut Frame<S> {
        let (_, lookup) = self.lookups.reuse_or(|_| LookupRecord {
            users: 0,
            frame: Frame::EMPTY,
            wait: None,
            result: None,
            waker: None,
        });
        lookup.users = 1;
        &mut lookup.frame
    }

    #[inline]
    pub(crate) fn frame(&self, lookup: LookupId) -> &Frame<S> {
        &self.lookups[lookup].frame
    }

    #[inline]
    pub(crate) fn is_answered(&self, lookup: LookupId) -> bool {
        self.lookups[lookup].result.is_some()
    }

    /// Ends a lookup if it has its result. Its frame may be left in `unused`, which is empty, and has
    /// to be dropped without the lock.
    #[inline]
    pub(crate) fn take_result(
        &mut self,
        id: LookupId,
        unused: &mut Frame<S>,
    ) -> Option<WaitResult> {
        let lookup = &mut self.lookups[id];
        let result = lookup.result.take()?;
        lookup.users -= 1;
        if lookup.users == 0 {
            std::mem::swap(&mut self.lookups.remove(id).frame, unused);
        }
        Some(result)
    }

    /// Ends a lookup whose future is dropped.
    pub(crate) fn cancel_lookup(&mut self, id: LookupId, effects: &mut Effects) {
        let lookup = &mut self.lookups[id];
        effects.drop_later((lookup.result.take(), lookup.waker.take()));
        if let Some(on) = self.withdraw(WaitId::Lookup(id), effects) {
            let wanted = &self.creations[on];
            if self.polled_by == PolledBy::Callers && wanted.has_arguments && wanted.root.id == id {
                self.fail(on, &Failure::Cancelled, effects);
            }
        }
        self.release_lookup(id, effects);
    }
}
