//! Random graphs, with one mishap at a random step, keep the guarantees.
//!
//! `generate` makes a `case`, `beans` registers it, and `serve` calls it. Each bean is a `node`,
//! which reports to the `ledger`; `ending` has the checks of order. `reload` asks for the reloads,
//! and `generations` has their checks.
//!
//! The seed is fixed. `PROPTEST_CASES` sets how many cases run, and `PROPTEST_RNG_SEED` another seed.

mod beans;
mod case;
mod ending;
mod generate;
mod generations;
mod ledger;
mod node;
mod reload;
mod serve;
mod world;

use std::sync::Arc;
use std::time::Duration;

use beanpole::{ApplicationContext, ErrorKind};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use case::{Case, Mishap};
use world::{World, settle};

/// Longer than any case's work, and shorter than any timeout: whatever waits for one has hung.
const PATIENCE: Duration = Duration::from_secs(9);

async fn check(world: &Arc<World>, parent: Option<&ApplicationContext>) {
    let case = &world.case;
    let in_order: Vec<_> = (0..case.beans.len()).collect();
    let checked = beans::builder(world, &in_order, parent).validate().await;
    let shuffled = beans::builder(world, &case.order, parent).validate().await;
    assert_eq!(checked.is_ok(), shuffled.is_ok());
    if let Err(error) = checked {
        assert!(case.has_a_cycle_of_prototypes(), "{error}");
    }
}

async fn start(
    world: &Arc<World>,
    parent: Option<&ApplicationContext>,
) -> Option<ApplicationContext> {
    check(world, parent).await;
    let mut starting = tokio::spawn(beans::builder(world, &world.case.order, parent).start());
    let started = tokio::select! {
        biased;
        started = &mut starting => started,
        () = world.alarm.notified() => {
            match world.case.mishap {
                Mishap::Cancel => starting.abort(),
                Mishap::CloseContext => {
                    let context = world.contexts[usize::from(parent.is_some())].lock().unwrap().take();
                    if let Some(Ok(context)) = context.map(|context| context.upgrade()) {
                        context.close().await.unwrap();
                    }
                }
                _ => {}
            }
            starting.await
        }
    };
    started.ok()?.ok()
}

async fn play(case: Case) {
    let world = World::new(case);
    let mut contexts = Vec::from_iter(start(&world, None).await);
    if world.case.has_child() && !contexts.is_empty() {
        contexts.extend(start(&world, contexts.first()).await);
    }
    let mut last_reload = None;
    if contexts.len() == 1 + usize::from(world.case.has_child()) {
        world.ledger().add_generation();
        serve::serve(&world, &contexts).await;
        reload::expect_only_the_current_generation(&world, &contexts[0]).await;
        last_reload = reload::begin_the_last(&world, &contexts[0]).await;
    } else {
        // A start that was dropped rolls back in the background.
        settle().await;
    }
    while let Some(context) = contexts.pop() {
        if let Err(error) = context.close().await {
            assert_eq!(error.kind(), ErrorKind::UserCode, "{error}");
        }
    }
    world.ledger().assert_all_destroyed();
    if let Some(last_reload) = last_reload {
        last_reload.await.unwrap();
    }
    world.ledger().assert_all_ended();
    tokio::time::sleep(Duration::from_millis(1)).await;
    let runtime = tokio::runtime::Handle::current();
    assert_eq!(runtime.metrics().num_alive_tasks(), 0);
    assert_eq!(
        Arc::strong_count(&world),
        1,
        "a product or a definition is leaked"
    );
}

fn play_on_the_paused_clock(case: Case) {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_time().start_paused(true).build().unwrap();
    let played = runtime.block_on(async { tokio::time::timeout(PATIENCE, play(case)).await });
    played.expect("nothing hangs");
}

fn config() -> ProptestConfig {
    let mut config = ProptestConfig {
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = 3000;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    config
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn every_guarantee_survives_a_mishap(case in generate::plain_cases()) {
        play_on_the_paused_clock(case);
    }

    #[test]
    fn every_guarantee_holds_where_features_meet(case in generate::cases_with_features()) {
        play_on_the_paused_clock(case);
    }

    #[test]
    fn every_guarantee_holds_across_reloads(case in generate::cases_with_reloads()) {
        play_on_the_paused_clock(case);
    }
}
