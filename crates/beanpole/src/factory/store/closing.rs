//! A store's way from open to closed.

use rustc_hash::FxHashMap;

use super::{Phase, Room, State, Store};
use crate::definition::{BeanId, Object};
use crate::error::{Error, ErrorKind, Fault, user};
use crate::sync::{Ordering, oneshot, watch};

/// A bean whose hooks its scope has to run.
#[derive(Clone)]
pub(crate) struct Owned {
    pub(crate) bean: BeanId,
    pub(crate) object: Object,
    pub(crate) completed: bool,
}

/// Hooks to run, in the order their beans were made, and the lookups that order them further.
pub(crate) type Work = (Vec<Owned>, FxHashMap<BeanId, Vec<BeanId>>);

/// The result of a close, for everyone who asks, whenever they do.
#[derive(Clone)]
pub(crate) struct Finale(watch::Receiver<Option<Result<(), Error>>>);

pub(crate) struct Finish(watch::Sender<Option<Result<(), Error>>>);

impl Finale {
    pub(crate) fn new() -> (Finish, Self) {
        let (sender, receiver) = watch::channel(None);
        (Finish(sender), Self(receiver))
    }

    pub(crate) async fn result(mut self) -> Result<(), Error> {
        let result = self
            .0
            .wait_for(Option::is_some)
            .await
            .ok()
            .and_then(|result| result.clone());
        result.unwrap_or_else(|| {
            Err(Fault::new(ErrorKind::Closed, "the close was cut short")
                .note("the runtime shut down")
                .into())
        })
    }
}

impl Finish {
    pub(crate) fn with(self, result: Result<(), Error>) {
        self.0.send_replace(Some(result));
    }
}

pub(crate) enum Shutting {
    /// The caller has to carry the close out.
    Begun(Finish, Finale),
    /// Another call came first.
    Already(Option<Finale>),
}

impl Store {
    fn advance(&self, _locked: &mut State, to: Phase) {
        self.phase
            .store(self.phase().max(to) as u8, Ordering::Release);
    }

    /// Closes an open scope that has nothing to wait for or to run, and drops its beans.
    #[inline(always)]
    pub(crate) fn close_if_plain(&self) -> Option<Room> {
        let mut state = self.state.lock();
        if !self.is_open() || state.rare.is_some() || !state.slots.is_idle() {
            return None;
        }
        self.advance(&mut state, Phase::Closed);
        let beans = state.slots.take_all();
        drop(state);
        Some(beans.into_room())
    }

    /// The first step of closing any other scope.
    pub(crate) fn shut(&self) -> Shutting {
        let mut state = self.state.lock();
        if !self.is_open() {
            return Shutting::Already(state.rare.as_ref().and_then(|rare| rare.finale.clone()));
        }
        self.advance(&mut state, Phase::Closing);
        let (finish, finale) = Finale::new();
        state.rare().finale = Some(finale.clone());
        Shutting::Begun(finish, finale)
    }

    pub(crate) fn stop_creating(&self) {
        self.advance(&mut self.state.lock(), Phase::Closing);
    }

    /// Runs `change` under the lock, unless the scope has begun to close. Its close is then no
    /// longer one that has nothing to do.
    pub(crate) fn while_open<R>(&self, change: impl FnOnce() -> R) -> Option<R> {
        let mut state = self.state.lock();
        state.rare();
        self.is_open().then(change)
    }

    fn tasks(state: &mut State) -> &watch::Sender<bool> {
        state
            .rare()
            .tasks
            .get_or_insert_with(|| watch::channel(false).0)
    }

    /// Counts a task as working for the scope until the receiver is dropped.
    pub(crate) fn enlist(&self) -> watch::Receiver<bool> {
        Self::tasks(&mut self.state.lock()).subscribe()
    }

    /// Tells the scope's creation tasks to stop.
    pub(crate) fn cut(&self) {
        let tasks = Self::tasks(&mut self.state.lock()).clone();
        tasks.send_replace(true);
    }

    pub(crate) async fn creations_ended(&self) {
        loop {
            let signal = {
                let mut state = self.state.lock();
                if state.slots.is_idle() {
                    return;
                }
                let (watcher, signal) = oneshot::channel();
                state.rare().watchers.push(watcher);
                signal
            };
            _ = signal.await;
        }
    }

    pub(crate) async fn tasks_ended(&self) {
        let tasks = self
            .state
            .lock()
            .rare
            .as_ref()
            .and_then(|rare| rare.tasks.clone());
        if let Some(tasks) = tasks {
            tasks.closed().await;
        }
    }

    /// The beans that have not been told an outcome, and that `care`. While the scope is open the
    /// caller is enlisted in the same step, so a close cannot destroy them under their hooks.
    /// Once it is closing, they are left to the close, and this gives `None`.
    pub(crate) fn take_uncompleted(
        &self,
        care: impl Fn(BeanId) -> bool,
    ) -> Option<(Work, Option<watch::Receiver<bool>>)> {
        let mut state = self.state.lock();
        if !self.is_open() {
            return None;
        }
        let Some(rare) = &mut state.rare else {
            return Some(Default::default());
        };
        let due = rare
            .owned
            .iter_mut()
            .filter(|owned| !owned.completed && care(owned.bean));
        let due = due.map(|owned| {
            let due = owned.clone();
            owned.completed = true;
            due
        });
        let work: Work = (due.collect(), rare.looked_up.clone());
        let enlisted = (!work.0.is_empty()).then(|| Self::tasks(&mut state).subscribe());
        Some((work, enlisted))
    }

    /// Whether it is open, and surely has no hook to run.
    #[inline]
    pub(crate) fn is_open_and_plain(&self) -> bool {
        let state = self.state.lock();
        state.rare.is_none() && self.is_open()
    }

    pub(crate) fn has_hooks_to_run(&self) -> bool {
        self.state
            .lock()
            .rare
            .as_ref()
            .is_some_and(|rare| !rare.owned.is_empty())
    }

    /// Begins destruction.
    pub(crate) fn seal(&self) -> Work {
        let mut state = self.state.lock();
        self.advance(&mut state, Phase::Sealed);
        let rare = state.rare();
        (
            std::mem::take(&mut rare.owned),
            std::mem::take(&mut rare.looked_up),
        )
    }

    pub(crate) fn mark_destroyed(&self, bean: BeanId) {
        self.state.lock().rare().destroyed.insert(bean);
    }

    pub(crate) fn mark_closed(&self) {
        self.advance(&mut self.state.lock(), Phase::Closed);
    }

    /// Lets go of the beans: first the extra owners, so that the order of the rest decides.
    pub(crate) fn drop_beans(&self) {
        let mut state = self.state.lock();
        let extra = state.rare.as_mut().map(|rare| {
            (
                std::mem::take(&mut rare.keep),
                std::mem::take(&mut rare.owned),
                std::mem::take(&mut rare.failures),
            )
        });
        let beans = state.slots.take_ready();
        drop(state);
        if let Some((keep, owned, failures)) = extra {
            keep.into_iter().for_each(user::let_go);
            user::let_go((owned, failures));
        }
        drop(beans);
    }
}
