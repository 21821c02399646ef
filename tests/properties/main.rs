//! Random graphs, with one mishap at a random step, keep the guarantees.
//!
//! The seed is fixed. `PROPTEST_CASES` sets how many cases run, and `PROPTEST_RNG_SEED` another seed.

mod case;
mod world;

use std::sync::Arc;
use std::time::Duration;

use beanpole::{ApplicationContext, ErrorKind, Scope};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tokio::task::JoinHandle;

use case::{Case, Mishap};
use world::{Node, RequestTag, State, World, spend};

/// Longer than any case's work, and shorter than any timeout: whatever waits for one has hung.
const PATIENCE: Duration = Duration::from_secs(9);

async fn start(world: &Arc<World>) -> Option<ApplicationContext> {
    let mut starting = tokio::spawn(world.builder(&world.case.order).start());
    let started = tokio::select! {
        biased;
        started = &mut starting => started,
        () = world.alarm.notified() => {
            match world.case.mishap {
                Mishap::Cancel => starting.abort(),
                Mishap::CloseContext => {
                    let context = world.ledger().context.take();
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

fn call(
    world: &Arc<World>,
    job: &Scope,
    request: &Scope,
    bean: usize,
    pace: u8,
) -> JoinHandle<Result<(), ErrorKind>> {
    let (world, request) = (Arc::clone(world), request.clone());
    tokio::spawn(job.run(async move {
        spend(pace).await;
        let node = request
            .get_named::<Node>(&bean.to_string())
            .await
            .map_err(|error| error.kind())?;
        world.inspect(&node);
        Ok(())
    }))
}

async fn serve(world: &Arc<World>, context: &ApplicationContext) {
    let case = &world.case;
    let job = context.open_scope("job").unwrap();
    let requests = [0, 1].map(|tag| {
        let request = context.request_scope();
        assert_eq!(request.seed(RequestTag(tag)).is_ok(), request.is_open());
        request
    });
    let callers: Vec<_> = case
        .calls
        .iter()
        .map(|it| call(world, &job, &requests[it.request], it.bean, it.pace))
        .collect();
    let aborts: Vec<_> = callers
        .iter()
        .step_by(2)
        .map(JoinHandle::abort_handle)
        .collect();
    let mut calling = std::pin::pin!(futures::future::join_all(callers));
    let results = tokio::select! {
        biased;
        results = &mut calling => results,
        () = world.alarm.notified() => {
            match case.mishap {
                Mishap::Cancel => aborts.iter().for_each(tokio::task::AbortHandle::abort),
                Mishap::CloseRequest => requests[0].close().await.unwrap(),
                // It waits for the requests, so it cannot be awaited while we hold them.
                Mishap::CloseContext => assert!(futures::poll!(std::pin::pin!(context.close())).is_pending()),
                Mishap::Error | Mishap::Panic => {}
            }
            calling.await
        }
    };
    for result in results {
        assert!(
            result
                .as_ref()
                .err()
                .is_none_or(tokio::task::JoinError::is_cancelled),
            "{result:?}"
        );
        // Nobody suffers from another's cancellation.
        if case.mishap == Mishap::Cancel && !case.has_lookups() {
            assert!(!matches!(result, Ok(Err(_))), "{result:?}");
        }
    }
    // A failure is not cached.
    let spent = world.ledger().steps > case.mishap_at;
    if spent && !case.has_lookups() && case.mishap != Mishap::CloseContext {
        // Those who still wait for the failed attempt share its failure.
        tokio::time::sleep(Duration::from_secs(1)).await;
        for it in &case.calls {
            assert_eq!(
                call(world, &job, &requests[1], it.bean, 0).await.unwrap(),
                Ok(())
            );
        }
    }
    if case.tidy {
        for scope in requests.iter().chain([&job]) {
            _ = scope.close().await;
        }
    }
}

async fn play(case: Case) {
    let world = World::new(case);
    let in_order: Vec<_> = (0..world.case.beans.len()).collect();
    let valid = world.builder(&in_order).validate().await.is_ok();
    assert_eq!(
        valid,
        world.builder(&world.case.order).validate().await.is_ok()
    );

    if let Some(context) = start(&world).await {
        serve(&world, &context).await;
        if let Err(error) = context.close().await {
            assert_eq!(error.kind(), ErrorKind::UserCode, "{error}");
        }
        drop(context);
    } else {
        // A start that was dropped rolls back in the background.
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    {
        let ledger = world.ledger();
        assert!(
            ledger.violations.is_empty(),
            "{:#?}\n{:#?}",
            ledger.violations,
            ledger.instances
        );
        for record in &ledger.instances {
            let ended = matches!(record.state, State::Constructed | State::Destroyed);
            assert!(
                ended || world.case.beans[record.bean].prototype,
                "never destroyed: {record:?}"
            );
            assert!(record.dropped, "never dropped: {record:?}");
        }
    }
    tokio::time::sleep(Duration::from_millis(1)).await;
    assert_eq!(
        tokio::runtime::Handle::current()
            .metrics()
            .num_alive_tasks(),
        0
    );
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
    fn every_guarantee_survives_a_mishap(case in case::cases()) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
        runtime.block_on(async { tokio::time::timeout(PATIENCE, play(case)).await.expect("nothing hangs") });
    }
}
