//! The store's short ways, for beans that are on no cycle and that nobody waits for.

use super::slots::Slot;
use super::{Rare, State, Store, Ticket};
use crate::definition::{BeanId, Object};
use crate::sync::MutexGuard;

/// A store that is locked for several of these in a row.
pub(crate) struct Desk<'a> {
    state: MutexGuard<'a, State>,
    is_open: bool,
}

pub(crate) enum Glance<'a> {
    Ready(&'a Object),
    /// There has been no attempt at the bean, and it may be claimed.
    New,
    Complicated,
}

/// The first attempt at a bean. Its number is the bean's position in the store.
#[derive(Clone, Copy)]
pub(crate) struct FirstClaim {
    bean: BeanId,
    position: u32,
}

impl FirstClaim {
    pub(crate) const NONE: Self = Self {
        bean: BeanId::new(0),
        position: 0,
    };

    #[inline]
    pub(crate) fn ticket(self) -> Ticket {
        Ticket {
            attempt: self.position.into(),
            bean: self.bean,
        }
    }
}

impl Store {
    #[inline(always)]
    pub(crate) fn desk(&self) -> Desk<'_> {
        let state = self.state.lock();
        let is_open = self.is_open();
        Desk { state, is_open }
    }
}

impl Desk<'_> {
    #[inline(always)]
    pub(crate) fn glance(&self, bean: BeanId) -> Glance<'_> {
        match self.state.slots.get(bean) {
            _ if !self.is_open => Glance::Complicated,
            Some(Slot::Ready(object)) => Glance::Ready(object),
            Some(_) => Glance::Complicated,
            None => Glance::New,
        }
    }

    /// The bean must be [`Glance::New`].
    #[inline(always)]
    pub(crate) fn claim(&mut self, bean: BeanId) -> FirstClaim {
        let position = self.state.slots.len() as u32;
        self.state.slots.add(bean, position.into());
        FirstClaim { bean, position }
    }

    /// Publishes a bean unless that needs [`Store::settle`], and says whether it did.
    pub(crate) fn publish(&mut self, ticket: Ticket, object: &Object, has_ending: bool) -> bool {
        let position = self.state.slots.position(ticket.bean);
        position.is_some_and(|position| self.publish_at(position, ticket, object, has_ending))
    }

    /// [`publish`](Self::publish) without the search.
    #[inline(always)]
    pub(crate) fn publish_first(
        &mut self,
        claim: FirstClaim,
        object: &Object,
        has_ending: bool,
    ) -> bool {
        self.publish_at(claim.position as usize, claim.ticket(), object, has_ending)
    }

    #[inline(always)]
    fn publish_at(
        &mut self,
        position: usize,
        ticket: Ticket,
        object: &Object,
        has_ending: bool,
    ) -> bool {
        let observed = |rare: &Rare| rare.board.knows(ticket.attempt);
        if !self.is_open || self.state.rare.as_deref().is_some_and(observed) {
            return false;
        }
        self.state.slots.publish(position, object.clone());
        if has_ending {
            self.state.own(ticket.bean, object.clone());
        }
        true
    }
}
