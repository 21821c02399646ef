//! The straight road of request beans and prototypes behaves like the general walk.

use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use beanpole::{Bean, BoxError, Decorator, ErrorKind, Params, Provider, Scope};
use futures::FutureExt;

use crate::support::{Boom, Journal, Logs, PLACES, Place, SECOND};
use crate::support::{builder, failure, live_tasks};

#[tokio::test(start_paused = true)]
async fn a_request_that_a_factory_closes_begins_no_further_factory() {
    let mut begun = Vec::new();
    for waits in [true, false] {
        let j = Journal::new();
        let closer = Bean::new(move || async move {
            if waits {
                tokio::time::sleep(SECOND).await;
            }
            Scope::current().unwrap().close().await.unwrap();
        });
        let top = j.node("top").bean().request().depends_on("closer");
        let beans = builder([]).bean(closer.name("closer").request()).bean(top);
        let got = Place::Request.start(beans).await.get("top").await;
        begun.push((j.count("begin top"), got.is_ok()));
    }
    assert_eq!(begun, [(0, false); 2]);
}

#[tokio::test(start_paused = true)]
async fn a_prototype_is_not_made_from_the_beans_of_a_scope_that_has_closed() {
    for place in [Place::Request, Place::Custom] {
        let j = Journal::new();
        let nodes = [
            j.node("top").scope("prototype").needs("a").needs("slow"),
            j.node("slow").scope("prototype").takes(5),
            j.node("a"),
        ];
        let world = place.open(nodes).await;
        let close = tokio::time::sleep(SECOND).then(|()| world.close());
        let (got, closed) = tokio::join!(world.get("top"), close);
        closed.unwrap();
        assert_eq!(j.count("begin top"), 0, "{:?}", j.entries());
        assert_eq!(failure(got).kind(), ErrorKind::Closed);
    }
}

#[tokio::test(start_paused = true)]
async fn it_is_the_lookup_that_is_refused_as_circular_and_its_factory_may_do_without() {
    let mut failed = Vec::new();
    for place in PLACES {
        for waits in [true, false] {
            let base = Bean::new(move |top: Provider<u16>| async move {
                if waits {
                    tokio::time::sleep(SECOND).await;
                }
                u8::from(failure(top.get().await).kind() == ErrorKind::Circular)
            });
            let top = Bean::from_fn(|base: Arc<u8>| u16::from(*base)).name("top");
            let beans = builder([]).bean(place.put(base)).bean(place.put(top));
            match place.start(beans).await.get_as::<u16>("top").await {
                Ok(top) => assert_eq!(*top, 1),
                Err(error) => failed.push((place, waits, error.kind())),
            }
        }
    }
    assert_eq!(failed, []);
}

/// A lookup that is left pending here would hang a factory that blocks on it.
#[tokio::test(start_paused = true)]
async fn a_synchronous_factory_that_looks_up_its_consumer_is_told_so_at_once() {
    let mut answers = Vec::new();
    for place in PLACES {
        let base = Bean::from_fn(|top: Provider<String>| {
            top.get().now_or_never().map(|got| failure(got).kind())
        });
        let top = Bean::from_fn(|base: Arc<Option<ErrorKind>>| format!("{base:?}")).name("top");
        let beans = builder([]).bean(place.put(base)).bean(place.put(top));
        let world = place.start(beans).await;
        answers.push(world.get_as::<String>("top").await.unwrap().to_string());
    }
    assert_eq!(answers, ["Some(Circular)"; 3]);
}

#[tokio::test(start_paused = true)]
async fn a_bean_is_destroyed_though_a_prototype_that_it_did_not_take_panics_as_it_is_dropped() {
    struct Fragile;
    impl Drop for Fragile {
        fn drop(&mut self) {
            panic!("bang");
        }
    }
    let mut undestroyed = Vec::new();
    for place in PLACES {
        for has_init in [true, false] {
            let j = Journal::new();
            let mut node = j.node("a");
            if has_init {
                node = node.init([]);
            }
            let beans = builder([])
                .bean(Bean::from_fn(|| Fragile).name("fragile").prototype())
                .bean(place.put(node.bean().depends_on("fragile")));
            let world = place.start(beans).await;
            _ = AssertUnwindSafe(world.get("a")).catch_unwind().await;
            world.close().await.unwrap();
            if j.count("destroyed a") != j.count("built a") {
                undestroyed.push((place, has_init));
            }
        }
    }
    assert_eq!(undestroyed, []);
}

