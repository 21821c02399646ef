//! The derives, which both implement `Component`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::{Data, DataStruct, DeriveInput, Error, Generics, Result, parse_quote};

use super::inputs::{self, Input};
use super::options::{Options, Place};
use super::{bounded, describe, local, scan};
use crate::syntax::marked;

pub(crate) fn component(item: &DeriveInput) -> Result<TokenStream> {
    let Data::Struct(DataStruct { fields, .. }) = &item.data else {
        let message = "only a struct has fields to inject: write a `#[bean]` function for this";
        return Err(Error::new(item.ident.span(), message));
    };
    let options = options(item, "component", Place::Component)?;
    let inputs = fields
        .iter()
        .map(|field| Input::new(&field.attrs, field.ident.as_ref(), &field.ty));
    let inputs = inputs.collect::<Result<Vec<_>>>()?;
    let generics = bounded(
        &item.generics,
        inputs.iter().filter_map(Input::bound).collect(),
    )?;
    let (from, params) = (local("from"), inputs::declare(&inputs));
    let (members, values) = (fields.members(), inputs.iter().map(Input::value));
    let make = quote!(|#from| ::core::result::Result::Ok(Self { #(#members: #values),* }));
    let constructor = quote_spanned!(item.ident.span()=> assemble_sync(#params, #make));
    Ok(implement(item, &generics, &options, &constructor))
}

pub(crate) fn config(item: &DeriveInput) -> Result<TokenStream> {
    let mut options = options(item, "config", Place::Config)?;
    let description = describe::implement(item);
    if options.given("nested").is_some() {
        return match options.other_than("nested") {
            None => Ok(description),
            Some(other) => {
                let message = format!(
                    "a nested type is part of another `Config`, and is no bean: put `{other}` there"
                );
                Err(Error::new(other.span(), message))
            }
        };
    }
    options.calls.extend(describe::attach());
    let Some(prefix) = &options.prefix else {
        let message = "say where its keys lie: add `#[config(prefix = \"..\")]`, \
            with an empty prefix for the top level";
        return Err(Error::new(item.ident.span(), message));
    };
    let bindable = parse_quote!(Self: ::beanpole::__private::DeserializeOwned);
    let generics = bounded(&item.generics, vec![bindable])?;
    let (params, arguments, where_clause) = generics.split_for_impl();
    let validate = options.validate.as_ref().map(|target| {
        let validation = local("validation");
        let owner = target.get_ident().map(|_| quote!(Self::));
        // If the type has no such method, this makes the call ambiguous instead of recursive.
        let guard = target.is_ident("validate").then(|| {
            quote! {
                trait WriteAMethodNamedValidate {
                    fn validate() {}
                }
                impl<T> WriteAMethodNamedValidate for T {}
            }
        });
        quote! {
            fn validate(&self, #validation: &mut ::beanpole::config::Validation) {
                #guard
                #owner #target(self, #validation)
            }
        }
    });
    let name = &item.ident;
    let constructor = quote_spanned!(name.span()=> config());
    let component = implement(item, &generics, &options, &constructor);
    Ok(quote! {
        #[automatically_derived]
        impl #params ::beanpole::config::Config for #name #arguments #where_clause {
            const PREFIX: &'static str = #prefix;
            #validate
        }
        #component
        #description
    })
}

fn options(item: &DeriveInput, attribute: &str, place: Place) -> Result<Options> {
    let mut options = Options::new(place);
    marked(&item.attrs, attribute).try_for_each(|attr| options.read_attribute(attr))?;
    Ok(options)
}

/// A `#[bean] impl` with no constructor gives the type inherent functions, which are then called
/// in place of those of `NoMethods`.
fn implement(
    item: &DeriveInput,
    generics: &Generics,
    options: &Options,
    constructor: &TokenStream,
) -> TokenStream {
    let (params, arguments, where_clause) = generics.split_for_impl();
    let (name, bean, calls) = (&item.ident, local("bean"), &options.calls);
    // The call has the span of the type's name, which makes that the bean's site.
    let made = quote_spanned!(name.span()=> ::beanpole::Bean::<Self>::#constructor);
    // A generic `impl` would not see the inherent functions of one of its types.
    let unless_generic = (generics.params.is_empty()).then(|| {
        quote! {
            #[automatically_derived]
            #[diagnostic::do_not_recommend]
            impl ::beanpole::__private::TakesMethods for #name {}
        }
    });
    let (entry, syntax) = (
        scan::component(name, name, generics, options),
        options.syntax(),
    );
    quote! {
        const _: () = {
            use ::beanpole::__private::NoMethods as _;

            #[automatically_derived]
            impl #params ::beanpole::Component for #name #arguments #where_clause {
                fn bean() -> ::beanpole::Bean<Self> {
                    let #bean = #made.#syntax;
                    #calls
                    Self::__beanpole_hooks(#bean)
                }

                fn further_beans() -> ::std::vec::Vec<::beanpole::Definition> {
                    Self::__beanpole_further_beans()
                }
            }
        };
        #unless_generic
        #entry
    }
}
