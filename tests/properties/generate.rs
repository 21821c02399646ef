//! Makes random cases that pass the check, but for cycles of prototypes.

use beanpole::{Outcome, Product};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::case::Life::{self, Job, Reloadable, Singleton, Step, Tenant};
use crate::case::{Call, Case, Exposure, Link, Mishap, Nesting, Pace};
use crate::case::{Refusal, Reload, Request, Spec};

const MOST_BEANS: usize = 8;

/// What a case may use. Each case has a few features, since with all of them at once few would
/// have much of any.
#[derive(Clone, Copy, Debug, Default)]
struct Features {
    proxies: bool,
    products: bool,
    decorators: bool,
    collections: bool,
    child: bool,
    nesting: bool,
    parking: bool,
    completion: bool,
    /// Without cycles, every path between two beans orders their ends.
    acyclic: bool,
    reloads: bool,
}

// Cycles stay within one scope, so graphs of one scope have the most of them.
const PLAIN_LIVES: &[&[Life]] = &[
    &[Singleton],
    &[Life::Request],
    &[Job],
    &[Singleton, Life::Request],
    &[Singleton, Job, Life::Request],
];

const ALL_LIVES: &[&[Life]] = &[
    &[Singleton],
    &[Life::Request],
    &[Tenant],
    &[Singleton, Life::Request, Life::Request],
    &[Singleton, Job, Job],
    &[Tenant, Life::Request],
    &[Tenant, Life::Request, Step],
    &[Singleton, Tenant, Job, Life::Request, Step],
];

const RELOADABLE_LIVES: &[&[Life]] = &[
    &[Reloadable],
    &[Singleton, Reloadable, Reloadable],
    &[Reloadable, Life::Request],
    &[Reloadable, Life::Request, Step],
    &[Reloadable, Reloadable, Tenant, Life::Request],
    &[Reloadable, Reloadable, Job, Life::Request],
    &[
        Singleton,
        Reloadable,
        Reloadable,
        Tenant,
        Job,
        Life::Request,
        Step,
    ],
];

/// Graphs of plain beans in one context, called from two requests that do not meet.
pub(crate) fn plain_cases() -> impl Strategy<Value = Case> {
    cases(Features::default(), PLAIN_LIVES)
}

/// Graphs of every scope, with a random half of the features.
pub(crate) fn cases_with_features() -> impl Strategy<Value = Case> {
    features(false).prop_flat_map(|features| cases(features, ALL_LIVES))
}

/// The same with reloadable beans, and reloads among the calls and against the close.
pub(crate) fn cases_with_reloads() -> impl Strategy<Value = Case> {
    features(true).prop_flat_map(|features| cases(features, RELOADABLE_LIVES))
}

fn features(reloads: bool) -> impl Strategy<Value = Features> {
    any::<[bool; 9]>().prop_map(move |on| Features {
        proxies: on[0],
        products: on[1],
        decorators: on[2],
        collections: on[3],
        child: on[4],
        nesting: on[5],
        parking: on[6],
        completion: on[7],
        acyclic: on[8],
        reloads,
    })
}

/// One of `always`, or of the `optional` values whose feature is on.
fn pick<T: Clone + std::fmt::Debug + 'static>(
    always: &[T],
    optional: &[(bool, T)],
) -> impl Strategy<Value = T> + use<T> {
    let on = optional.iter().filter(|it| it.0).map(|it| &it.1);
    select(always.iter().chain(on).cloned().collect::<Vec<_>>())
}

fn sometimes(feature: bool) -> impl Strategy<Value = bool> {
    pick(&[false, false], &[(feature, true)])
}

fn pace() -> impl Strategy<Value = Pace> {
    select(&[0, 0, 0, 1, 2, 3, 4][..])
}

prop_compose! {
    fn spec(beans: usize, on: Features, lives: &'static [Life], links: &'static [Link])(
        life in select(lives),
        prototype in prop::bool::weighted(0.2),
        lazy in prop::bool::weighted(0.6),
        in_child in sometimes(on.child),
        exposure in pick(&[Exposure::Itself; 4], &[
            (on.proxies, Exposure::Proxy),
            (on.proxies, Exposure::Proxy),
            (on.products, Exposure::Product(Product::Shared)),
            (on.products, Exposure::Product(Product::Fresh)),
        ]),
        decorated in sometimes(on.decorators),
        [has_init, tolerant] in any::<[bool; 2]>(),
        has_completion in pick(&[false], &[(on.completion, true); 3]),
        links in vec((pick(links, &[
            (on.collections, Link::Member),
            (on.decorators, Link::Decorator),
            (on.completion, Link::CompletionLookup),
            (on.completion, Link::CompletionLookup),
        ]), 0..beans), 0..4),
        pace in [pace(), pace(), pace(), pace()],
    ) -> Spec {
        Spec {
            life, prototype, lazy, in_child, exposure, decorated, has_init, has_completion,
            tolerant, links, pace,
        }
    }
}

