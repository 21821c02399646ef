//! What the hot paths allocate. Counts, unlike times, are the same on every machine.

use std::sync::Arc;

use allocation_counter::measure;
use beanpole::{ApplicationContext, Bean, ContextBuilder, ScopeRules};
use benchmarks::growth::{CHAIN, crowded_graph, graph};
use benchmarks::one_thread;
use benchmarks::request::{Pool, async_graph, reloadable_graph, serve, sync_graph};

fn one_request(graph: ContextBuilder) -> (u64, u64) {
    let runtime = one_thread();
    let ctx = runtime.block_on(graph.start()).unwrap();
    runtime.block_on(serve(&ctx));
    let used = measure(|| drop(runtime.block_on(serve(&ctx))));
    (used.count_total, used.bytes_total)
}

#[test]
fn a_cached_lookup_allocates_nothing() {
    let runtime = one_thread();
    let ctx = runtime.block_on(sync_graph().start()).unwrap();
    let used = measure(|| drop(runtime.block_on(ctx.get_bean::<Pool>()).unwrap()));
    assert_eq!(used.count_total, 0);
}

#[test]
fn a_request_allocates_its_five_beans_and_its_scope() {
    assert_eq!(one_request(sync_graph()).0, 5 + 1);
}

#[test]
fn a_reloadable_bean_adds_nothing_to_a_request() {
    assert_eq!(one_request(reloadable_graph()), one_request(sync_graph()));
}

#[test]
fn an_async_factory_reuses_the_memory_of_its_last_future() {
    assert_eq!(one_request(async_graph()).0, 5 + 1);
}

#[test]
fn a_request_allocates_nothing_for_beans_that_it_does_not_use() {
    assert_eq!(one_request(crowded_graph()), one_request(sync_graph()));
}

#[test]
fn a_started_bean_takes_less_than_a_kibibyte() {
    let (runtime, mut ctx) = (one_thread(), None);
    let used = measure(|| ctx = Some(runtime.block_on(graph(10_000, CHAIN).start()).unwrap()));
    assert!(used.bytes_current / 10_000 < 1024, "{used:?}");
}

#[test]
fn a_custom_scope_keeps_no_future_of_a_bean_that_it_has_made() {
    const FUTURE: usize = 32 * 1024;
    let large = Bean::new(|| async {
        let held = std::hint::black_box([1_u8; FUTURE]);
        tokio::task::yield_now().await;
        held.iter().map(|&it| u64::from(it)).sum::<u64>()
    });
    let builder = ApplicationContext::builder().scope(ScopeRules::new("tenant"));
    let runtime = one_thread();
    let ctx = runtime
        .block_on(builder.bean(large.scope("tenant")).start())
        .unwrap();
    let tenant = ctx.open_scope("tenant").unwrap();
    let used = measure(|| drop(runtime.block_on(tenant.get_bean::<u64>()).unwrap()));
    assert!(used.bytes_total as usize > FUTURE, "{used:?}");
    assert!((used.bytes_current as usize) < FUTURE, "{used:?}");
}

#[test]
fn a_thread_keeps_no_room_for_the_deepest_lookup_that_it_has_seen() {
    struct Link;
    const DEPTH: u64 = 10_000;
    let first = ApplicationContext::builder().bean(Bean::from_fn(|| Link).prototype().name("0"));
    let chain = (1..=DEPTH).fold(first, |builder, n| {
        let link = Bean::from_fn(|_: Arc<u8>, _: Arc<Link>| Link).prototype();
        builder.bean(link.qualify(1, (n - 1).to_string()).name(n.to_string()))
    });
    let runtime = one_thread();
    let ctx = runtime
        .block_on(chain.bean(Bean::instance(0_u8)).start())
        .unwrap();
    let last = DEPTH.to_string();
    let used = measure(|| drop(runtime.block_on(ctx.get_named::<Link>(&last)).unwrap()));
    assert!((used.bytes_current as u64) < DEPTH, "{used:?}");
}

#[test]
fn a_start_keeps_no_more_than_one_that_makes_its_beans_one_by_one() {
    let kept = |sequential| {
        let (runtime, mut ctx) = (one_thread(), None);
        let start = graph(10_000, CHAIN).sequential_start(sequential).start();
        measure(|| ctx = Some(runtime.block_on(start).unwrap())).bytes_current
    };
    let (concurrent, sequential) = (kept(false), kept(true));
    assert!(
        concurrent < sequential + 10_000,
        "{concurrent} bytes against {sequential}"
    );
}
