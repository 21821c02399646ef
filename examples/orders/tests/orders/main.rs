//! The tests of the order service.

mod beans;
mod end_to_end;
mod process;
