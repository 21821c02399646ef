//! Registers, checks and starts two hundred async singletons that do nothing.

use std::sync::Arc;

use beanpole::{ApplicationContext, Bean};
use seq_macro::seq;
use tokio::runtime::Runtime;

use crate::units::*;
use crate::{Contender, Workload, one_thread, starts, two_workers};

async fn beanpole() -> ApplicationContext {
    let mut builder = ApplicationContext::builder();
    seq!(N in 0..200 { builder = builder.bean(Bean::new(|| async { Unit~N::default() })); });
    builder.start().await.unwrap()
}

async fn plain() -> impl Sized {
    seq!(N in 0..200 { (#(Arc::new(async { Unit~N::default() }.await),)*) })
}

/// It has no eager start, so each is asked for once.
#[cfg(feature = "peers")]
async fn froodi() -> froodi::async_impl::Container {
    use froodi::DefaultScope::App;
    let registry = seq!(N in 0..200 {
        froodi::registry! { scope(App) [#(provide(async || Ok(Unit~N::default())),)*] }
    });
    let container = froodi::async_impl::Container::new(registry);
    seq!(N in 0..200 { container.get::<Unit~N>().await.unwrap(); });
    container
}

pub(crate) fn contender<T>(
    name: &'static str,
    runtime: fn() -> Runtime,
    start: impl AsyncFn() -> T + Copy + 'static,
) -> Contender {
    Contender::new(name, move || {
        let runtime = runtime();
        move |count| starts(&runtime, count, start)
    })
}

pub(crate) fn workloads() -> Vec<Workload> {
    let workload = |name, about, runtime, one_thread| Workload {
        name,
        about,
        items: 200,
        one_thread,
        contenders: vec![
            contender("beanpole", runtime, beanpole),
            contender("plain", runtime, plain),
            #[cfg(feature = "peers")]
            contender("froodi", runtime, froodi),
        ],
    };
    vec![
        workload(
            "start-cpu",
            "one bean of 200 no-op async singletons; one thread",
            one_thread as fn() -> _,
            true,
        ),
        workload(
            "start-cpu-workers",
            "the same, on a runtime with two workers",
            two_workers,
            false,
        ),
    ]
}
