//! What one feature adds to the request with sync factories. Both sides run in a task.

use std::hint::black_box;

use beanpole::{Bean, BeanProcessor, ContextBuilder};

use crate::request::{Tx, assert_scoped, branching_graph_on, graph_on, serve, sync_graph};
use crate::{Contender, Workload, one_thread, repeat_in_tasks, suspend};

fn suspending_tx() -> Bean<Tx> {
    Bean::new(|pool| async {
        suspend().await;
        Tx(pool)
    })
}

fn with_init_hook() -> ContextBuilder {
    graph_on(Bean::from_fn(Tx).init(|_| async { Ok(()) }))
}

fn with_destroy_hook() -> ContextBuilder {
    graph_on(Bean::from_fn(Tx).destroy(|_| async { Ok(()) }))
}

fn with_processor() -> ContextBuilder {
    struct DoesNothing;
    impl BeanProcessor for DoesNothing {}
    sync_graph().bean(Bean::instance(DoesNothing).provides::<dyn BeanProcessor>(|it| it))
}

fn contender(name: &'static str, graph: fn() -> ContextBuilder) -> Contender {
    Contender::new(name, move || {
        let runtime = one_thread();
        let ctx = runtime.block_on(graph().start()).unwrap();
        runtime.block_on(async { assert_scoped(&*serve(&ctx).await, &*serve(&ctx).await) });
        move |count| {
            repeat_in_tasks(&runtime, 1, || {
                let ctx = ctx.clone();
                async move {
                    for _ in 0..count {
                        drop(black_box(serve(black_box(&ctx)).await));
                    }
                }
            })
        }
    })
}

pub(crate) fn workloads() -> Vec<Workload> {
    let workload = |name, about, graph: fn() -> ContextBuilder| Workload {
        name,
        about,
        items: 1,
        one_thread: true,
        contenders: vec![contender("with", graph), contender("without", sync_graph)],
    };
    vec![
        workload(
            "request-plus-suspension",
            "the sync request, when its first factory suspends once",
            || graph_on(suspending_tx()),
        ),
        workload(
            "request-plus-branch",
            "the same, with a sixth bean that is made meanwhile",
            || branching_graph_on(suspending_tx()),
        ),
        workload(
            "request-plus-init",
            "the sync request, when one bean has an init hook",
            with_init_hook,
        ),
        workload(
            "request-plus-destroy",
            "the sync request, when one bean has a destroy hook",
            with_destroy_hook,
        ),
        workload(
            "request-plus-processor",
            "the sync request, with a bean processor that does nothing",
            with_processor,
        ),
    ]
}