#[tokio::test(start_paused = true)]
async fn a_parameter_that_one_factory_did_without_is_not_blamed_for_the_failure_of_another() {
    let mut params = Params::new();
    params.add::<Arc<u8>>();
    let tolerant = Bean::assemble_sync(params, |from| Ok(from.take::<Arc<u8>>().is_ok()));
    let failing = Bean::try_from_fn(|_: Arc<bool>| Err::<u16, _>(Boom));
    let beans = builder([]).bean(Bean::<u8>::seed());
    let beans = beans.bean(tolerant.request()).bean(failing.request());
    let request = beans.start().await.unwrap().request_scope();
    let error = failure(request.get_bean::<u16>().await).to_string();
    assert!(error.contains("its factory"), "{error}");
}

#[tokio::test(start_paused = true)]
async fn a_singleton_by_its_own_type_yields_to_decorators_rivals_and_the_close() {
    let parent = builder([])
        .bean(Bean::instance(1_u8))
        .start()
        .await
        .unwrap();
    let beans = builder([])
        .parent(&parent)
        .bean(Bean::instance(2_u8).name("shadowing"))
        .bean(Bean::instance(3_u16).name("decorated"))
        .decorator(Decorator::<u16>::new(|n, ()| Arc::new(*n + 1)))
        .bean(Bean::instance(5_u32).name("one"))
        .bean(Bean::instance(6_u32).name("other"))
        .bean(Bean::instance(7_u64).name("outranked"))
        .bean(Bean::from_fn(|| 8_u64).name("first").prototype().primary())
        .bean(Bean::from_fn(|| Arc::new(9_i8)).flatten());
    let ctx = beans.start().await.unwrap();
    assert_eq!(*ctx.get_bean::<u8>().await.unwrap(), 2);
    assert_eq!(*ctx.get_bean::<u16>().await.unwrap(), 4);
    let ambiguous = failure(ctx.get_bean::<u32>().await);
    assert_eq!(ambiguous.kind(), ErrorKind::Ambiguous);
    assert_eq!(*ctx.get_bean::<u64>().await.unwrap(), 8);
    assert_eq!(*ctx.get_bean::<i8>().await.unwrap(), 9);
    ctx.close().await.unwrap();
    let closed = failure(ctx.get_bean::<u8>().await);
    assert_eq!(closed.kind(), ErrorKind::Closed);
}

struct Dice(u64);

impl Dice {
    fn roll(&mut self, sides: usize) -> usize {
        self.0 = (self.0.wrapping_mul(6_364_136_223_846_793_005)).wrapping_add(1);
        (self.0 >> 33) as usize % sides
    }
}

/// A bean of a random graph.
struct Part {
    number: usize,
    is_shared: bool,
    inputs: Vec<Arc<Part>>,
    _alive: Arc<()>,
}

const PARTS: usize = 90;

