//! Makes a fresh tree of seven types.

#![expect(dead_code, reason = "the fields only hold the tree together")]

use std::hint::black_box;
use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, ContextBuilder};

use crate::{Contender, Workload, one_thread, repeat, repeat_on};

struct Root(Arc<Left>, Arc<Right>);
struct Left(Arc<Leaf<0>>, Arc<Leaf<1>>);
struct Right(Arc<Leaf<2>>, Arc<Leaf<3>>);
#[derive(Default)]
struct Leaf<const N: u8>(u64);

fn sync_tree() -> ContextBuilder {
    let mut builder = ApplicationContext::builder();
    seq_macro::seq!(N in 0..4 { builder = builder.bean(Bean::from_fn(Leaf::<N>::default).prototype()); });
    builder
        .bean(Bean::from_fn(Left).prototype())
        .bean(Bean::from_fn(Right).prototype())
        .bean(Bean::from_fn(Root).prototype())
}

fn async_tree() -> ContextBuilder {
    let mut builder = ApplicationContext::builder();
    seq_macro::seq!(N in 0..4 { builder = builder.bean(Bean::new(|| async { Leaf::<N>::default() }).prototype()); });
    builder
        .bean(Bean::new(|a, b| async { Left(a, b) }).prototype())
        .bean(Bean::new(|a, b| async { Right(a, b) }).prototype())
        .bean(Bean::new(|a, b| async { Root(a, b) }).prototype())
}

fn beanpole(tree: fn() -> ContextBuilder) -> Contender {
    Contender::new("beanpole", move || {
        let runtime = one_thread();
        let ctx = runtime.block_on(tree().start()).unwrap();
        move |count| {
            repeat_on(&runtime, count, async || {
                drop(black_box(black_box(&ctx).get_bean::<Root>().await.unwrap()))
            })
        }
    })
}

fn plain() -> Contender {
    let tree = || {
        let left = Arc::new(Left(Arc::default(), Arc::default()));
        Arc::new(Root(left, Arc::new(Right(Arc::default(), Arc::default()))))
    };
    Contender::new("plain", move || {
        move |count| repeat(count, || drop(black_box(tree())))
    })
}

pub(crate) fn workloads() -> Vec<Workload> {
    let (synchronous, asynchronous) = (
        [beanpole(sync_tree), plain()].into_iter(),
        [beanpole(async_tree), plain()].into_iter(),
    );
    #[cfg(feature = "peers")]
    let (synchronous, asynchronous) = (
        synchronous.chain([peers::injector(), peers::shaku()]),
        asynchronous.chain([peers::froodi()]),
    );
    let workload = |name, about, contenders| Workload {
        name,
        about,
        items: 1,
        one_thread: true,
        contenders,
    };
    vec![
        workload(
            "prototype-sync",
            "a tree of 7 types; sync factories",
            synchronous.collect(),
        ),
        workload(
            "prototype-async",
            "a tree of 7 types; async factories",
            asynchronous.collect(),
        ),
    ]
}

#[cfg(feature = "peers")]
mod peers {
    use froodi::InjectTransient as Fresh;
    use shaku::HasProvider;

    use super::*;
    use crate::two_scopes::TwoScopes::App;

    pub(super) fn injector() -> Contender {
        Contender::new("dependency-injector", || {
            let container = dependency_injector::Container::new();
            seq_macro::seq!(N in 0..4 { container.transient(Leaf::<N>::default); });
            let [left, right, root] = [(); 3].map(|()| container.clone());
            container.transient(move || Left(left.get().unwrap(), left.get().unwrap()));
            container.transient(move || Right(right.get().unwrap(), right.get().unwrap()));
            container.transient(move || Root(root.get().unwrap(), root.get().unwrap()));
            container.lock();
            move |count| {
                repeat(count, || {
                    drop(black_box(black_box(&container).get::<Root>().unwrap()))
                })
            }
        })
    }

    pub(super) fn froodi() -> Contender {
        Contender::new("froodi", || {
            let container = froodi::async_impl::Container::new(froodi::registry! {
                scope(App) [
                    provide(async || Ok(Leaf::<0>::default())),
                    provide(async || Ok(Leaf::<1>::default())),
                    provide(async || Ok(Leaf::<2>::default())),
                    provide(async || Ok(Leaf::<3>::default())),
                    provide(async |Fresh(a): Fresh<Leaf<0>>, Fresh(b): Fresh<Leaf<1>>| Ok(Left(Arc::new(a), Arc::new(b)))),
                    provide(async |Fresh(a): Fresh<Leaf<2>>, Fresh(b): Fresh<Leaf<3>>| Ok(Right(Arc::new(a), Arc::new(b)))),
                    provide(async |Fresh(a): Fresh<Left>, Fresh(b): Fresh<Right>| Ok(Root(Arc::new(a), Arc::new(b)))),
                ],
            });
            let runtime = one_thread();
            move |count| {
                repeat_on(&runtime, count, async || {
                    drop(black_box(Arc::new(
                        container.get_transient::<Root>().await.unwrap(),
                    )))
                })
            }
        })
    }

    /// shaku's providers give boxes, so it gets a tree of boxes.
    #[derive(Default)]
    struct BoxedLeaf<const N: u8>(u64);
    struct Pair<A, B>(Box<A>, Box<B>);
    type BoxedLeft = Pair<BoxedLeaf<0>, BoxedLeaf<1>>;
    type BoxedRight = Pair<BoxedLeaf<2>, BoxedLeaf<3>>;
    type BoxedRoot = Pair<BoxedLeft, BoxedRight>;
    type Provided<T> = Result<Box<T>, Box<dyn std::error::Error>>;

    impl<M: shaku::Module, const N: u8> shaku::Provider<M> for BoxedLeaf<N> {
        type Interface = Self;

        fn provide(_: &M) -> Provided<Self> {
            Ok(Box::default())
        }
    }

    impl<A: 'static, B: 'static, M: shaku::Module + HasProvider<A> + HasProvider<B>>
        shaku::Provider<M> for Pair<A, B>
    {
        type Interface = Self;

        fn provide(module: &M) -> Provided<Self> {
            Ok(Box::new(Self(module.provide()?, module.provide()?)))
        }
    }

    shaku::module! {
        Tree {
            components = [],
            providers = [BoxedLeaf<0>, BoxedLeaf<1>, BoxedLeaf<2>, BoxedLeaf<3>, BoxedLeft, BoxedRight, BoxedRoot]
        }
    }

    pub(super) fn shaku() -> Contender {
        Contender::new("shaku (compile time)", || {
            let module = Tree::builder().build();
            move |count| {
                repeat(count, || {
                    drop(black_box(
                        HasProvider::<BoxedRoot>::provide(black_box(&module)).unwrap(),
                    ))
                })
            }
        })
    }
}
