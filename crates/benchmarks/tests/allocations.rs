//! What the hot paths allocate. Counts, unlike times, are the same on every machine.

use allocation_counter::measure;
use beanpole::ContextBuilder;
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
fn an_async_factory_adds_only_its_future() {
    assert_eq!(one_request(async_graph()).0, 5 + 1 + 5);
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
