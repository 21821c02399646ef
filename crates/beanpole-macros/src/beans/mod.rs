//! `#[bean]`, `#[derive(Component)]` and `#[derive(Config)]`.
//!
//! Invariant: the user's item comes out as it went in, but for our own marks, even when it has a
//! mistake. What is added calls the public builder, with one closure for each factory and hook.

mod derive;
mod describe;
mod factory;
mod function;
mod hooks;
mod inputs;
mod methods;
mod options;
mod scan;
mod scheduled;

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;
use syn::{Error, Generics, Item, Result, WherePredicate, parse_quote};

pub(crate) use derive::{component, config};

/// Expands `#[bean]`.
pub(crate) fn bean(options: TokenStream, item: TokenStream) -> TokenStream {
    let mut item = match syn::parse2(item) {
        Ok(item) => item,
        Err(error) => return error.into_compile_error(),
    };
    let added = match &mut item {
        Item::Fn(function) => {
            let added = function::expand(options, function);
            inputs::unmark(&mut function.sig);
            added
        }
        Item::Impl(block) => {
            let added = methods::expand(options, block);
            methods::unmark(block);
            added
        }
        _ => Err(Error::new(
            Span::call_site(),
            "`#[bean]` goes on a function or an `impl`; a struct takes `#[derive(Component)]`",
        )),
    };
    let added = added.unwrap_or_else(Error::into_compile_error);
    quote!(#item #added)
}

/// A variable of ours, which neither sees nor hides one of the user's.
fn local(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

/// The item's generics with what a bean needs of them, and `more` if there are any.
fn bounded(generics: &Generics, mut more: Vec<WherePredicate>) -> Result<Generics> {
    if let Some(lifetime) = generics.lifetimes().next() {
        let message = "a bean outlives its factory, so it takes no lifetime parameter";
        return Err(Error::new_spanned(lifetime, message));
    }
    let mut bounded = generics.clone();
    if generics.params.is_empty() {
        return Ok(bounded);
    }
    // All bounds go to the `where` clause, since clippy would blame the user for two places.
    for param in bounded.type_params_mut() {
        param.colon_token = None;
        let (ident, own) = (&param.ident, std::mem::take(&mut param.bounds).into_iter());
        more.push(
            parse_quote!(#ident: #(#own +)* ::core::marker::Send + ::core::marker::Sync + 'static),
        );
    }
    bounded.make_where_clause().predicates.extend(more);
    Ok(bounded)
}
