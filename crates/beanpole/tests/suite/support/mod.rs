//! What the scenarios share: scripted beans, a journal of what they did, and the scopes to run in.

mod journal;
mod logs;
mod node;
mod world;

use std::time::Duration;

use beanpole::{Error, Fault};

pub(crate) use journal::Journal;
pub(crate) use logs::Logs;
pub(crate) use node::{Act, Boom, Node, Script};
pub(crate) use world::{PLACES, Place, World, builder};

pub(crate) const SECOND: Duration = Duration::from_secs(1);

/// On the paused clock, lets everything run that is not stuck.
pub(crate) async fn settle() {
    tokio::time::sleep(3600 * SECOND).await;
}

/// The error of a result whose value need not be `Debug`.
#[track_caller]
pub(crate) fn failure<T>(result: Result<T, Error>) -> Error {
    result.map(drop).expect_err("it should have failed")
}

/// The names on a fault's path.
pub(crate) fn path(fault: &Fault) -> Vec<&str> {
    fault.path().iter().map(|hop| hop.bean()).collect()
}

pub(crate) fn live_tasks() -> usize {
    let runtime = tokio::runtime::Handle::current();
    runtime.metrics().num_alive_tasks()
}

/// Every order of `items`.
pub(crate) fn permutations<T: Clone>(items: &[T]) -> Vec<Vec<T>> {
    items.iter().fold(vec![Vec::new()], |orders, item| {
        let mut longer = Vec::new();
        for order in orders {
            for position in 0..=order.len() {
                let mut order = order.clone();
                order.insert(position, item.clone());
                longer.push(order);
            }
        }
        longer
    })
}
