//! One module for each guarantee of the manual, with a test for each of its sentences.

mod always_cleaned_up;
mod any_order_any_depth;
mod checked_first;
mod critical_path;
mod isolated;
mod never_a_silent_hang;
mod never_half_built;
mod no_leaks;
mod once;
