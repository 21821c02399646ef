//! Random graphs of request beans and prototypes that are too large for one route.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use beanpole::{Bean, BoxError, Params, Provider};
use fastrand::Rng;

use crate::support::{Boom, Journal, Logs, Place, SECOND};
use crate::support::{builder, live_tasks};

/// A bean of a random graph.
struct Part {
    number: usize,
    is_shared: bool,
    inputs: Vec<Arc<Part>>,
    _alive: Arc<()>,
}

const PARTS: usize = 90;

/// Each part needs some with lower numbers. A few factories yield, sleep, fail once or look up.
fn random_graph(dice: &mut Rng, j: &Journal, alive: &Arc<()>) -> Vec<Bean<Part>> {
    let calm = [8, 40, 400][dice.usize(..3)];
    // How many prototypes it takes to make each.
    let mut weights = Vec::<usize>::new();
    let part = |number: usize| {
        let most = [1, 2, 3, 4, 17, 34][dice.usize(..6)];
        let reach = [2, 8, PARTS][dice.usize(..3)].min(number);
        let edges = if number == 0 {
            0
        } else {
            1 + dice.usize(..most)
        };
        let edges: Vec<_> = (0..edges)
            .map(|_| (number - 1 - dice.usize(..reach), dice.usize(..10) == 0))
            .collect();
        let weight = 1 + edges.iter().map(|edge| weights[edge.0]).sum::<usize>();
        let is_shared = weight > 20 || dice.usize(..3) > 0;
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
        let (quirk, failed) = (dice.usize(..calm), Arc::new(AtomicBool::new(false)));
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
        let (mut dice, j, alive) = (Rng::with_seed(seed), Journal::new(), Arc::new(()));
        let _spans = (seed % 4 == 0).then(Logs::capture);
        let beans = random_graph(&mut dice, &j, &alive).into_iter();
        let beans = beans.fold(builder([]), |all, bean| all.bean(bean));
        let world = Place::Request.start(beans).await;
        let mut any = || world.get_as::<Part>(&format!("p{}", dice.usize(..PARTS)));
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
