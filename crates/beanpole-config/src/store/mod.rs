//! The loaded values: a stack of layers, and a cursor that looks through all of them at once.

mod cursor;
mod layer;

pub(crate) use cursor::{Cursor, Spread};
pub(crate) use layer::{Layer, Leaf, Naming, Shape};
