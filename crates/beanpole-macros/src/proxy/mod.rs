//! `#[proxy]`: reads a trait, and writes a second implementation of it that hands calls on.
//!
//! Invariant: the trait is emitted even when it is refused, so one mistake gives one error.

mod read;
mod write;

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Error, Item};

pub(crate) fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let Ok(Item::Trait(mut definition)) = syn::parse2(item.clone()) else {
        let error = Error::new(proc_macro2::Span::call_site(), NOT_A_TRAIT).into_compile_error();
        return quote!(#error #item);
    };
    let rest = match read::read(arguments, &mut definition) {
        Ok(methods) => write::write(&definition, &methods),
        Err(error) => error.into_compile_error(),
    };
    quote!(#definition #rest)
}

const NOT_A_TRAIT: &str = "`#[proxy]` goes on a trait, and its options on that trait's methods";
