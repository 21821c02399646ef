//! What size costs: a request in a large context, and the start of very many beans.

use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, ContextBuilder};

use crate::units::*;
use crate::{Contender, Workload, one_thread, request, starts};

/// The request graph, with 1,000 singletons and 200 request beans that it does not use.
pub fn crowded_graph() -> ContextBuilder {
    let mut builder = request::sync_graph();
    seq_macro::seq!(N in 0..200 { builder = builder.bean(Bean::from_fn(Unit~N::default).request()); });
    (0..1000_u64).fold(builder, |builder, n| {
        builder.bean(Bean::from_fn(move || n).name(format!("idle{n}")))
    })
}

/// A bean that holds two others.
pub struct Link(pub Option<[Arc<Link>; 2]>);

/// Which two beans the one of this number needs.
pub type Shape = fn(usize) -> [usize; 2];

/// Each needs the two before it.
pub const CHAIN: Shape = |n| [n - 1, n - 2];

/// Few layers, and broad ones: each needs two beans from far before it.
pub const WIDE: Shape = |n| [n / 2, n / 3];

/// `beans` singletons, with two edges each but for the first two.
pub fn graph(beans: usize, shape: Shape) -> ContextBuilder {
    (0..beans).fold(ApplicationContext::builder(), |builder, n| {
        let bean = if n < 2 {
            Bean::from_fn(|| Link(None))
        } else {
            let [a, b] = shape(n).map(|needed| format!("bean{needed:06}"));
            Bean::from_fn(|a, b| Link(Some([a, b])))
                .qualify(0, a)
                .qualify(1, b)
        };
        builder.bean(bean.name(format!("bean{n:06}")))
    })
}

pub(crate) fn workloads() -> Vec<Workload> {
    let scaled = |name, beans: usize, shape: Shape| {
        Contender::new(name, move || {
            let runtime = one_thread();
            move |count| {
                starts(&runtime, count * (100_000 / beans as u64), async || {
                    graph(beans, shape).start().await.unwrap()
                })
            }
        })
    };
    let growth = |name, about, shape| Workload {
        name,
        about,
        items: 100_000,
        one_thread: true,
        contenders: vec![
            scaled("100,000 beans", 100_000, shape),
            scaled("10,000 beans", 10_000, shape),
        ],
    };
    vec![
        Workload {
            name: "growth-request",
            about: "a request, beside 1,000 singletons and 200 request beans that it does not use",
            items: 1,
            one_thread: true,
            contenders: vec![
                request::beanpole("crowded", 1, crowded_graph),
                request::beanpole("alone", 1, request::sync_graph),
            ],
        },
        growth(
            "growth-wide",
            "register, check and start one bean of a wide graph",
            WIDE,
        ),
        growth(
            "growth-chain",
            "register, check and start one bean of a chain",
            CHAIN,
        ),
    ]
}
