//! Opens a request, gets its handler, and closes it.

#![allow(missing_docs, reason = "the graph is its own description")]

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use beanpole::{ApplicationContext, Bean, ContextBuilder};

use crate::{Contender, Workload, one_thread, repeat, repeat_on};

#[derive(Default)]
pub struct Pool(pub u64);
#[derive(Default)]
pub struct Config(pub u64);
#[derive(Default)]
pub struct Cache(pub u64);
pub struct Tx(pub Arc<Pool>);
pub struct Repo(pub Arc<Tx>);
pub struct Audit(pub Arc<Tx>, pub Arc<Config>);
pub struct Service(pub Arc<Repo>, pub Arc<Audit>, pub Arc<Cache>);
pub struct Handler(pub Arc<Service>, pub Arc<Audit>);

/// The singletons, for wiring by hand.
#[derive(Default)]
pub struct Plain(Arc<Pool>, Arc<Config>, Arc<Cache>);

impl Plain {
    pub fn handler(&self) -> Arc<Handler> {
        self.handler_on(Arc::new(Tx(self.pool())))
    }

    pub(crate) fn pool(&self) -> Arc<Pool> {
        Arc::clone(&self.0)
    }

    pub(crate) fn handler_on(&self, tx: Arc<Tx>) -> Arc<Handler> {
        let audit = Arc::new(Audit(Arc::clone(&tx), Arc::clone(&self.1)));
        let service = Service(Arc::new(Repo(tx)), Arc::clone(&audit), Arc::clone(&self.2));
        Arc::new(Handler(Arc::new(service), audit))
    }
}

fn leaves(pool: Bean<Pool>, cache: Bean<Cache>) -> ContextBuilder {
    ApplicationContext::builder()
        .bean(pool)
        .bean(Bean::from_fn(Config::default))
        .bean(cache)
}

fn singletons() -> ContextBuilder {
    leaves(Bean::from_fn(Pool::default), Bean::from_fn(Cache::default))
}

pub fn sync_graph() -> ContextBuilder {
    graph_on(Bean::from_fn(Tx))
}

/// The sync graph, with a `Pool` that a reload can replace.
pub fn reloadable_graph() -> ContextBuilder {
    let pool = Bean::from_fn(Pool::default).reloadable();
    graph_of(
        leaves(pool, Bean::from_fn(Cache::default)),
        Bean::from_fn(Tx),
    )
}

pub(crate) fn graph_on(tx: Bean<Tx>) -> ContextBuilder {
    graph_of(singletons(), tx)
}

/// With a `Cache` for each request, which can be made while `tx` is suspended.
pub(crate) fn branching_graph_on(tx: Bean<Tx>) -> ContextBuilder {
    let cache = Bean::from_fn(Cache::default).request();
    graph_of(leaves(Bean::from_fn(Pool::default), cache), tx)
}

fn graph_of(leaves: ContextBuilder, tx: Bean<Tx>) -> ContextBuilder {
    leaves
        .bean(tx.request())
        .bean(Bean::from_fn(Repo).request())
        .bean(Bean::from_fn(Audit).request())
        .bean(Bean::from_fn(Service).request())
        .bean(Bean::from_fn(Handler).request())
}

pub fn async_graph() -> ContextBuilder {
    singletons()
        .bean(Bean::new(|pool| async { Tx(pool) }).request())
        .bean(Bean::new(|tx| async { Repo(tx) }).request())
        .bean(Bean::new(|tx, config| async { Audit(tx, config) }).request())
        .bean(Bean::new(|repo, audit, cache| async { Service(repo, audit, cache) }).request())
        .bean(Bean::new(|service, audit| async { Handler(service, audit) }).request())
}

pub async fn serve(ctx: &ApplicationContext) -> Arc<Handler> {
    let request = ctx.request_scope();
    let handler = request.get_bean().await.unwrap();
    request.close().await.unwrap();
    handler
}

