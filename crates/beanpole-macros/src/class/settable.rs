//! `#[derive(Settable)]`: how a file writes a value of an enum or a struct.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Data, DataEnum, DeriveInput, Error, Fields, Ident};

use super::{field_call, find, name_in};

pub(crate) fn expand(input: &DeriveInput) -> syn::Result<TokenStream> {
    let ident = &input.ident;
    let way = find(&input.attrs, "settable").map(syn::Attribute::parse_args::<Ident>);
    let shape = match (way.transpose()?, &input.data) {
        (Some(way), _) if way == "deserialize" => quote!(deserialize()),
        (Some(way), _) if way == "from_str" => {
            quote!(text(<Self as ::core::str::FromStr>::from_str))
        }
        (Some(way), _) => {
            return Err(Error::new(
                way.span(),
                "expected `deserialize` or `from_str`",
            ));
        }
        (None, Data::Enum(data)) => choice(data)?,
        (None, Data::Struct(data)) if matches!(data.fields, Fields::Named(_)) => {
            let mut calls = Vec::new();
            for field in &data.fields {
                let attribute = find(&field.attrs, "settable");
                let word = attribute.and_then(|it| it.parse_args::<Ident>().ok());
                if word.is_none_or(|word| word != "skip") {
                    calls.push(field_call(field, attribute)?);
                }
            }
            let name = ident.to_string();
            quote!(nested(|| ::beanpole_definitions::Class::<Self>::new(#name) #(#calls)*))
        }
        _ => return Err(Error::new(ident.span(), AS_TEXT)),
    };
    let (generics, arguments, bounds) = input.generics.split_for_impl();
    Ok(quote! {
        #[automatically_derived]
        impl #generics ::beanpole_definitions::Settable for #ident #arguments #bounds {
            fn shape() -> ::beanpole_definitions::Shape<Self> {
                ::beanpole_definitions::Shape::#shape
            }
        }
    })
}

const AS_TEXT: &str = "a file cannot write this by its parts: \
    add `#[settable(from_str)]` or `#[settable(deserialize)]` to the type, to read it from text";

fn choice(data: &DataEnum) -> syn::Result<TokenStream> {
    let mut choices = Vec::new();
    for variant in &data.variants {
        let ident = &variant.ident;
        if !matches!(variant.fields, Fields::Unit) {
            return Err(Error::new(ident.span(), AS_TEXT));
        }
        let word = name_in(find(&variant.attrs, "settable"), ident)?;
        choices.push(quote!((#word, Self::#ident)));
    }
    Ok(quote!(choice([#(#choices),*])))
}
