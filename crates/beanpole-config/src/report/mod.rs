//! What the layers amount to, for people: the effective values, and what looks like a mistake.

mod listing;
mod near_miss;
mod warnings;

pub use listing::Property;
pub(crate) use listing::{properties, property};
pub(crate) use near_miss::{NearMiss, near_misses};
pub(crate) use warnings::warnings;
