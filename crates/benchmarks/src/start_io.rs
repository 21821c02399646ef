//! Starts 24 beans in 4 layers. Each sleeps 20 ms, and needs two of the layer below.

use std::sync::Arc;
use std::time::Duration;

use beanpole::{ApplicationContext, Bean};

use crate::start_cpu::contender;
use crate::{Workload, two_workers};

/// The bean in column `C` of layer `L`.
struct Slow<const L: u8, const C: u8>;

async fn slow<const L: u8, const C: u8>() -> Slow<L, C> {
    tokio::time::sleep(Duration::from_millis(20)).await;
    Slow
}

/// Calls `$with!` with every upper bean as (layer, column, layer below, other column).
macro_rules! upper_layers {
    ($with:ident) => {
        $with!(
            (1 0 0 1) (1 1 0 2) (1 2 0 3) (1 3 0 4) (1 4 0 5) (1 5 0 0)
            (2 0 1 1) (2 1 1 2) (2 2 1 3) (2 3 1 4) (2 4 1 5) (2 5 1 0)
            (3 0 2 1) (3 1 2 2) (3 2 2 3) (3 3 2 4) (3 4 2 5) (3 5 2 0)
        )
    };
}

async fn beanpole() -> ApplicationContext {
    let mut builder = ApplicationContext::builder();
    seq_macro::seq!(C in 0..6 { builder = builder.bean(Bean::new(slow::<0, C>)); });
    macro_rules! register {
        ($(($l:literal $c:literal $below:literal $other:literal))*) => {
            builder$(.bean(Bean::new(|_: Arc<Slow<$below, $c>>, _: Arc<Slow<$below, $other>>| slow::<$l, $c>())))*
        };
    }
    upper_layers!(register).start().await.unwrap()
}

async fn plain() -> impl Sized {
    async fn layer<const L: u8>() -> impl Sized {
        seq_macro::seq!(C in 0..6 { tokio::join!(#(async { Arc::new(slow::<L, C>().await) },)*) })
    }
    (
        layer::<0>().await,
        layer::<1>().await,
        layer::<2>().await,
        layer::<3>().await,
    )
}

/// It has no eager start, so the top layer is asked for, all at once.
#[cfg(feature = "peers")]
async fn froodi() -> froodi::async_impl::Container {
    use froodi::DefaultScope::App;
    use froodi::Inject;
    macro_rules! register {
        ($(($l:literal $c:literal $below:literal $other:literal))*) => {
            seq_macro::seq!(C in 0..6 { froodi::registry! { scope(App) [
                #(provide(async || Ok(slow::<0, C>().await)),)*
                $(provide(async |_: Inject<Slow<$below, $c>>, _: Inject<Slow<$below, $other>>| Ok(slow::<$l, $c>().await)),)*
            ] } })
        };
    }
    let container = froodi::async_impl::Container::new(upper_layers!(register));
    seq_macro::seq!(C in 0..6 { tokio::try_join!(#(container.get::<Slow<3, C>>(),)*).unwrap(); });
    container
}

pub(crate) fn workloads() -> Vec<Workload> {
    vec![Workload {
        name: "start-io",
        about: "24 beans in 4 layers of 20 ms each; the critical path is 80 ms",
        items: 1,
        one_thread: false,
        contenders: vec![
            contender("beanpole", two_workers, beanpole),
            contender("plain join!", two_workers, plain),
            #[cfg(feature = "peers")]
            contender("froodi", two_workers, froodi),
        ],
    }]
}
