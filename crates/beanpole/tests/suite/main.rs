//! The core crate as its users see it: one module for each guarantee or feature.
