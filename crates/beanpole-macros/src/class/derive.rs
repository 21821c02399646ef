//! `#[derive(Class)]`: the name, traits and fields of a class.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::punctuated::Punctuated;
use syn::{Data, DeriveInput, Expr, LitStr, Token, Type};

use super::{field_call, find};

pub(crate) fn expand(input: &DeriveInput) -> syn::Result<TokenStream> {
    let ident = &input.ident;
    let mut name = ident.unraw().to_string();
    let (mut calls, mut finishers) = (Vec::new(), Vec::new());
    for attribute in input.attrs.iter().filter(|it| it.path().is_ident("class")) {
        attribute.parse_nested_meta(|option| {
            if option.path.is_ident("name") {
                name = option.value()?.parse::<LitStr>()?.value();
            } else if option.path.is_ident("default") {
                let default = quote!(<Self as ::core::default::Default>::default);
                calls.push(
                    quote!(.constructor(::beanpole_definitions::Call::from_fn([], #default))),
                );
            } else if option.path.is_ident("provides") || option.path.is_ident("overridable") {
                let list;
                syn::parenthesized!(list in option.input);
                let types = Punctuated::<Type, Token![,]>::parse_terminated(&list)?;
                let upcast = option
                    .path
                    .is_ident("provides")
                    .then(|| quote!(|bean| bean));
                let method = &option.path;
                calls.extend(types.iter().map(|ty| quote!(.#method::<#ty>(#upcast))));
            } else if option.path.is_ident("with") {
                finishers.push(option.value()?.parse::<Expr>()?);
            } else {
                return Err(
                    option.error("expected `name`, `default`, `provides`, `overridable` or `with`")
                );
            }
            Ok(())
        })?;
    }
    if let Data::Struct(data) = &input.data {
        for field in &data.fields {
            if let Some(attribute) = find(&field.attrs, "property") {
                calls.push(field_call(field, Some(attribute))?);
            }
        }
    }
    if let Data::Enum(data) = &input.data {
        let mut fields = data.variants.iter().flat_map(|variant| &variant.fields);
        if let Some(attribute) = fields.find_map(|field| find(&field.attrs, "property")) {
            let message = "a variant's field may not be there: mark a setter in `#[class_methods]`";
            return Err(syn::Error::new_spanned(attribute, message));
        }
    }
    let new = quote_spanned!(ident.span()=> ::beanpole_definitions::Class::<Self>::new(#name));
    let (generics, arguments, bounds) = input.generics.split_for_impl();
    Ok(quote! {
        #[automatically_derived]
        impl #generics ::beanpole_definitions::HasClass for #ident #arguments #bounds {
            fn class() -> ::beanpole_definitions::Class<Self> {
                // The inherent function that `#[class_methods]` writes takes precedence over this.
                #[allow(dead_code)]
                trait NoMethods: ::core::marker::Sized {
                    fn __beanpole_methods(
                        class: ::beanpole_definitions::Class<Self>,
                    ) -> ::beanpole_definitions::Class<Self> {
                        class
                    }
                }
                impl<T> NoMethods for T {}
                let class = Self::__beanpole_methods(#new #(#calls)*);
                #(
                    let with: fn(::beanpole_definitions::Class<Self>) -> _ = #finishers;
                    let class = with(class);
                )*
                class
            }
        }
    })
}
