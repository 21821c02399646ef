//! The words in which creations and a store talk to each other.

use crate::definition::{BeanId, Keep, Object};
use crate::error::{Error, user};
use crate::sync::oneshot;

/// How far one attempt at a bean has come. It is a whole word, so that a frame is copied without
/// padding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(usize)]
pub(crate) enum Stage {
    Claimed,
    /// It exists, and can be handed to its cycle.
    Constructed,
    /// Its `Late` cells are filled and its setters have run.
    Wired,
    /// For the first member of a setter cycle: so have everyone's.
    CycleWired,
    Initialised,
    /// Everyone may see it.
    Published,
}

/// Numbers the attempts of one store. A number is never used twice.
pub(crate) type Attempt = u64;

/// One attempt at one bean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ticket {
    pub(crate) attempt: Attempt,
    pub(crate) bean: BeanId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// A declared dependency.
    Input,
    /// Keeps order within a setter cycle, and takes no value.
    Order,
    /// A lookup from user code, which the plan could not see.
    Lookup,
}

/// An attempt that has to wait, and the stage it cannot reach meanwhile.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Waiter {
    pub(crate) ticket: Ticket,
    pub(crate) blocks: Stage,
    pub(crate) purpose: Purpose,
}

#[derive(Clone)]
pub(crate) enum Failure {
    Error(Error),
    /// Its creator was cancelled, so whoever still wants the bean makes it.
    Abandoned,
}

/// A constructed bean as its cycle gets it. The store passes it on unopened.
pub(crate) type EarlyReference = Object;

/// How a wait ends.
#[derive(Clone)]
pub(crate) enum Reply {
    Published(Object),
    /// Initialised, and held back until its cycle is.
    Held(Object),
    Early(EarlyReference),
    /// A later wait closed a cycle of these beans through this lookup.
    Circular(Vec<BeanId>),
    Failed(Failure),
}

/// Sorts by whom it is a wait on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct WaitId {
    pub(super) on: Attempt,
    pub(super) serial: u64,
}

pub(crate) struct Receipt {
    pub(crate) id: WaitId,
    pub(crate) reply: oneshot::Receiver<Reply>,
}

/// The end of one attempt.
pub(crate) struct Settlement {
    pub(crate) ticket: Ticket,
    pub(crate) result: Result<Object, Failure>,
    /// What its completion and destroy hooks run on, if it has any and was initialised.
    pub(crate) owned: Option<Object>,
    pub(crate) keep: Vec<Keep>,
}

/// Attempts that failed together. Their beans stay in creation until these are cleaned up and
/// released, so that a retry starts from clean state.
pub(crate) struct Doomed {
    /// In the order they ended.
    pub(crate) settlements: Vec<Settlement>,
    pub(crate) failure: Failure,
}

/// What must wait until the lock is released: waking tasks, and dropping users' values.
#[derive(Default)]
pub(super) struct Outbox {
    pub(super) replies: Vec<(oneshot::Sender<Reply>, Reply)>,
    pub(super) watchers: Vec<oneshot::Sender<()>>,
    /// Each with its place in the order of construction.
    pub(super) trash: Vec<(u64, Object)>,
}

impl Drop for Outbox {
    fn drop(&mut self) {
        // Beans are constructed after what they hold, so from the last down no drop recurses.
        self.trash
            .sort_by_key(|(constructed, _)| std::cmp::Reverse(*constructed));
        self.trash.drain(..).for_each(user::let_go);
        for (waiter, reply) in self.replies.drain(..) {
            _ = waiter.send(reply);
        }
        for watcher in self.watchers.drain(..) {
            _ = watcher.send(());
        }
    }
}
