//! Makes beans.
//!
//! A [`Run`](run::Run) walks down from the bean that is wanted, and makes on the spot whatever it can. What
//! has to wait becomes a [`Job`](job::Job), and the walk goes on beside it. Jobs are polled by the
//! caller for requests and prototypes, and by tasks of the context for everything that is shared.

mod cycle;
mod detour;
mod job;
mod journey;
mod order;
mod pending;
mod processors;
mod run;
mod steps;
mod workers;

pub(super) use order::Order;
pub(super) use pending::{Got, demand};
pub(super) use workers::Workers;
