//! Holds the manual to the product, in what its doctests cannot see.

#[cfg(unix)]
mod first_service;
mod pages;
