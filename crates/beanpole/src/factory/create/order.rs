//! Claims that have been made and not begun on.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::definition::{BeanId, Definition, InjectionPoint, Scratch};
use crate::factory::engine::{Engine, Life};
use crate::factory::home::{Claim, Home};
use crate::factory::store::{Attempt, Demand, Ticket};
use crate::plan::Plan;

/// What one creation is given beside its dependencies: arguments, or its injection point.
pub(super) type Given = Option<Box<Scratch>>;

/// For a prototype on the way to a parameter of `owner`.
pub(super) fn injection_point(owner: &Definition, param: u32) -> Given {
    let point = Some(InjectionPoint::new(owner, param));
    Some(Box::new(Scratch {
        point,
        ..Scratch::default()
    }))
}

/// The beans that are claimed together with `bean`: the shared members of its cycle, or itself.
pub(super) fn unit<'a>(plan: &'a Plan, bean: &'a BeanId) -> &'a [BeanId] {
    match plan.shared_members(*bean) {
        [] => std::slice::from_ref(bean),
        members => members,
    }
}

/// The claims on one [`unit`].
pub(crate) struct Order {
    pub(super) claims: SmallVec<[Claim<'static>; 1]>,
    /// The member that `given` is for.
    pub(super) wanted: BeanId,
    pub(super) given: Given,
}

impl Order {
    pub(super) fn new(home: &Home<'_>, wanted: BeanId, first: Attempt, given: Given) -> Self {
        let mut claims = SmallVec::new();
        for (attempt, &bean) in (first..).zip(unit(&home.engine().plan, &wanted)) {
            claims.push(Claim::new(home.owned(), Ticket { attempt, bean }));
        }
        Self {
            claims,
            wanted,
            given,
        }
    }

    /// Claims a singleton, unless it is made or being made.
    pub(crate) fn for_singleton(engine: &Arc<Engine>, bean: BeanId, since: u64) -> Option<Self> {
        let (claims, may_create) = (unit(&engine.plan, &bean), engine.life() == Life::Open);
        let first = engine.singletons.claim(&Demand {
            bean,
            claims,
            since,
            may_create,
            waiter: || None,
        })?;
        Some(Self::new(&Home::singletons(engine), bean, first, None))
    }
}
