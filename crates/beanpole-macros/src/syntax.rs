//! What all the macros read the same way: attributes, and types by their spelling.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Attribute, GenericArgument, PathArguments, Type};

/// The attributes that are called `name`.
pub(crate) fn marked<'a>(
    attrs: &'a [Attribute],
    name: &'a str,
) -> impl Iterator<Item = &'a Attribute> {
    attrs.iter().filter(move |attr| attr.path().is_ident(name))
}

/// The `#[cfg]`s among `attrs`, for whatever refers to the item that has them.
pub(crate) fn cfgs(attrs: &[Attribute]) -> TokenStream {
    let cfgs = marked(attrs, "cfg");
    quote!(#(#cfgs)*)
}

/// A type without the invisible group that a `macro_rules` puts around it.
pub(crate) fn bare(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => bare(&group.elem),
        Type::Paren(parenthesized) => bare(&parenthesized.elem),
        _ => ty,
    }
}

/// The first type argument of a type whose name `is_wrapper`.
pub(crate) fn inside(ty: &Type, is_wrapper: fn(&str) -> bool) -> Option<&Type> {
    let Type::Path(path) = bare(ty) else {
        return None;
    };
    let last = path.path.segments.last()?;
    match &last.arguments {
        PathArguments::AngleBracketed(list) if is_wrapper(&last.ident.to_string()) => {
            list.args.iter().find_map(|argument| match argument {
                GenericArgument::Type(ty) => Some(ty),
                _ => None,
            })
        }
        _ => None,
    }
}

/// The `T` of a `Result<T, E>`, an `io::Result<T>` or any `SomeResult<T>`.
pub(crate) fn success_of(ty: &Type) -> Option<&Type> {
    inside(ty, |name| name.ends_with("Result"))
}
