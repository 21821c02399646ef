//! Writes the entry by which `scan` finds an item, and by which an error can point to one that was
//! not added.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::{Generics, Type};

use super::local;
use super::options::Options;
use crate::syntax::bare;

/// The entry of a `#[bean]` function, whose bean is a `made`.
pub(super) fn function(
    item: &Ident,
    made: &Type,
    generics: &Generics,
    options: &Options,
) -> TokenStream {
    let registration = if generics.params.is_empty() {
        let (definitions, definer) = (local("definitions"), format_ident!("{item}_bean"));
        concrete(
            options,
            &quote!(|#definitions| #definitions.add(#definer())),
        )
    } else {
        let last = match bare(made) {
            Type::Path(made) => made.path.segments.last(),
            _ => None,
        };
        generic(last.map_or(item, |segment| &segment.ident))
    };
    entry(item, true, &registration)
}

/// The entry of a type that is a `Component`.
pub(super) fn component(
    item: &Ident,
    ty: impl ToTokens,
    generics: &Generics,
    options: &Options,
) -> TokenStream {
    let registration = if generics.params.is_empty() {
        concrete(
            options,
            &quote!(::beanpole::__private::add_component::<#ty>),
        )
    } else {
        generic(item)
    };
    entry(item, false, &registration)
}

/// `register` is a `fn(&mut Definitions)`.
fn concrete(options: &Options, register: &TokenStream) -> TokenStream {
    match options.given("no_scan") {
        Some(_) => quote!(NoScan(#register)),
        None => quote!(Scan(#register)),
    }
}

fn generic(made: &Ident) -> TokenStream {
    let made = made.to_string();
    quote!(Generic(#made))
}

fn entry(item: &Ident, is_function: bool, registration: &TokenStream) -> TokenStream {
    let name = item.to_string();
    quote! {
        const _: () = {
            #[::beanpole::__private::linkme::distributed_slice(::beanpole::__private::DECLARED)]
            #[linkme(crate = ::beanpole::__private::linkme)]
            static __BEANPOLE_ENTRY: ::beanpole::__private::Entry = ::beanpole::__private::Entry {
                module: ::core::module_path!(),
                file: ::core::file!(),
                line: ::core::line!(),
                item: #name,
                is_function: #is_function,
                registration: ::beanpole::__private::Registration::#registration,
            };
        };
    }
}
