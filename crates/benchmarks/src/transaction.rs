//! The request that real services make: its first factory waits to begin a transaction, and a hook
//! waits to commit it. It runs in a task, on a worker of a multi-thread runtime.

use std::cell::Cell;
use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, ContextBuilder, Outcome};

use crate::request::{Handler, Plain, Pool, Tx, assert_scoped, graph_on};
use crate::{Contender, Workload, repeat_in_tasks, suspend, workers};

thread_local!(static COMMITS: Cell<u64> = const { Cell::new(0) });

async fn begin(pool: Arc<Pool>) -> Tx {
    suspend().await;
    Tx(pool)
}

async fn commit(_: Arc<Tx>) {
    suspend().await;
    COMMITS.set(COMMITS.get() + 1);
}

pub(crate) fn graph() -> ContextBuilder {
    graph_on(Bean::new(begin).on_complete(|tx, outcome| async move {
        if outcome == Outcome::Success {
            commit(tx).await;
        }
        Ok(())
    }))
}

/// One contender, with what its requests share.
pub(crate) trait Server: Send + Sync + 'static {
    async fn start() -> Self;
    fn serve(&self) -> impl Future<Output = Arc<Handler>> + Send;
}

impl Server for ApplicationContext {
    async fn start() -> Self {
        graph().start().await.unwrap()
    }

    async fn serve(&self) -> Arc<Handler> {
        let request = self.request_scope();
        let handler = request.get_bean().await.unwrap();
        request.complete(Outcome::Success).await.unwrap();
        request.close().await.unwrap();
        handler
    }
}

/// Also makes the request current, and catches panics, which the other contenders do not.
struct InRequest(ApplicationContext);

impl Server for InRequest {
    async fn start() -> Self {
        Self(graph().start().await.unwrap())
    }

    async fn serve(&self) -> Arc<Handler> {
        let work = |request: beanpole::Scope| async move { request.get_bean().await };
        self.0.in_request(work).await.unwrap()
    }
}

impl Server for Plain {
    async fn start() -> Self {
        Self::default()
    }

    async fn serve(&self) -> Arc<Handler> {
        let tx = Arc::new(begin(self.pool()).await);
        let handler = self.handler_on(Arc::clone(&tx));
        commit(tx).await;
        handler
    }
}

#[cfg(feature = "peers")]
impl Server for froodi::async_impl::Container {
    async fn start() -> Self {
        crate::request::froodi_graph!(
            async |Inject(pool): Inject<Pool>| Ok(begin(pool).await),
            finalizer = commit
        )
    }

    fn serve(&self) -> impl Future<Output = Arc<Handler>> + Send {
        crate::request::serve_with_froodi(self)
    }
}

fn contender<S: Server>(name: &'static str, threads: usize) -> Contender {
    Contender::new(name, move || {
        let runtime = workers(threads);
        let server = Arc::new(runtime.block_on(S::start()));
        // A hook may end on another thread, so the commits are counted on a runtime with only one.
        crate::one_thread().block_on(async {
            let (server, before) = (S::start().await, COMMITS.get());
            assert_scoped(&*server.serve().await, &*server.serve().await);
            assert_eq!(COMMITS.get() - before, 2, "each request commits once");
        });
        move |count| {
            repeat_in_tasks(&runtime, threads, || {
                let server = Arc::clone(&server);
                async move {
                    for _ in 0..count {
                        drop(std::hint::black_box(server.serve().await));
                    }
                }
            })
        }
    })
}

pub(crate) fn workloads() -> Vec<Workload> {
    let workload = |name, about, threads| Workload {
        name,
        about,
        items: 1,
        one_thread: false,
        contenders: vec![
            contender::<ApplicationContext>("beanpole", threads),
            contender::<InRequest>("beanpole, `in_request`", threads),
            contender::<Plain>("plain", threads),
            #[cfg(feature = "peers")]
            contender::<froodi::async_impl::Container>("froodi", threads),
        ],
    };
    vec![
        workload(
            "transaction",
            "open, begin, get Handler, commit, close; on one worker",
            1,
        ),
        workload(
            "transaction-two-threads",
            "the same, in two tasks on two workers",
            2,
        ),
    ]
}
