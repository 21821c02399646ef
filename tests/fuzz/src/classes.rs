//! The class that fuzzed definitions use, with a property of each shape.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use beanpole_definitions::{Call, Class, Settable, Shape};

#[derive(Default)]
pub struct Node {
    label: String,
    count: i32,
    big: i64,
    small: u8,
    ratio: f64,
    flag: bool,
    letter: char,
    timeout: Option<Duration>,
    names: Vec<String>,
    numbers: Vec<i32>,
    tags: BTreeSet<String>,
    scores: BTreeMap<String, i32>,
    codes: BTreeMap<i32, String>,
    limit: Limit,
    next: Option<Arc<Node>>,
    other: Option<Arc<Node>>,
    targets: Vec<Arc<Node>>,
}

#[derive(Default)]
struct Limit {
    rate: u32,
    spare: Option<Vec<Vec<u8>>>,
    inner: Vec<Limit>,
    regions: BTreeMap<String, Limit>,
}

macro_rules! with_fields {
    ($class:expr, $($field:ident)*) => {
        $class$(.field(stringify!($field), |it| &it.$field, |it| &mut it.$field))*
    };
}

impl Settable for Limit {
    fn shape() -> Shape<Self> {
        Shape::nested(|| with_fields!(Class::<Self>::new("Limit"), rate spare inner regions))
    }
}

pub fn node() -> Class<Node> {
    let labelled = |label: String, count: i32| Node {
        label,
        count,
        ..Node::default()
    };
    let before = |next: Arc<Node>| Node {
        next: Some(next),
        ..Node::default()
    };
    let class = Class::<Node>::new("Node")
        .constructor(Call::from_fn([], Node::default))
        .constructor(Call::from_fn(["label", "count"], labelled))
        .constructor(Call::from_fn(["next"], before))
        .static_method("of", Call::from_fn(["label", "count"], labelled))
        .factory_method("make", Call::from_fn(["self"], before))
        .method("start", |_| async {})
        .method("stop", |_| async {});
    with_fields!(
        class,
        label count big small ratio flag letter timeout names numbers tags scores codes limit
        next other targets
    )
}
