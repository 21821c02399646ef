//! Reloads 10,000 times under a load of requests on two workers, and prints the figures.
//!
//! Each reload rebuilds a pool and the repository that holds it. The run fails if a request fails
//! or sees a destroyed bean, if a bean is not destroyed exactly once, or if memory grows.

use std::alloc::System;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};

use beanpole::config::{Environment, Source, Sources};
use beanpole::{ApplicationContext, Bean, BoxError, Value, async_trait};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};
use tokio::task::coop::unconstrained;

/// Unlike the counter of `allocations`, it sees every thread.
#[global_allocator]
static HEAP: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const WARM_UP: u64 = 1000;
const RELOADS: u64 = 10_000;
const CLIENTS: usize = 8;

/// Room for lists that reach their full length late. A leak of two bytes a reload is more than this.
const HEAP_SLACK: usize = 16 << 10;
/// The allocator keeps freed pages, and a thread's stack is touched as it is needed.
const RESIDENT_SLACK: usize = 1 << 20;

static MADE: AtomicU64 = AtomicU64::new(0);
static DESTROYED: AtomicU64 = AtomicU64::new(0);
static DESTROYED_AGAIN: AtomicU64 = AtomicU64::new(0);

/// A password that is another each time that it is read.
#[derive(Default)]
struct Vault(AtomicU64);

#[async_trait]
impl Source for Vault {
    fn name(&self) -> &str {
        "vault"
    }

    async fn load(&self, _: &Environment) -> Result<Vec<(String, String)>, BoxError> {
        let password = self.0.fetch_add(1, SeqCst).to_string();
        Ok(vec![("password".to_owned(), password)])
    }
}

/// Whether a bean has been destroyed.
struct Destroyed(AtomicBool);

impl Destroyed {
    fn not_yet() -> Self {
        MADE.fetch_add(1, SeqCst);
        Self(AtomicBool::new(false))
    }

    fn set(&self) -> Result<(), BoxError> {
        match self.0.swap(true, SeqCst) {
            false => DESTROYED.fetch_add(1, SeqCst),
            true => DESTROYED_AGAIN.fetch_add(1, SeqCst),
        };
        Ok(())
    }

    fn get(&self) -> bool {
        self.0.load(SeqCst)
    }
}

struct Pool(Destroyed);
struct Repo(Arc<Pool>, Destroyed);
struct Tx(Arc<Pool>);

async fn start() -> Result<ApplicationContext, BoxError> {
    let pool = Bean::from_fn(|_: Value<String>| Pool(Destroyed::not_yet()))
        .value(0, "${password}")
        .destroy(|pool| async move { pool.0.set() });
    let repo = Bean::from_fn(|pool| Repo(pool, Destroyed::not_yet()))
        .destroy(|repo| async move { repo.1.set() });
    let builder = ApplicationContext::builder()
        .config(Sources::empty().source(Vault::default()))
        .bean(pool.reloadable())
        .bean(repo.reloadable())
        .bean(Bean::from_fn(Tx).request());
    Ok(builder.start().await?)
}

fn ensure(holds: bool, otherwise: &str) -> Result<(), BoxError> {
    holds.then_some(()).ok_or_else(|| otherwise.into())
}

/// Serves requests until it is stopped. Gives their number, and how many outlasted a swap.
async fn client(ctx: ApplicationContext, stop: Arc<AtomicBool>) -> Result<[u64; 2], BoxError> {
    let (mut served, mut outlasted) = (0, 0);
    while !stop.load(SeqCst) {
        let request = ctx.request_scope();
        let tx = request.get_bean::<Tx>().await?;
        tokio::task::yield_now().await;
        let repo = request.get_bean::<Repo>().await?;
        ensure(Arc::ptr_eq(&tx.0, &repo.0), "a request saw two generations")?;
        outlasted += u64::from(!Arc::ptr_eq(&tx.0, &ctx.get_bean().await?));
        let is_destroyed = tx.0.0.get() || repo.1.get();
        ensure(!is_destroyed, "a request saw a destroyed bean")?;
        request.close().await?;
        served += 1;
    }
    Ok([served, outlasted])
}