/// Takes out what the check would refuse, but for cycles of prototypes.
fn make_valid(mut beans: Vec<Spec>, acyclic: bool) -> Vec<Spec> {
    for (from, bean) in beans.iter_mut().enumerate() {
        if acyclic {
            let downwards = |&(link, to): &(Link, usize)| Some((link, to.checked_rem(from)?));
            bean.links = bean.links.iter().filter_map(downwards).collect();
        }
        // Custom scopes are opened on the parent.
        bean.in_child &= bean.prototype || matches!(bean.life, Singleton | Life::Request);
        bean.has_completion &= !bean.prototype && !matches!(bean.life, Singleton | Reloadable);
    }
    let all = beans.clone();
    for (from, bean) in beans.iter_mut().enumerate() {
        bean.links.retain(|&(link, to)| {
            let holds_a_proxy = all[to].exposure == Exposure::Proxy && !link.is_lookup();
            (bean.in_child || !all[to].in_child)
                && (link == Link::Provider || holds_a_proxy || bean.life.can_hold(all[to].life))
        });
        for (link, to) in &mut bean.links {
            // The decorator of a proxy or a product is no step of the bean itself.
            if *link == Link::Decorator && bean.exposure != Exposure::Itself {
                *link = Link::Constructor;
            }
            if !link.is_provider() && *to >= from {
                let is_proxy = all[*to].exposure == Exposure::Proxy && *to != from;
                *link = if is_proxy { *link } else { Link::Late };
            }
        }
        let has = |kind| bean.links.iter().any(|link| link.0 == kind);
        bean.has_init |= has(Link::InitLookup);
        bean.decorated |= has(Link::Decorator);
    }
    beans
}

prop_compose! {
    fn call(beans: usize, on: Features)(
        bean in 0..beans,
        request in 0..2_usize,
        nesting in pick(&[Nesting::None; 2], &[
            (on.nesting, Nesting::OtherRequest),
            (on.nesting, Nesting::StepOfOtherRequest),
        ]),
        parked in sometimes(on.parking),
        pace in pace(),
        // Spreads the calls over the time that the reloads take.
        delay in pick(&[0], &[2, 4, 8, 16, 32].map(|delay| (on.reloads, delay))),
    ) -> Call {
        Call { bean, request, nesting, parked, pace: pace + delay }
    }
}

prop_compose! {
    fn reload(beans: usize)(
        changes in vec(0..beans, 0..4),
        refusal in prop::option::weighted(0.3, prop_oneof![
            1 => Just(Refusal::Source),
            1 => (0..beans).prop_map(Refusal::Binding),
            4 => (0..beans).prop_map(Refusal::Factory),
        ]),
        dropped in sometimes(true),
        pace in 0..8 as Pace,
    ) -> Reload {
        Reload { changes, refusal, dropped, pace }
    }
}

prop_compose! {
    fn request(on: Features)(
        on_child in pick(&[false], &[(on.child, true)]),
        tenant in 0..3_usize,
        outcome in pick(&[None], &[
            (on.completion, Some(Outcome::Success)),
            (on.completion, Some(Outcome::Success)),
            (on.completion, Some(Outcome::Failure)),
        ]),
    ) -> Request {
        Request { on_child, tenant, outcome }
    }
}

prop_compose! {
    fn case(count: usize, on: Features, lives: &'static [Life], links: &'static [Link])(
        beans in vec(spec(count, on, lives, links), count)
            .prop_map(move |beans| make_valid(beans, on.acyclic)),
        order in Just((0..count).collect::<Vec<_>>()).prop_shuffle(),
        mut requests in [request(on), request(on)],
        mut calls in vec(call(count, on), if on.reloads { 3..10 } else { 1..7 }),
        reloads in vec(reload(count), if on.reloads { 1..5 } else { 0..1 }),
        last_reload in prop::option::of(reload(count)),
        mishap in select(&[
            Mishap::Error,
            Mishap::Panic,
            Mishap::Cancel,
            Mishap::CloseRequest,
            Mishap::CloseContext,
        ][..]),
        mishap_at in 0..(3 + usize::from(on.completion) + 4 * usize::from(on.reloads)) * count,
        tidy in any::<bool>(),
    ) -> Case {
        requests[1].on_child = on.child;
        for call in &mut calls {
            if beans[call.bean].in_child && !requests[call.request].on_child {
                call.request = 1;
            }
        }
        let last_reload = last_reload.filter(|_| on.reloads);
        Case { beans, order, requests, calls, reloads, last_reload, mishap, mishap_at, tidy }
    }
}

fn cases(features: Features, lives: &'static [&'static [Life]]) -> impl Strategy<Value = Case> {
    use Link::*;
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
    (1..=MOST_BEANS, select(lives), select(LINKS))
        .prop_flat_map(move |(count, lives, links)| case(count, features, lives, links))
}
