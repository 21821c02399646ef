//! Writes the entry by which `scan` finds an item.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::options::Options;

/// `register` is a `fn(ContextBuilder) -> ContextBuilder`.
pub(super) fn entry(item: &Ident, options: &Options, register: &TokenStream) -> TokenStream {
    if options.given("no_scan").is_some() {
        return TokenStream::new();
    }
    let name = item.to_string();
    quote! {
        const _: () = {
            #[::beanpole::__private::linkme::distributed_slice(::beanpole::__private::DECLARED)]
            #[linkme(crate = ::beanpole::__private::linkme)]
            static __BEANPOLE_ENTRY: ::beanpole::__private::Entry = ::beanpole::__private::Entry {
                module: ::core::module_path!(),
                line: ::core::line!(),
                item: #name,
                register: #register,
            };
        };
    }
}

/// The entry of a type that is a `Component`.
pub(super) fn component(item: &Ident, ty: impl quote::ToTokens, options: &Options) -> TokenStream {
    entry(
        item,
        options,
        &quote!(::beanpole::ContextBuilder::component::<#ty>),
    )
}