/// Gives the sums of what the clients give, once every old generation has ended.
async fn reload_under_load(ctx: &ApplicationContext, reloads: u64) -> Result<[u64; 2], BoxError> {
    let stop = Arc::new(AtomicBool::new(false));
    let clients = [(); CLIENTS].map(|()| tokio::spawn(client(ctx.clone(), Arc::clone(&stop))));
    for _ in 0..reloads {
        let rebuilt_both = ctx.reload().await?.rebuilt() == ["pool", "repo"];
        ensure(rebuilt_both, "a reload did not rebuild both beans")?;
    }
    stop.store(true, SeqCst);
    let mut sums = [0; 2];
    for client in clients {
        let [served, outlasted] = client.await??;
        sums = [sums[0] + served, sums[1] + outlasted];
    }
    let ended = async {
        while ctx.reload_status().old_generations > 0 {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    };
    let ended = tokio::time::timeout(Duration::from_secs(10), ended).await;
    ensure(ended.is_ok(), "an old generation outlived its requests")?;
    Ok(sums)
}

fn heap() -> usize {
    let stats = HEAP.stats();
    stats.bytes_allocated - stats.bytes_deallocated
}

/// `None` where there is no `/proc`.
fn resident() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|it| it.strip_prefix("VmRSS:"))?;
    Some(line.split_whitespace().next()?.parse::<usize>().ok()? << 10)
}

/// The heap and the resident memory, in bytes.
///
/// Each thread keeps some closed requests for reuse, and under load their number is a matter of
/// chance. So first each worker is given more than it keeps.
async fn memory(ctx: &ApplicationContext) -> Result<(usize, Option<usize>), BoxError> {
    let one_on_each_worker = Arc::new(Barrier::new(2));
    let fill = |(ctx, barrier): (ApplicationContext, Arc<Barrier>)| async move {
        barrier.wait();
        let requests: Vec<_> = (0..256).map(|_| ctx.request_scope()).collect();
        for request in &requests {
            request.get_bean::<Tx>().await?;
        }
        Ok::<_, BoxError>(())
    };
    let shared = [(); 2].map(|()| (ctx.clone(), Arc::clone(&one_on_each_worker)));
    for task in shared.map(|it| tokio::spawn(unconstrained(fill(it)))) {
        task.await??;
    }
    Ok((heap(), resident()))
}

#[tokio::main(worker_threads = 2)]
async fn main() -> Result<(), BoxError> {
    let ctx = start().await?;
    reload_under_load(&ctx, WARM_UP).await?;
    let ((heap_before, resident_before), began) = (memory(&ctx).await?, Instant::now());
    let [served, outlasted] = reload_under_load(&ctx, RELOADS).await?;
    let (took, (heap_after, resident_after)) = (began.elapsed(), memory(&ctx).await?);
    ctx.close().await?;

    let [made, destroyed, again] = [&MADE, &DESTROYED, &DESTROYED_AGAIN].map(|it| it.load(SeqCst));
    let resident = resident_before.zip(resident_after);
    println!("reloads   {RELOADS} in {took:.1?}, after {WARM_UP} to warm up");
    println!("requests  {served}, of which {outlasted} outlasted a swap and none failed");
    println!("beans     {made} made, {destroyed} destroyed, {again} destroyed again");
    println!("heap      {heap_before} bytes before, {heap_after} after");
    match resident {
        Some((before, after)) => {
            println!(
                "resident  {} KiB before, {} after",
                before >> 10,
                after >> 10
            )
        }
        None => println!("resident  not measured on this system"),
    }

    ensure(outlasted > 0, "no request was open during a swap")?;
    let destroyed_once = made == destroyed && again == 0;
    ensure(destroyed_once, "a bean was not destroyed exactly once")?;
    ensure(heap_after <= heap_before + HEAP_SLACK, "the heap grew")?;
    let is_flat = resident.is_none_or(|(before, after)| after <= before + RESIDENT_SLACK);
    ensure(is_flat, "resident memory grew")
}
