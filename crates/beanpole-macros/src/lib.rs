//! The attributes and derives of `beanpole`, which re-exports them. They only write calls to its
//! public builders.

#![forbid(unsafe_code)]
