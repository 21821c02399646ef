//! What a random case consists of, and what follows from its graph alone.

use beanpole::{Outcome, Product};

/// A scope. To add one, say here whom it outlives, register it in `beans`, and open it in `serve`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Life {
    Singleton,
    /// Like a singleton, until a reload replaces it. It reads one value of the configuration.
    Reloadable,
    /// A keyed scope that outlives requests.
    Tenant,
    /// A custom scope that outlives requests. Both requests run in one instance of it.
    Job,
    Request,
    /// A custom scope inside the request. Each request has one instance of it.
    Step,
}

impl Life {
    /// Whether beans of this scope may hold beans of the other.
    pub(crate) fn can_hold(self, other: Self) -> bool {
        match other {
            Self::Singleton => true,
            Self::Reloadable => self != Self::Singleton,
            Self::Tenant | Self::Job | Self::Request => {
                self == other || matches!(self, Self::Request | Self::Step)
            }
            Self::Step => self == other,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    Constructor,
    /// A member of a collection that the factory takes. Its holder has the collection's label too.
    Member,
    /// A parameter of the bean's decorator.
    Decorator,
    Late,
    DependsOn,
    /// A `Provider` that is only held.
    Provider,
    /// A `Provider` that the factory uses.
    FactoryLookup,
    /// A `Provider` that the init hook uses.
    InitLookup,
    /// A `Provider` that the completion hook uses.
    CompletionLookup,
}

impl Link {
    pub(crate) fn is_lookup(self) -> bool {
        use Link::*;
        matches!(self, FactoryLookup | InitLookup | CompletionLookup)
    }

    pub(crate) fn is_provider(self) -> bool {
        self == Self::Provider || self.is_lookup()
    }

    /// Whether it orders the ends of two beans even on a cycle.
    fn is_hard(self) -> bool {
        matches!(self, Self::Constructor | Self::Member | Self::DependsOn)
    }
}

/// What a bean's name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exposure {
    Itself,
    Proxy,
    Product(Product),
}

/// How a piece of user code spends its time: not at all, by yielding, or in milliseconds.
pub(crate) type Pace = u8;

#[derive(Clone, Debug)]
pub(crate) struct Spec {
    /// For a prototype, the shortest life that it may hold.
    pub(crate) life: Life,
    pub(crate) prototype: bool,
    pub(crate) lazy: bool,
    pub(crate) in_child: bool,
    pub(crate) exposure: Exposure,
    pub(crate) decorated: bool,
    pub(crate) has_init: bool,
    pub(crate) has_completion: bool,
    /// Whether it carries on when a lookup of its own fails.
    pub(crate) tolerant: bool,
    pub(crate) links: Vec<(Link, usize)>,
    /// Of the factory, the init hook, the destroy hook and the completion hook.
    pub(crate) pace: [Pace; 4],
}

impl Spec {
    pub(crate) fn is_reloadable(&self) -> bool {
        self.life == Life::Reloadable && !self.prototype
    }

    pub(crate) fn linked_by(&self, kind: Link) -> impl Iterator<Item = usize> {
        let of_kind = self.links.iter().filter(move |link| link.0 == kind);
        of_kind.map(|link| link.1)
    }

    /// What its collection should hold, in order.
    pub(crate) fn members(&self) -> Vec<usize> {
        let members = self.linked_by(Link::Member);
        Vec::from_iter(members.collect::<std::collections::BTreeSet<_>>())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mishap {
    Error,
    Panic,
    /// Aborts the start, or every other caller.
    Cancel,
    CloseRequest,
    CloseContext,
}

/// What a call runs inside of, beside its own request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Nesting {
    None,
    OtherRequest,
    StepOfOtherRequest,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub(crate) bean: usize,
    pub(crate) request: usize,
    pub(crate) nesting: Nesting,
    /// Whether it is polled once, and then not until all calls that are not parked have ended.
    pub(crate) parked: bool,
    pub(crate) pace: Pace,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub(crate) on_child: bool,
    pub(crate) tenant: usize,
    /// What it is completed with, if anything, before it ends.
    pub(crate) outcome: Option<Outcome>,
}

/// Why a reload has to fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    Source,
    /// The value of this bean is no number.
    Binding(usize),
    /// The value of this bean changes, and its factory fails.
    Factory(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Reload {
    /// The beans whose values change before it.
    pub(crate) changes: Vec<usize>,
    pub(crate) refusal: Option<Refusal>,
    /// Whether its future is polled once, and dropped.
    pub(crate) dropped: bool,
    /// How long after the one before it begins; or how long before the close.
    pub(crate) pace: Pace,
}

#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) beans: Vec<Spec>,
    /// The order of registration.
    pub(crate) order: Vec<usize>,
    /// The second is on the child, if there is one, and so sees every bean.
    pub(crate) requests: [Request; 2],
    pub(crate) calls: Vec<Call>,
    /// Of the parent, one after the other, while the calls are made.
    pub(crate) reloads: Vec<Reload>,
    /// It races the close of the contexts.
    pub(crate) last_reload: Option<Reload>,
    pub(crate) mishap: Mishap,
    /// How many pieces of user code run before it.
    pub(crate) mishap_at: usize,
    /// Whether scopes are closed, or only dropped.
    pub(crate) tidy: bool,
}

impl Case {
    pub(crate) fn has_child(&self) -> bool {
        self.requests[1].on_child
    }

