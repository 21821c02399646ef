//! The engine under shuttle: each model runs in hundreds of schedules, from fixed seeds.
//!
//! Time is not modelled and no timeout ever fires, so a hang shows as a deadlock.

mod attached_claimers;
mod cancelled_caller;
mod close_against_creation;
mod competing_completions;
mod cycle_from_both_ends;
mod failure_and_retry;
mod many_first_callers;
mod reload_against_lookups;
mod scope_close_against_lookup;
mod wait_graph;

use std::future::{Ready, ready};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use beanpole_races::{BoxError, Error};
use shuttle::rand::Rng;
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Config, Runner};

const SEED: u64 = 0x6265_616e;

/// `SHUTTLE_SCHEDULES` sets how many schedules each of the two schedulers tries.
fn check<Model: Future<Output = ()> + 'static>(model: fn() -> Model) {
    check_in(500, model);
}

/// For a model with a number of schedules of its own.
fn check_in<Model: Future<Output = ()> + 'static>(schedules: usize, model: fn() -> Model) {
    let schedules = std::env::var("SHUTTLE_SCHEDULES").map_or(schedules, |it| it.parse().unwrap());
    let mut config = Config::new();
    config.stack_size = 1 << 20;
    config.silence_warnings = true;
    // On a task, because shuttle's `block_on` forgets a wake if the same poll then takes a lock.
    let run = move || shuttle::future::block_on(shuttle::future::spawn_local(model())).unwrap();
    Runner::new(
        RandomScheduler::new_from_seed(SEED, schedules),
        config.clone(),
    )
    .run(run);
    Runner::new(PctScheduler::new_from_seed(SEED, 3, schedules), config).run(run);
}

/// Runs `work` on a task of its own, from now.
fn spawn<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> impl Future<Output = T> {
    let task = shuttle::future::spawn(work);
    async { task.await.unwrap() }
}

/// Lets other tasks get some way ahead, so that what follows can find them at any of their steps.
async fn head_start() {
    head_start_of(200).await;
}

/// A head start for work that takes about so many steps.
async fn head_start_of(steps: usize) {
    for _ in 0..shuttle::rand::thread_rng().gen_range(0..steps) {
        shuttle::future::yield_now().await;
    }
}

/// Keeps the thread, and so the job that it runs, for up to so many steps while other threads go on.
fn compute_for(steps: usize) {
    for _ in 0..shuttle::rand::thread_rng().gen_range(0..steps) {
        shuttle::thread::sleep(std::time::Duration::ZERO);
    }
}

fn kind<T>(result: &Result<T, Error>) -> Option<beanpole_races::ErrorKind> {
    result.as_ref().err().map(Error::kind)
}

#[derive(Clone, Default)]
struct Counter(Arc<AtomicUsize>);

impl Counter {
    /// Gives the count from before.
    fn bump(&self) -> usize {
        self.0.fetch_add(1, SeqCst)
    }

    fn get(&self) -> usize {
        self.0.load(SeqCst)
    }

    fn hook<T>(&self) -> impl Fn(Arc<T>) -> Ready<Result<(), BoxError>> + use<T> {
        let counter = self.clone();
        move |_| {
            counter.bump();
            ready(Ok(()))
        }
    }
}