/// Each part needs some with lower numbers. A few factories yield, sleep, fail once or look up.
fn random_graph(dice: &mut Dice, j: &Journal, alive: &Arc<()>) -> Vec<Bean<Part>> {
    let calm = [8, 40, 400][dice.roll(3)];
    // How many prototypes it takes to make each.
    let mut weights = Vec::<usize>::new();
    let part = |number: usize| {
        let most = [1, 2, 3, 4, 17, 34][dice.roll(6)];
        let reach = [2, 8, PARTS][dice.roll(3)].min(number);
        let edges = if number == 0 { 0 } else { 1 + dice.roll(most) };
        let edges: Vec<_> = (0..edges)
            .map(|_| (number - 1 - dice.roll(reach), dice.roll(10) == 0))
            .collect();
        let weight = 1 + edges.iter().map(|edge| weights[edge.0]).sum::<usize>();
        let is_shared = weight > 20 || dice.roll(3) > 0;
        weights.push(if is_shared { 0 } else { weight });
        let mut params = Params::new();
        for &(input, is_provider) in &edges {
            let name = format!("p{input}");
            if is_provider {
                params.add_with::<Provider<Part>>(|param| _ = param.qualify(&name));
            } else {
                params.add_with::<Arc<Part>>(|param| _ = param.qualify(&name));
            }
        }
        let (quirk, failed) = (dice.roll(calm), Arc::new(AtomicBool::new(false)));
        let (journal, alive) = (j.clone(), Arc::downgrade(alive));
        let mut bean = Bean::assemble(params, move |from| {
            let (mut inputs, mut providers) = (Vec::new(), Vec::new());
            for &(input, is_provider) in &edges {
                if is_provider {
                    providers.push(from.take::<Provider<Part>>()?);
                } else {
                    inputs.push(from.take::<Arc<Part>>()?);
                    assert_eq!(inputs.last().unwrap().number, input);
                }
            }
            let (journal, failed, _alive) = (journal.clone(), failed.clone(), alive.upgrade());
            Ok(async move {
                match quirk {
                    0 => tokio::task::yield_now().await,
                    1 => tokio::time::sleep(SECOND).await,
                    2 if !failed.swap(true, Ordering::Relaxed) => return Err(Boom.into()),
                    3 => {
                        for provider in providers {
                            inputs.push(provider.get().await?);
                        }
                    }
                    _ => {}
                }
                if is_shared {
                    journal.record(format!("built {number}"));
                }
                Ok::<_, BoxError>(Part {
                    number,
                    is_shared,
                    inputs,
                    _alive: _alive.unwrap(),
                })
            })
        });
        bean = bean.name(format!("p{number}")).prototype();
        if is_shared {
            let journal = j.clone();
            bean = bean.request().destroy(move |part| {
                journal.record(format!("destroyed {}", part.number));
                async { Ok(()) }
            });
        }
        bean
    };
    (0..PARTS).map(part).collect()
}

/// A request bean is one instance everywhere, and a prototype has one holder.
fn check_identity(part: &Arc<Part>, seen: &mut HashMap<*const Part, usize>) {
    if seen.insert(Arc::as_ptr(part), part.number).is_some() {
        return assert!(part.is_shared);
    }
    let instances = seen.values().filter(|&&number| number == part.number);
    assert!(!part.is_shared || instances.count() == 1);
    for input in &part.inputs {
        check_identity(input, seen);
    }
}

#[tokio::test(start_paused = true)]
async fn random_graphs_beyond_one_route_survive_waits_failures_and_cancelled_callers() {
    for seed in 0..40 {
        println!("seed {seed}");
        let (mut dice, j, alive) = (Dice(seed), Journal::new(), Arc::new(()));
        let _spans = (seed % 4 == 0).then(Logs::capture);
        let beans = random_graph(&mut dice, &j, &alive).into_iter();
        let beans = beans.fold(builder([]), |all, bean| all.bean(bean));
        let world = Place::Request.start(beans).await;
        let mut any = || world.get_as::<Part>(&format!("p{}", dice.roll(PARTS)));
        let insist = async |number: usize| loop {
            match world.get_as::<Part>(&format!("p{number}")).await {
                Ok(part) => break part,
                Err(error) => assert!(error.to_string().contains("boom"), "{error}"),
            }
        };
        let cancelled = tokio::time::timeout(SECOND / 2, any());
        let (_, top, other, _) = tokio::join!(cancelled, insist(PARTS - 1), insist(50), any());
        let mut seen = HashMap::new();
        check_identity(&top, &mut seen);
        check_identity(&other, &mut seen);

        let began = j.now();
        world.close().await.unwrap();
        assert_eq!(j.now(), began);
        let [mut built, mut destroyed] = ["built", "destroyed"].map(|verb| j.all(verb));
        built.sort();
        built.dedup();
        assert_eq!(built.len(), j.all("built").len());
        destroyed.sort();
        assert_eq!(built, destroyed);
        drop((top, other));
        assert_eq!((Arc::strong_count(&alive), live_tasks()), (1, 0));
    }
}
