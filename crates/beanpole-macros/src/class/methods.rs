//! `#[class_methods]`: the constructors, factory methods, setters, getters and hooks of a class.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::{Attribute, Error, FnArg, ImplItem, ItemImpl, Meta, Pat, ReturnType, Signature, Type};

use super::name_in;
use crate::syntax::{bare, cfgs, success_of};

const MARKS: [&str; 8] = [
    "constructor",
    "factory",
    "property",
    "getter",
    "method",
    "init",
    "destroy",
    "bean_name",
];

fn mark_of(attribute: &Attribute) -> Option<&'static str> {
    MARKS.into_iter().find(|it| attribute.path().is_ident(it))
}

/// The block is kept even if it has a mistake, so that its callers get no errors of their own.
pub(crate) fn expand(options: &TokenStream, mut block: ItemImpl) -> TokenStream {
    let (mut calls, mut errors) = (Vec::new(), Vec::new());
    if !options.is_empty() {
        errors.push(Error::new_spanned(
            options,
            "`class_methods` takes no options",
        ));
    }
    for item in &mut block.items {
        let ImplItem::Fn(function) = item else {
            continue;
        };
        let conditions = cfgs(&function.attrs);
        for attribute in (function.attrs).extract_if(.., |it| mark_of(it).is_some()) {
            match call(&attribute, &function.sig) {
                Ok(call) => calls.push(quote!(#conditions let class = class #call;)),
                Err(error) => errors.push(error),
            }
        }
    }
    let (ty, (generics, _, bounds)) = (&block.self_ty, block.generics.split_for_impl());
    let errors = errors.iter().map(Error::to_compile_error);
    quote! {
        #block
        #(#errors)*
        impl #generics #ty #bounds {
            #[doc(hidden)]
            pub(crate) fn __beanpole_methods(
                class: ::beanpole_definitions::Class<Self>,
            ) -> ::beanpole_definitions::Class<Self> {
                #(#calls)*
                class
            }
        }
    }
}

fn call(attribute: &Attribute, signature: &Signature) -> syn::Result<TokenStream> {
    let (ident, mark) = (&signature.ident, mark_of(attribute).unwrap_or_default());
    let span = ident.span();
    if matches!(mark, "constructor" | "bean_name") && !matches!(attribute.meta, Meta::Path(_)) {
        let message = format!("`#[{mark}]` takes no options");
        return Err(Error::new_spanned(attribute, message));
    }
    let name = name_in(Some(attribute), ident)?;
    let has_receiver = signature.receiver().is_some();
    let params = signature.inputs.len() - usize::from(has_receiver);
    let require = |holds: bool, shape: &str| match holds {
        true => Ok(()),
        false => Err(Error::new(span, format!("`#[{mark}]` goes on {shape}"))),
    };
    let is_plain = has_receiver && signature.asyncness.is_none();
    Ok(match mark {
        "constructor" => {
            require(!has_receiver, "a function without `self`")?;
            let call = maker(signature)?;
            quote_spanned!(span=> .constructor(#call))
        }
        "factory" => {
            let call = maker(signature)?;
            match has_receiver {
                true => quote_spanned!(span=> .factory_method(#name, #call)),
                false => quote_spanned!(span=> .static_method(#name, #call)),
            }
        }
        "property" => {
            require(is_plain && params == 1, "`fn(&mut self, value)`")?;
            let name = name
                .strip_prefix("set_")
                .filter(|_| *ident == name)
                .unwrap_or(&name);
            quote_spanned!(span=> .property(#name, Self::#ident))
        }
        "getter" => {
            require(is_plain && params == 0, "`fn(&self) -> Value`")?;
            quote_spanned!(span=> .getter(#name, Self::#ident))
        }
        "bean_name" => {
            require(is_plain && params == 1, "`fn(&mut self, &str)`")?;
            quote_spanned!(span=> .bean_name(Self::#ident))
        }
        _ => {
            require(
                has_receiver && params == 0,
                "`fn(&self)`, which may be async",
            )?;
            let wait = signature.asyncness.map(|_| quote!(.await));
            let always = (mark != "method").then(|| {
                let mark = format_ident!("{mark}");
                quote!(.#mark(#name))
            });
            quote_spanned!(span=> .method(#name, |bean| async move { bean.#ident()#wait }) #always)
        }
    })
}

/// The `Call` of a constructor or factory method.
fn maker(signature: &Signature) -> syn::Result<TokenStream> {
    let ident = &signature.ident;
    let (mut names, mut values, mut types) = (Vec::new(), Vec::new(), Vec::new());
    for (number, input) in signature.inputs.iter().enumerate() {
        let FnArg::Typed(input) = input else { continue };
        let Pat::Ident(pattern) = &*input.pat else {
            let message = "files refer to parameters by name, so this one needs one";
            return Err(Error::new_spanned(&input.pat, message));
        };
        names.push(pattern.ident.unraw().to_string());
        values.push(format_ident!("value{number}"));
        types.push(&input.ty);
    }
    let begin = match (signature.asyncness.is_some(), is_result(&signature.output)) {
        (true, true) => quote!(try_new),
        (true, false) => quote!(new),
        (false, true) => quote!(try_from_fn),
        (false, false) => quote!(from_fn),
    };
    let begin = quote_spanned!(ident.span()=> ::beanpole_definitions::Call::#begin);
    if signature.receiver().is_none() {
        return Ok(quote_spanned!(ident.span()=> #begin([#(#names),*], Self::#ident)));
    }
    let mut body = quote!(this.#ident(#(#values),*));
    if signature.asyncness.is_some() {
        body = quote!(async move { #body.await });
    }
    Ok(quote! {
        #begin(["self", #(#names),*], |this: ::std::sync::Arc<Self>, #(#values: #types),*| #body)
    })
}

fn is_result(output: &ReturnType) -> bool {
    let ReturnType::Type(_, ty) = output else {
        return false;
    };
    let is_plain = matches!(bare(ty), Type::Path(ty)
        if ty.path.segments.last().is_some_and(|last| last.ident == "Result"));
    is_plain || success_of(ty).is_some()
}

#[cfg(test)]
mod tests {
    use proc_macro2::{Delimiter, Group};
    use quote::quote;

    fn expand(method: proc_macro2::TokenStream) -> String {
        super::expand(&quote!(), syn::parse_quote!(impl Pool { #method })).to_string()
    }

    #[test]
    fn a_result_is_known_by_the_same_spellings_as_in_a_bean_function() {
        let from_a_macro = Group::new(Delimiter::None, quote!(Result<Self, Error>));
        for ty in [quote!(AppResult<Self>), quote!(#from_a_macro)] {
            let expanded = expand(quote!(#[factory] fn open() -> #ty {}));
            assert!(expanded.contains("try_from_fn"), "{expanded}");
        }
    }

    #[test]
    fn a_name_that_no_file_could_use_is_refused() {
        for method in [
            quote!(
                #[constructor(name = "open")]
                fn new() -> Self {}
            ),
            quote!(
                #[bean_name(name = "id")]
                fn named(&mut self, name: &str) {}
            ),
        ] {
            assert!(expand(method).contains("takes no options"));
        }
    }
}
