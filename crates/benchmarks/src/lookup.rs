//! Gets fifty cached singletons, of fifty types, in turn.

use std::hint::black_box;
use std::sync::Arc;

use beanpole::{ApplicationContext, Bean};
use seq_macro::seq;

use crate::units::*;
use crate::{Contender, Workload, one_thread, repeat, repeat_on};

pub(crate) fn workloads() -> Vec<Workload> {
    let beanpole = Contender::new("beanpole", || {
        let (runtime, mut builder) = (one_thread(), ApplicationContext::builder());
        seq!(N in 0..50 { builder = builder.bean(Bean::from_fn(Unit~N::default)); });
        let ctx = runtime.block_on(builder.start()).unwrap();
        move |count| {
            repeat_on(&runtime, count, async || {
                seq!(N in 0..50 { black_box(black_box(&ctx).get_bean::<Unit~N>().await.unwrap()); });
            })
        }
    });
    let plain = Contender::new("plain", || {
        let beans = seq!(N in 0..50 { (#(Arc::new(Unit~N::default()),)*) });
        move |count| {
            repeat(count, || {
                seq!(N in 0..50 { black_box(Arc::clone(&black_box(&beans).N)); });
            })
        }
    });
    let contenders = [beanpole, plain].into_iter();
    #[cfg(feature = "peers")]
    let contenders = contenders.chain(peers::all());
    vec![Workload {
        name: "lookup",
        about: "one lookup, of 50 cached singleton types in turn",
        items: 50,
        one_thread: true,
        contenders: contenders.collect(),
    }]
}

#[cfg(feature = "peers")]
mod peers {
    use froodi::DefaultScope::App;
    use shaku::HasComponent;

    use super::*;

    seq!(N in 0..50 {
        #(component!(Unit~N => Self::default);)*
        shaku::module! { Units { components = [#(Unit~N,)*], providers = [] } }
    });

    pub(super) fn all() -> [Contender; 3] {
        let injector = Contender::new("dependency-injector", || {
            let container = dependency_injector::Container::new();
            seq!(N in 0..50 { container.singleton(Unit~N::default()); });
            container.lock();
            move |count| {
                repeat(count, || {
                    seq!(N in 0..50 { black_box(black_box(&container).get::<Unit~N>().unwrap()); });
                })
            }
        });
        let froodi = Contender::new("froodi", || {
            let runtime = one_thread();
            let registry = seq!(N in 0..50 {
                froodi::registry! { scope(App) [#(provide(async || Ok(Unit~N::default())),)*] }
            });
            let container = froodi::async_impl::Container::new(registry);
            move |count| {
                repeat_on(&runtime, count, async || {
                    seq!(N in 0..50 { black_box(black_box(&container).get::<Unit~N>().await.unwrap()); });
                })
            }
        });
        let shaku = Contender::new("shaku (compile time)", || {
            let module = Units::builder().build();
            move |count| {
                repeat(count, || {
                    seq!(N in 0..50 { black_box(HasComponent::<Unit~N>::resolve(black_box(&module))); });
                })
            }
        });
        [injector, froodi, shaku]
    }
}
