//! A library of beans, for other crates to scan.

#![deny(warnings)]

use std::sync::Arc;

use beanpole::{Component, bean};

/// The tax rate, in percent.
#[bean]
pub fn tax_rate(#[value("${tax.rate:20}")] rate: u8) -> u8 {
    rate
}

mod invoices {
    use super::{Arc, Component};

    #[derive(Component)]
    struct Invoices {
        _rate: Arc<u8>,
    }
}