/// Every contender has to pass this before it is timed.
pub(crate) fn assert_scoped(first: &Handler, second: &Handler) {
    assert!(
        Arc::ptr_eq(&first.0.0.0, &first.1.0),
        "Tx is shared within a request"
    );
    assert!(
        Arc::ptr_eq(&first.0.1, &first.1),
        "Audit is shared within a request"
    );
    assert!(
        !Arc::ptr_eq(&first.1.0, &second.1.0),
        "Tx differs between requests"
    );
    assert!(
        Arc::ptr_eq(&first.1.0.0, &second.1.0.0),
        "Pool is shared by all"
    );
}

/// Runs `work` on each of `threads` at once, and gives the slowest one's time.
fn on_threads(threads: usize, work: impl Fn() -> Duration + Sync) -> Duration {
    if threads == 1 {
        return work();
    }
    let together = std::sync::Barrier::new(threads);
    std::thread::scope(|scope| {
        let spawn = |_| {
            scope.spawn(|| {
                together.wait();
                work()
            })
        };
        let running: Vec<_> = (0..threads).map(spawn).collect();
        running
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .max()
            .unwrap_or_default()
    })
}

fn by_hand<State: Sync + 'static>(
    name: &'static str,
    threads: usize,
    prepare: fn() -> State,
    serve: impl Fn(&State) -> Arc<Handler> + Copy + Sync + 'static,
) -> Contender {
    Contender::new(name, move || {
        let state = prepare();
        assert_scoped(&serve(&state), &serve(&state));
        move |count| {
            on_threads(threads, || {
                repeat(count, || drop(black_box(serve(black_box(&state)))))
            })
        }
    })
}

pub(crate) fn beanpole(
    name: &'static str,
    threads: usize,
    graph: fn() -> ContextBuilder,
) -> Contender {
    Contender::new(name, move || {
        let runtime = one_thread();
        let ctx = runtime.block_on(graph().start()).unwrap();
        runtime.block_on(async { assert_scoped(&*serve(&ctx).await, &*serve(&ctx).await) });
        move |count| {
            on_threads(threads, || {
                repeat_on(&runtime, count, async || {
                    drop(black_box(serve(black_box(&ctx)).await))
                })
            })
        }
    })
}

pub(crate) fn workloads() -> Vec<Workload> {
    let workload = |name, about, threads, graph, is_async: bool| {
        let contenders = [
            beanpole("beanpole", threads, graph),
            by_hand("plain", threads, Plain::default, Plain::handler),
        ];
        let contenders = contenders.into_iter();
        #[cfg(feature = "peers")]
        let contenders = contenders.chain(if is_async {
            peers::asynchronous()
        } else {
            peers::synchronous(threads)
        });
        _ = is_async;
        Workload {
            name,
            about,
            items: 1,
            one_thread: threads == 1,
            contenders: contenders.collect(),
        }
    };
    let reloadable = |name, about, threads| Workload {
        name,
        about,
        items: 1,
        one_thread: threads == 1,
        contenders: vec![
            beanpole("reloadable", threads, reloadable_graph),
            beanpole("singleton", threads, sync_graph),
        ],
    };
    vec![
        workload(
            "request-sync",
            "open, get Handler, close; sync factories",
            1,
            sync_graph as fn() -> _,
            false,
        ),
        workload(
            "request-two-threads",
            "the same, on each of two threads at once",
            2,
            sync_graph,
            false,
        ),
        workload(
            "request-async",
            "open, get Handler, close; async factories",
            1,
            async_graph,
            true,
        ),
        reloadable(
            "request-reloadable",
            "the sync request, when its Pool is reloadable",
            1,
        ),
        reloadable(
            "request-reloadable-two-threads",
            "the same, on each of two threads at once",
            2,
        ),
    ]
}

