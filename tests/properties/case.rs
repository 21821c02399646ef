//! What a random case consists of.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

const MOST_BEANS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Life {
    Singleton,
    Job,
    Request,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    Constructor,
    Late,
    DependsOn,
    /// A `Provider` that is only held.
    Provider,
    /// A `Provider` that the factory uses.
    FactoryLookup,
    /// A `Provider` that the init hook uses.
    InitLookup,
}

/// How a piece of user code spends its time: not at all, by yielding, or in milliseconds.
pub(crate) type Pace = u8;

#[derive(Clone, Debug)]
pub(crate) struct Spec {
    /// For a prototype, the shortest life that it may hold.
    pub(crate) life: Life,
    pub(crate) prototype: bool,
    pub(crate) lazy: bool,
    pub(crate) has_init: bool,
    /// Whether it carries on when a lookup of its own fails.
    pub(crate) tolerant: bool,
    pub(crate) links: Vec<(Link, usize)>,
    /// Of the factory, the init hook and the destroy hook.
    pub(crate) pace: [Pace; 3],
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

#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub(crate) bean: usize,
    pub(crate) request: usize,
    pub(crate) pace: Pace,
}

#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) beans: Vec<Spec>,
    /// The order of registration.
    pub(crate) order: Vec<usize>,
    pub(crate) calls: Vec<Call>,
    pub(crate) mishap: Mishap,
    /// How many pieces of user code run before it.
    pub(crate) mishap_at: usize,
    /// Whether scopes are closed, or only dropped.
    pub(crate) tidy: bool,
}

impl Case {
    /// Whether a path of links, of any kind, leads from one bean to the other.
    pub(crate) fn leads(&self, from: usize, to: usize) -> bool {
        let (mut seen, mut stack) = (vec![false; self.beans.len()], vec![from]);
        while let Some(bean) = stack.pop() {
            let next = self.beans[bean].links.iter().map(|link| link.1);
            stack.extend(next.filter(|&next| !std::mem::replace(&mut seen[next], true)));
        }
        seen[to]
    }

    pub(crate) fn has_lookups(&self) -> bool {
        let mut links = self.beans.iter().flat_map(|bean| &bean.links);
        links.any(|link| matches!(link.0, Link::FactoryLookup | Link::InitLookup))
    }
}

fn pace() -> impl Strategy<Value = Pace> {
    select(&[0, 0, 0, 1, 2, 3, 4][..])
}

fn spec(
    beans: usize,
    lives: &'static [Life],
    links: &'static [Link],
) -> impl Strategy<Value = Spec> {
    let flags = (
        prop::bool::weighted(0.2),
        prop::bool::weighted(0.6),
        any::<bool>(),
        any::<bool>(),
    );
    (
        select(lives),
        flags,
        vec((select(links), 0..beans), 0..4),
        [pace(), pace(), pace()],
    )
        .prop_map(
            |(life, (prototype, lazy, has_init, tolerant), links, pace)| Spec {
                life,
                prototype,
                lazy,
                has_init,
                tolerant,
                links,
                pace,
            },
        )
}

/// Takes out what the check would refuse, but for cycles of prototypes.
fn make_valid(mut beans: Vec<Spec>) -> Vec<Spec> {
    let lives: Vec<_> = beans.iter().map(|bean| bean.life).collect();
    for (from, bean) in beans.iter_mut().enumerate() {
        bean.links
            .retain(|&(link, to)| link == Link::Provider || lives[to] <= lives[from]);
        for (link, to) in &mut bean.links {
            if matches!(link, Link::Constructor | Link::DependsOn) && *to >= from {
                *link = Link::Late;
            }
        }
        bean.has_init |= bean.links.iter().any(|link| link.0 == Link::InitLookup);
    }
    beans
}

pub(crate) fn cases() -> impl Strategy<Value = Case> {
    use Life::*;
    use Link::*;
    use Mishap::*;
    // Cycles stay within one scope, so graphs of one scope have the most of them.
    const LIVES: &[&[Life]] = &[
        &[Singleton],
        &[Request],
        &[Job],
        &[Singleton, Request],
        &[Singleton, Job, Request],
    ];
    const LINKS: &[&[Link]] = &[
        &[Constructor, Constructor, Late, DependsOn, Provider],
        &[
            Constructor,
            Constructor,
            Late,
            DependsOn,
            Provider,
            FactoryLookup,
            InitLookup,
        ],
        &[Constructor, InitLookup],
    ];
    (1..=MOST_BEANS, select(LIVES), select(LINKS)).prop_flat_map(|(count, lives, links)| {
        let beans = vec(spec(count, lives, links), count).prop_map(make_valid);
        let order = Just((0..count).collect::<Vec<_>>()).prop_shuffle();
        let call = (0..count, 0..2_usize, pace()).prop_map(|(bean, request, pace)| Call {
            bean,
            request,
            pace,
        });
        let mishap = select(&[Error, Panic, Cancel, CloseRequest, CloseContext][..]);
        (
            beans,
            order,
            vec(call, 1..7),
            mishap,
            0..3 * count,
            any::<bool>(),
        )
            .prop_map(|(beans, order, calls, mishap, mishap_at, tidy)| Case {
                beans,
                order,
                calls,
                mishap,
                mishap_at,
                tidy,
            })
    })
}
