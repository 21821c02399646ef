//! Turns a method's name into a hook.
//!
//! Invariant: nothing here needs the method's signature, which for a foreign type we cannot see.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, Path, Type};

use super::local;

/// The builder's methods that take a hook. Each is an option, and a mark for methods.
pub(super) const KINDS: &[&str] = &[
    "init",
    "destroy",
    "on_complete",
    "listener",
    "service",
    "after_singletons",
    "health_check",
];

/// What a hook of this kind gets beside the bean, in words.
pub(super) fn input(kind: &Ident) -> Option<&'static str> {
    match &*kind.to_string() {
        "on_complete" => Some("the `Outcome`"),
        "listener" => Some("the event, as `&E` or `Arc<E>`"),
        "service" => Some("a `ServiceContext`"),
        _ => None,
    }
}

/// The one setting that a mark of this kind takes.
pub(super) fn setting(kind: &Ident) -> Option<&'static str> {
    match &*kind.to_string() {
        "service" => Some("options"),
        "health_check" => Some("timeout"),
        _ => None,
    }
}

/// The builder call that adds `hook`, with the value of its [`setting`] if that was given.
pub(super) fn call(kind: &Ident, setting: Option<Expr>, hook: &TokenStream) -> TokenStream {
    match setting {
        Some(options) if kind == "service" => quote!(service_with(#options, #hook)),
        Some(setting) => quote!(#kind(#setting, #hook)),
        None if kind == "health_check" || kind == "non_critical_health_check" => {
            quote!(#kind(::core::time::Duration::from_secs(5), #hook))
        }
        None => quote!(#kind(#hook)),
    }
}

/// The hook that calls `target`: a method of the bean if it is one word, and otherwise a function
/// that takes the bean by reference. `borrowed` is the event, if the target takes it by reference.
pub(super) fn closure(kind: &Ident, target: &Path, borrowed: Option<&Type>) -> TokenStream {
    let it = local("it");
    let input = input(kind).map(|_| local("input"));
    let (param, argument) = match borrowed {
        Some(event) => (quote!(#input: ::std::sync::Arc<#event>), quote!(&#input)),
        None => (quote!(#input), quote!(#input)),
    };
    let span = Span::call_site().located_at(target.span());
    let called = match target.get_ident() {
        Some(method) => quote_spanned!(span=> #it.#method(#argument)),
        None => quote_spanned!(span=> #target(&#it, #argument)),
    };
    let output = Ident::new("output", Span::mixed_site().located_at(span));
    quote_spanned! {span=>
        |#it, #param| async move {
            let #output = #called;
            let #output = ::beanpole::__private::awaitable(#output).await;
            ::beanpole::StepResult::into_result(#output)
        }
    }
}