/// The graph in a froodi container, given what to `provide` for `Tx`. What depends on an async
/// provider has to be async there.
#[cfg(feature = "peers")]
macro_rules! froodi_graph {
    ($($tx:tt)*) => {{
        use froodi::Inject;
        use $crate::request::{Audit, Cache, Config, Handler, Pool, Repo, Service, Tx};
        use $crate::two_scopes::TwoScopes::{App, Request};
        froodi::async_impl::Container::new(froodi::registry! {
            scope(App) [
                provide(async || Ok(Pool::default())),
                provide(async || Ok(Config::default())),
                provide(async || Ok(Cache::default())),
            ],
            scope(Request) [
                provide($($tx)*),
                provide(async |Inject(tx): Inject<Tx>| Ok(Repo(tx))),
                provide(async |Inject(tx): Inject<Tx>, Inject(config): Inject<Config>| Ok(Audit(tx, config))),
                provide(async |Inject(repo): Inject<Repo>, Inject(audit): Inject<Audit>, Inject(cache): Inject<Cache>| {
                    Ok(Service(repo, audit, cache))
                }),
                provide(async |Inject(service): Inject<Service>, Inject(audit): Inject<Audit>| Ok(Handler(service, audit))),
            ],
        })
    }};
}
#[cfg(feature = "peers")]
pub(crate) use froodi_graph;

#[cfg(feature = "peers")]
pub(crate) async fn serve_with_froodi(app: &froodi::async_impl::Container) -> Arc<Handler> {
    let request = app.clone().enter_build().unwrap();
    let handler = request.get::<Handler>().await.unwrap();
    request.close().await;
    handler
}

#[cfg(feature = "peers")]
mod peers {
    use dependency_injector::{Container, ScopePool};
    use shaku::HasComponent;

    use super::*;
    use crate::units::component;

    fn root() -> Container {
        let root = Container::new();
        root.singleton(Pool::default());
        root.singleton(Config::default());
        root.singleton(Cache::default());
        root
    }

    /// It has no factories that take dependencies, so the caller does the wiring.
    fn wire(scope: &Container) -> Arc<Handler> {
        scope.singleton(Tx(scope.get().unwrap()));
        scope.singleton(Repo(scope.get().unwrap()));
        scope.singleton(Audit(scope.get().unwrap(), scope.get().unwrap()));
        scope.singleton(Service(
            scope.get().unwrap(),
            scope.get().unwrap(),
            scope.get().unwrap(),
        ));
        scope.singleton(Handler(scope.get().unwrap(), scope.get().unwrap()));
        scope.get().unwrap()
    }

    component!(Pool => Self::default);
    component!(Config => Self::default);
    component!(Cache => Self::default);
    component!(Tx, Pool => Self);
    component!(Repo, Tx => Self);
    component!(Audit, Tx, Config => Self);
    component!(Service, Repo, Audit, Cache => Self);
    component!(Handler, Service, Audit => Self);
    shaku::module! { Singletons { components = [Pool, Config, Cache], providers = [] } }
    shaku::module! {
        PerRequest {
            components = [Tx, Repo, Audit, Service, Handler],
            providers = [],
            use Singletons { components = [Pool, Config, Cache], providers = [] }
        }
    }

    pub(super) fn synchronous(threads: usize) -> Vec<Contender> {
        vec![
            by_hand("dependency-injector", threads, root, |root| {
                wire(&root.scope())
            }),
            by_hand(
                "dependency-injector, pooled",
                threads,
                || ScopePool::new(&root(), 4),
                |pool| wire(pool.acquire().container()),
            ),
            by_hand(
                "shaku (compile time)",
                threads,
                || Arc::new(Singletons::builder().build()),
                |root| PerRequest::builder(Arc::clone(root)).build().resolve(),
            ),
        ]
    }

    pub(super) fn asynchronous() -> Vec<Contender> {
        vec![Contender::new("froodi", || {
            let app = froodi_graph!(async |Inject(pool): Inject<Pool>| Ok(Tx(pool)));
            let serve = async move || serve_with_froodi(&app).await;
            let runtime = one_thread();
            runtime.block_on(async { assert_scoped(&*serve().await, &*serve().await) });
            move |count| repeat_on(&runtime, count, async || drop(black_box(serve().await)))
        })]
    }
}
