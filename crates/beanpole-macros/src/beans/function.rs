//! `#[bean]` on a function `f`: adds `f_bean`, which returns its `Bean`.
//!
//! It is a function because a type or module of the factory's own name would hide the crate in
//! `fn redis() -> redis::Client`.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::{Error, ItemFn, Result};

use super::factory::{self, Output};
use super::inputs::Input;
use super::options::{Options, Place};
use super::{bounded, local, scan};

pub(super) fn expand(tokens: TokenStream, function: &ItemFn) -> Result<TokenStream> {
    let (signature, vis) = (&function.sig, &function.vis);
    if signature.receiver().is_some() || mentions_self(signature.to_token_stream()) {
        let message = "this is in an `impl`: put `#[bean]` on the `impl` too";
        return Err(Error::new(signature.ident.span(), message));
    }
    let mut options = Options::new(Place::Factory);
    options.read(tokens)?;
    let inputs = Input::all_of(signature)?;
    let generics = bounded(
        &signature.generics,
        inputs.iter().filter_map(Input::bound).collect(),
    )?;
    let (params, arguments, where_clause) = generics.split_for_impl();
    let (name, turbofish) = (&signature.ident, arguments.as_turbofish());
    let define = factory::define(
        signature,
        &inputs,
        &options,
        |arguments| quote!(#name #turbofish(#(#arguments),*)),
    )?;
    let default_name = factory::default_name(name, &options);

    let (bean, ty) = (local("bean"), Output::of(signature)?.bean);
    let definer = format_ident!("{name}_bean");
    let doc = format!("The bean that `{name}` makes, to add to a context.");
    let entry = scan::function(name, ty, &generics, &options);
    Ok(quote! {
        #[doc = #doc]
        #vis fn #definer #params() -> ::beanpole::Bean<#ty> #where_clause {
            #define
            #default_name
            #bean
        }
        #entry
    })
}

fn mentions_self(tokens: TokenStream) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => ident == "Self",
        TokenTree::Group(group) => mentions_self(group.stream()),
        _ => false,
    })
}
