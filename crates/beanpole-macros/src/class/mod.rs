//! The macros that describe types to definition files. They write calls to the public builders of
//! `beanpole-definitions`.

pub(crate) mod derive;
pub(crate) mod methods;
pub(crate) mod settable;

use proc_macro2::TokenStream;
use quote::quote_spanned;
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Attribute, Field, Ident, LitStr, Meta};

/// The `name = ".."` of an attribute that has no other option, or else the item's own name.
fn name_in(attribute: Option<&Attribute>, own: &Ident) -> syn::Result<String> {
    let mut name = own.unraw().to_string();
    if let Some(attribute) = attribute.filter(|it| !matches!(it.meta, Meta::Path(_))) {
        attribute.parse_nested_meta(|option| {
            if !option.path.is_ident("name") {
                return Err(option.error("expected `name = \"..\"`"));
            }
            name = option.value()?.parse::<LitStr>()?.value();
            Ok(())
        })?;
    }
    Ok(name)
}

fn find<'a>(attributes: &'a [Attribute], name: &str) -> Option<&'a Attribute> {
    attributes.iter().find(|it| it.path().is_ident(name))
}

/// The builder call that makes `field` a property, named as `attribute` says.
fn field_call(field: &Field, attribute: Option<&Attribute>) -> syn::Result<TokenStream> {
    let Some(ident) = &field.ident else {
        return Err(syn::Error::new_spanned(
            field,
            "a property needs a named field",
        ));
    };
    let name = name_in(attribute, ident)?;
    Ok(quote_spanned!(field.ty.span()=> .field(#name, |it| &it.#ident, |it| &mut it.#ident)))
}
