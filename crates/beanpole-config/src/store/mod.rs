//! The loaded values: a stack of layers, and a cursor that looks through all of them at once.

mod cursor;
mod layer;
mod leaf;

pub(crate) use cursor::{Cursor, Spread};
pub(crate) use layer::{Layer, Naming, Totals};
pub(crate) use leaf::{Leaf, Shape};
