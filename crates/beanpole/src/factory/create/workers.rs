//! The context's own hands: they make the beans that many callers share.
//!
//! A task for each bean would cost more than most beans do. So orders queue, and a worker takes one
//! after another for as long as they finish at once; a job that suspends gets a task of its own.
//!
//! Invariant: while an order is queued, a worker has been spawned that has not begun. So a factory
//! that computes at length holds up nothing that another thread could do.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use super::order::Order;
use super::run::Run;
use crate::factory::engine::Engine;
use crate::factory::frame::Setting;
use crate::factory::home::Home;
use crate::sync::Mutex;

/// After this many orders a worker leaves the rest to its stand-by, and the runtime to others.
const SHIFT: usize = 64;

#[derive(Default)]
pub(crate) struct Workers(Mutex<Queue>);

#[derive(Default)]
struct Queue {
    /// None is empty.
    batches: VecDeque<Batch>,
    has_stand_by: bool,
}

/// The orders of one lookup, or of a start.
struct Batch {
    orders: std::vec::IntoIter<Order>,
    setting: Setting,
    since: u64,
}

impl Queue {
    fn pop(&mut self) -> Option<(Order, Setting, u64)> {
        let batch = self.batches.front_mut()?;
        let next = (batch.orders.next()?, batch.setting.clone(), batch.since);
        if batch.orders.len() == 0 {
            self.batches.pop_front();
        }
        Some(next)
    }

    fn needs_stand_by(&mut self) -> bool {
        !self.batches.is_empty() && !std::mem::replace(&mut self.has_stand_by, true)
    }
}

impl Workers {
    /// `since` is when the lookup behind the orders began, on the clock of failures.
    pub(crate) fn submit(
        &self,
        engine: &Arc<Engine>,
        orders: Vec<Order>,
        setting: Setting,
        since: u64,
    ) {
        if orders.is_empty() {
            return;
        }
        let (orders, mut queue) = (orders.into_iter(), self.0.lock());
        queue.batches.push_back(Batch {
            orders,
            setting,
            since,
        });
        let needed = queue.needs_stand_by();
        drop(queue);
        if needed {
            hire(engine);
        }
    }

    fn next(&self, engine: &Arc<Engine>, first: bool) -> Option<(Order, Setting, u64)> {
        let mut queue = self.0.lock();
        queue.has_stand_by &= !first;
        let next = queue.pop();
        let needed = queue.needs_stand_by();
        if next.is_none() {
            queue.batches = VecDeque::new();
        }
        drop(queue);
        if needed {
            hire(engine);
        }
        next
    }
}

fn hire(engine: &Arc<Engine>) {
    let stand_by = StandBy(Arc::downgrade(engine));
    engine.spawn(async move { stand_by.work() });
    // tokio keeps the newest task for the thread that spawned it, which may be about to be busy.
    engine.spawner.spawn(async {});
}

struct StandBy(Weak<Engine>);

impl StandBy {
    fn work(mut self) {
        let Some(engine) = std::mem::take(&mut self.0).upgrade() else {
            return;
        };
        for turn in 0..SHIFT {
            let Some((order, setting, since)) = engine.workers.next(&engine, turn == 0) else {
                return;
            };
            let mut run = Run::new(&setting, since);
            run.walk(|run| run.carry_out(order));
            let home = Home::innermost(&engine, &setting);
            run.take_tasks()
                .into_iter()
                .for_each(|task| home.spawn(task));
        }
    }
}

/// Dropped unused when the runtime shuts down. The orders then fail, so nobody waits for ever.
impl Drop for StandBy {
    fn drop(&mut self) {
        if let Some(engine) = self.0.upgrade() {
            let orphans = std::mem::take(&mut *engine.workers.0.lock());
            drop(orphans);
        }
    }
}
