//! The attributes and derives of `beanpole`, which re-exports them. They only write calls to its
//! public builders.

#![forbid(unsafe_code)]

mod beans;
mod proxy;

/// Its code names `::beanpole`, so use it through that crate.
#[proc_macro_attribute]
pub fn bean(
    options: proc_macro::TokenStream,
    item: proc_macro::TokenStream,
) -> proc_macro::TokenStream {
    beans::bean(options.into(), item.into()).into()
}

/// Its code names `::beanpole`, so use it through that crate.
#[proc_macro_derive(Component, attributes(component, inject, value))]
pub fn derive_component(item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let expanded = beans::component(&syn::parse_macro_input!(item));
    expanded
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}

/// Its code names `::beanpole`, so use it through that crate.
#[proc_macro_derive(Config, attributes(config))]
pub fn derive_config(item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let expanded = beans::config(&syn::parse_macro_input!(item));
    expanded
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}

/// Its code names `::beanpole`, so use it through that crate.
#[proc_macro_attribute]
pub fn proxy(
    arguments: proc_macro::TokenStream,
    item: proc_macro::TokenStream,
) -> proc_macro::TokenStream {
    proxy::expand(arguments.into(), item.into()).into()
}
