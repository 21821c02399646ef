//! The workloads, each done by beanpole, by hand, and by the peers that can do it.
//!
//! `benches/table.rs` times them. `src/bin/allocations.rs` counts what they allocate, in a process
//! of its own, so that counting costs the timings nothing. `src/bin/profile.rs` repeats one of them
//! under a profiler. `src/bin/reloads.rs` checks that reloads under load keep memory flat.

#![recursion_limit = "1024"]

pub mod growth;
#[cfg(feature = "http")]
mod http;
mod lookup;
mod prototype;
pub mod request;
mod request_features;
mod start_cpu;
mod start_io;
mod transaction;
#[cfg(feature = "peers")]
mod two_scopes;
mod units;

use std::task::Poll;
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};

/// One way to do a workload.
pub struct Contender {
    /// Who does it.
    pub name: &'static str,
    /// Sets it up. What that gives does so many operations, and says how long they took.
    pub prepare: Box<dyn Fn() -> Operations>,
}

/// See [`Contender::prepare`].
pub type Operations = Box<dyn FnMut(u64) -> Duration>;

impl Contender {
    fn new<Run: FnMut(u64) -> Duration + 'static>(
        name: &'static str,
        prepare: impl Fn() -> Run + 'static,
    ) -> Self {
        Self {
            name,
            prepare: Box::new(move || Box::new(prepare())),
        }
    }
}

/// One row group of the table. Its first contender is the one that the others are compared with.
pub struct Workload {
    /// Selects it on the command line.
    pub name: &'static str,
    /// What one operation is.
    pub about: &'static str,
    /// The figures are divided by this: the lookups or beans in one operation.
    pub items: u64,
    /// Whether all its work is on the calling thread, where allocations are counted.
    pub one_thread: bool,
    /// Those who do it.
    pub contenders: Vec<Contender>,
}

/// Every workload whose name contains one of `filters`, or all if there are none.
pub fn workloads(filters: &[String]) -> Vec<Workload> {
    let groups = [
        transaction::workloads(),
        start_io::workloads(),
        lookup::workloads(),
        request::workloads(),
        request_features::workloads(),
        prototype::workloads(),
        start_cpu::workloads(),
        growth::workloads(),
        #[cfg(feature = "http")]
        http::workloads(),
    ];
    let wanted = |workload: &Workload| {
        filters.is_empty() || filters.iter().any(|filter| workload.name.contains(filter))
    };
    groups.into_iter().flatten().filter(wanted).collect()
}

/// A runtime on the calling thread.
pub fn one_thread() -> Runtime {
    Builder::new_current_thread()
        .enable_time()
        .build()
        .expect("a runtime")
}

fn two_workers() -> Runtime {
    workers(2)
}

fn workers(count: usize) -> Runtime {
    Builder::new_multi_thread()
        .worker_threads(count)
        .enable_time()
        .build()
        .expect("a runtime")
}

/// Times `count` runs of a synchronous operation.
fn repeat(count: u64, mut operation: impl FnMut()) -> Duration {
    let began = Instant::now();
    (0..count).for_each(|_| operation());
    began.elapsed()
}

/// Times `count` runs of an async operation.
fn repeat_on(runtime: &Runtime, count: u64, mut operation: impl AsyncFnMut()) -> Duration {
    runtime.block_on(async {
        let began = Instant::now();
        for _ in 0..count {
            operation().await;
        }
        began.elapsed()
    })
}

/// Times so many tasks that run at once, until the last has ended.
fn repeat_in_tasks<Task>(runtime: &Runtime, tasks: usize, task: impl Fn() -> Task) -> Duration
where
    Task: Future<Output = ()> + Send + 'static,
{
    runtime.block_on(async {
        let began = Instant::now();
        let running: Vec<_> = (0..tasks).map(|_| tokio::spawn(task())).collect();
        for task in running {
            task.await.expect("the workload succeeds");
        }
        began.elapsed()
    })
}

/// Stands for I/O that is ready at once: the task goes back to the scheduler, and is woken.
/// `yield_now` would also run the time driver, which would hide part of what is measured.
async fn suspend() {
    let mut woken = false;
    std::future::poll_fn(|cx| {
        if std::mem::replace(&mut woken, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}

/// Times `count` starts, and not the dropping of what they give.
fn starts<T>(runtime: &Runtime, count: u64, mut start: impl AsyncFnMut() -> T) -> Duration {
    runtime.block_on(async {
        let mut total = Duration::ZERO;
        for _ in 0..count {
            let began = Instant::now();
            let started = start().await;
            total += began.elapsed();
            drop(std::hint::black_box(started));
            tokio::task::yield_now().await;
        }
        total
    })
}
