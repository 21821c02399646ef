//! Reads a factory's signature, and writes the `Bean` that calls it.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::visit::Visit;
use syn::{Error, Result, ReturnType, Safety, Signature, Type};

use super::inputs::{self, Input};
use super::local;
use super::options::Options;
use crate::syntax::{inside, success_of};

/// A factory's return type, taken apart by its spelling.
pub(super) struct Output<'a> {
    fallible: bool,
    /// The type without its `Result`.
    made: &'a Type,
    /// The type without its `Result` and its `Arc`.
    pub(super) bean: &'a Type,
}

impl<'a> Output<'a> {
    pub(super) fn of(signature: &'a Signature) -> Result<Self> {
        if let Safety::Unsafe(token) = &signature.safety {
            return Err(Error::new(
                token.span,
                "a context cannot call an `unsafe` factory",
            ));
        }
        let ReturnType::Type(_, ty) = &signature.output else {
            let message = "a factory returns its bean, and this function returns nothing";
            return Err(Error::new(signature.ident.span(), message));
        };
        let mut opaque = FindImpl(None);
        opaque.visit_type(ty);
        if let Some(span) = opaque.0 {
            let message = "nobody could ask for this type: name it, or return `Arc<dyn Trait>`";
            return Err(Error::new(span, message));
        }
        let success = success_of(ty);
        let made = success.unwrap_or(ty);
        Ok(Self {
            fallible: success.is_some(),
            made,
            bean: inside(made, |name| name == "Arc").unwrap_or(made),
        })
    }
}

struct FindImpl(Option<Span>);

impl Visit<'_> for FindImpl {
    fn visit_type_impl_trait(&mut self, ty: &syn::TypeImplTrait) {
        self.0.get_or_insert(ty.impl_token.span);
    }
}

/// The call that says where an item is declared.
fn declared_at(item: &Ident) -> TokenStream {
    let site = quote_spanned!(item.span()=> ::beanpole::Site::caller());
    quote!(declared_at(#site))
}

/// Statements that leave the factory's bean, with its options, in the variable `bean`.
/// `call` writes the call for the given arguments.
pub(super) fn define(
    signature: &Signature,
    inputs: &[Input],
    options: &Options,
    call: impl FnOnce(&[TokenStream]) -> TokenStream,
) -> Result<TokenStream> {
    let output = Output::of(signature)?;
    let (bean, from) = (local("bean"), local("from"));
    let (params, (take, arguments)) = (inputs::declare(inputs), inputs::take(inputs));
    let span = Span::call_site().located_at(output.made.span());
    let ok = quote!(::core::result::Result::<_, ::beanpole::BoxError>::Ok);
    let call = call(&arguments);
    let wait = signature.asyncness.map(|_| quote!(.await));
    let result = if output.fallible {
        let span = Span::call_site().located_at(signature.output.span());
        quote_spanned!(span=> ::core::result::Result::map_err(#call #wait, ::core::convert::Into::<::beanpole::BoxError>::into))
    } else {
        quote!(#ok(#call #wait))
    };
    let at_name = Span::call_site().located_at(signature.ident.span());
    let (constructor, body) = match (signature.asyncness, options.given("blocking")) {
        (Some(_), Some(blocking)) => {
            let message = "`blocking` is for a synchronous function, and this one is async";
            return Err(Error::new(blocking.span(), message));
        }
        (Some(_), None) => (
            "assemble",
            quote_spanned!(at_name=> #ok(async move { #result })),
        ),
        (None, Some(_)) => ("assemble_blocking", quote!(#ok(move || #result))),
        (None, None) => ("assemble_sync", result),
    };
    let (made, constructor) = (output.made, Ident::new(constructor, span));
    let flatten = (!std::ptr::eq(made, output.bean)).then(|| quote!(.flatten()));
    let (site, calls) = (declared_at(&signature.ident), &options.calls);
    let syntax = options.syntax();
    Ok(quote_spanned! {span=>
        let #bean = ::beanpole::Bean::<#made>::#constructor(#params, |#from| { #take #body }) #flatten .#site .#syntax;
        #calls
    })
}

/// The statement that names a bean after its function, unless its options name it.
pub(super) fn default_name(function: &Ident, options: &Options) -> Option<TokenStream> {
    let (bean, name) = (
        local("bean"),
        syn::ext::IdentExt::unraw(function).to_string(),
    );
    // A closure has a type of its own in each function, and in each instantiation of a generic one.
    let id = quote!(::core::any::Any::type_id(&|| ()));
    (options.given("name").is_none()).then(|| quote!(let #bean = #bean.__named_after(#name, #id);))
}
