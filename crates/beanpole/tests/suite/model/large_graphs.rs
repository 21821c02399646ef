//! Request beans and prototypes in graphs that are deeper, broader or larger than one route.

use std::sync::Arc;

use beanpole::ErrorKind;

use crate::support::Act::{FailOnce, LookUp, Sleep};
use crate::support::{Journal, Node, Place, Script, failure};

/// So many layers of so many nodes. Each needs all of the layer below, and `top` the highest.
fn layers(j: &Journal, (depth, width): (usize, usize), base: Script) -> Vec<Script> {
    let (mut nodes, mut below) = (vec![base], vec!["base".to_owned()]);
    for layer in 0..depth {
        let names: Vec<_> = (0..width).map(|n| format!("n{layer}.{n}")).collect();
        let node = |name| below.iter().fold(j.node(name), Script::needs);
        nodes.extend(names.iter().map(node));
        below = names;
    }
    nodes.push(below.iter().fold(j.node("top"), Script::needs));
    nodes
}

const SHAPES: [(usize, usize); 5] = [(2, 2), (100, 1), (1, 100), (2, 31), (14, 6)];

fn bottom(node: &Arc<Node>) -> &Arc<Node> {
    node.needs.last().map_or(node, bottom)
}

#[tokio::test(start_paused = true)]
async fn a_request_makes_each_bean_once_whatever_its_shape_and_whether_or_not_it_waits() {
    for (depth, width) in SHAPES {
        for acts in [vec![], vec![Sleep(1)]] {
            let j = Journal::new();
            let nodes = layers(&j, (depth, width), j.node("base").factory(acts));
            let world = Place::Request.open(nodes).await;
            let (top, half) = (world.get("top"), world.get("n0.0"));
            let (top, half) = tokio::try_join!(top, half).unwrap();

            assert!(Arc::ptr_eq(bottom(&top), bottom(&half)));
            assert_eq!(j.all("begin").len(), depth * width + 2);
            world.close().await.unwrap();
            assert_eq!(j.all("destroyed").len(), depth * width + 2);
            drop((top, half));
            assert_eq!(j.alive(), 0);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_failure_at_the_bottom_frees_every_bean_above_for_a_retry() {
    for (depth, width) in SHAPES {
        let j = Journal::new();
        let nodes = layers(&j, (depth, width), j.node("base").factory([FailOnce]));
        let world = Place::Request.open(nodes).await;
        assert_eq!(failure(world.get("top").await).kind(), ErrorKind::UserCode);
        assert_eq!(j.all("begin"), ["base"]);

        world.get("top").await.unwrap();
        assert_eq!(j.all("built").len(), depth * width + 2);
    }
}

#[tokio::test(start_paused = true)]
async fn a_lookup_from_the_bottom_of_the_bean_at_the_top_is_circular() {
    for shape in SHAPES {
        let j = Journal::new();
        let nodes = layers(&j, shape, j.node("base").factory([LookUp("top")]));
        let world = Place::Request.open(nodes).await;
        assert_eq!(failure(world.get("top").await).kind(), ErrorKind::Circular);
    }
}

#[tokio::test(start_paused = true)]
async fn every_edge_to_a_prototype_gets_its_own_and_those_that_wait_overlap() {
    // Two layers of 12 are a tree of 12 × 12 bases.
    for (acts, seconds) in [(vec![], 0), (vec![Sleep(1)], 1)] {
        let j = Journal::new();
        let nodes = layers(&j, (2, 12), j.node("base").factory(acts));
        let nodes = nodes.into_iter().map(|node| node.scope("prototype"));
        let top = Place::Request.open(nodes).await.get("top").await.unwrap();

        assert_eq!((j.count("built base"), j.now()), (144, seconds));
        assert_eq!(j.alive(), 1 + 12 + 144 + 144);
        drop(top);
        assert_eq!(j.alive(), 0);
    }
}