    pub(crate) fn is_proxied(&self, bean: usize) -> bool {
        self.beans[bean].exposure == Exposure::Proxy
    }

    /// Whether a path of links that are all `usable` leads from one bean to the other.
    fn reaches(&self, from: usize, to: usize, usable: impl Fn(Link, usize) -> bool) -> bool {
        let (mut seen, mut stack) = (vec![false; self.beans.len()], vec![from]);
        while let Some(bean) = stack.pop() {
            let links = self.beans[bean].links.iter();
            let next = links.filter(|it| usable(it.0, it.1)).map(|link| link.1);
            stack.extend(next.filter(|&next| !std::mem::replace(&mut seen[next], true)));
        }
        seen[to]
    }

    /// Whether a path of links, of any kind, leads from one bean to the other.
    pub(crate) fn leads(&self, from: usize, to: usize) -> bool {
        self.reaches(from, to, |_, _| true)
    }

    /// Of two beans of one scope, whether the first has to be completed and destroyed first.
    /// Nothing is claimed of a path through a bean that does not live as long as they do.
    pub(crate) fn ends_before(&self, dependent: usize, dependency: usize) -> bool {
        let life = self.beans[dependent].life;
        let passes = |_, to: usize| self.beans[to].prototype || life.can_hold(self.beans[to].life);
        // A reloadable bean outlives one that it only has a `Provider` of, if that is replaced.
        if life == Life::Reloadable || self.leads(dependency, dependent) {
            let is_hard = |link: Link, to| link.is_hard() && !self.is_proxied(to);
            self.reaches(dependent, dependency, is_hard)
        } else {
            self.reaches(dependent, dependency, passes)
        }
    }

    /// Whether one bean can hold the other, so that a reload may have to rebuild both.
    pub(crate) fn may_hold(&self, holder: usize, held: usize) -> bool {
        self.reaches(holder, held, |link, to| match link {
            Link::Provider | Link::CompletionLookup => false,
            _ => link.is_lookup() || !self.is_proxied(to),
        })
    }

    pub(crate) fn reloadables(&self) -> impl Iterator<Item = usize> {
        (0..self.beans.len()).filter(|&bean| self.beans[bean].is_reloadable())
    }

    /// The one fault that a case can have.
    pub(crate) fn has_a_cycle_of_prototypes(&self) -> bool {
        let holds = |link: Link, to: usize| {
            !link.is_provider() && !self.is_proxied(to) && self.beans[to].prototype
        };
        (0..self.beans.len()).any(|bean| self.reaches(bean, bean, holds))
    }

    /// Whether any creation looks something up.
    pub(crate) fn has_lookups(&self) -> bool {
        let mut links = self.beans.iter().flat_map(|bean| &bean.links);
        links.any(|link| matches!(link.0, Link::FactoryLookup | Link::InitLookup))
    }

    /// A bean can tell that it is finished only from its last piece of user code. Without an init
    /// hook that is its factory, unless something may yet come after: a `Late`, a decorator's
    /// parameter, or its cycle.
    pub(crate) fn has_init(&self, bean: usize) -> bool {
        let spec = &self.beans[bean];
        let mut links = spec.links.iter();
        spec.has_init
            || links.any(|&(link, to)| {
                matches!(link, Link::Late | Link::Decorator)
                    || link != Link::FactoryLookup && self.leads(to, bean)
            })
    }
}
