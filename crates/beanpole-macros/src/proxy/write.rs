//! Writes the proxy of a checked trait.
//!
//! Invariant: the only names that it adds to the user's module are the replacer traits that the
//! user named. What a call does is decided in `beanpole::proxy`, not here.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{FnArg, Ident, ItemTrait, Pat, PatType, ReturnType, Signature, parse_quote};

use super::read::Method;

pub(super) fn write(definition: &ItemTrait, methods: &[Method]) -> TokenStream {
    let name = &definition.ident;
    let label = format!("Proxy<dyn {}>", name.unraw());
    let writers = || methods.iter().map(|method| Writer { definition, method });
    let replacers = writers().map(Writer::replacer_trait);
    let decorators = writers().map(Writer::decorators);
    let entries = writers().map(Writer::entry);
    let bodies = writers().map(Writer::implementation);
    quote! {
        #(#replacers)*

        #[allow(dead_code, deprecated, non_snake_case, unused_imports, unused_lifetimes)]
        const _: () = {
            use ::beanpole::proxy::__private as __rt;
            use __rt::probes::{Clones as _, HoldsError as _, TakesError as _};

            struct __Proxy(__rt::Handler<dyn #name>);

            impl ::core::fmt::Debug for __Proxy {
                fn fmt(&self, __f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    __f.write_str(#label)
                }
            }

            #[::beanpole::async_trait]
            impl #name for __Proxy {
                #(#bodies)*
            }

            impl dyn #name {
                #(#decorators)*
            }

            impl ::beanpole::proxy::Proxied for dyn #name {
                fn __methods() -> ::std::vec::Vec<__rt::Entry<Self>> {
                    ::std::vec::Vec::from([#(#entries),*])
                }

                fn __proxy(__handler: __rt::Handler<Self>) -> ::std::sync::Arc<Self> {
                    ::std::sync::Arc::new(__Proxy(__handler))
                }
            }
        };
    }
}

fn parameters(signature: &mut Signature) -> impl Iterator<Item = &mut PatType> {
    signature.inputs.iter_mut().filter_map(|input| match input {
        FnArg::Typed(parameter) => Some(parameter),
        FnArg::Receiver(_) => None,
    })
}

#[derive(Clone, Copy)]
struct Writer<'a> {
    definition: &'a ItemTrait,
    method: &'a Method,
}

impl Writer<'_> {
    fn name(self) -> String {
        self.method.signature.ident.unraw().to_string()
    }

    fn function(self, prefix: &str) -> Ident {
        format_ident!("{prefix}_{}", self.name())
    }

    fn returned(self) -> TokenStream {
        match &self.method.signature.output {
            ReturnType::Default => quote!(()),
            ReturnType::Type(_, ty) => ty.to_token_stream(),
        }
    }

    /// Where the compiler should point when the return type does not fit.
    fn return_span(self) -> Span {
        let span = match &self.method.signature.output {
            ReturnType::Default => self.method.signature.ident.span(),
            ReturnType::Type(_, ty) => ty.span(),
        };
        Span::call_site().located_at(span)
    }

    fn provider(self) -> TokenStream {
        let returned = self.returned();
        quote_spanned!(self.return_span()=> ::beanpole::Provider<<#returned as __rt::Found>::Bean>)
    }

    fn output(self) -> TokenStream {
        let (owner, name) = (self.definition.ident.unraw().to_string(), self.name());
        let returned = self.returned();
        let probe = quote!((&__rt::probes::Probe::<#returned>(::core::marker::PhantomData)));
        let on_error = match &self.method.marks.on_error {
            Some(function) => quote!(::core::option::Option::Some(#function)),
            None => quote!(#probe.probe_on_error()),
        };
        quote!(__rt::Output::<#returned>::new(#owner, #name, #probe.probe_error(), #on_error))
    }

    fn entry(self) -> TokenStream {
        let Method { cfg, marks, .. } = self.method;
        let maker = |marked: bool, prefix| {
            let function = self.function(prefix);
            match marked {
                true => quote!(::core::option::Option::Some(Self::#function)),
                false => quote!(::core::option::Option::None),
            }
        };
        let lookup = maker(marks.lookup, "lookup");
        let (replace, output) = (maker(marks.replace.is_some(), "replace"), self.output());
        let is_async = self.method.signature.asyncness.is_some();
        quote!(#cfg __rt::Entry::new(#output, #is_async, #lookup, #replace))
    }

    fn decorators(self) -> TokenStream {
        let (Method { cfg, marks, .. }, vis) = (self.method, &self.definition.vis);
        let name = self.name();
        let decorator = |prefix, with: TokenStream, refined: TokenStream, doc: String| {
            let function = self.function(prefix);
            quote! {
                #cfg
                #[doc = #doc]
                #[track_caller]
                #vis fn #function() -> ::beanpole::Decorator<Self> {
                    __rt::overriding::<Self, #with>(#name) #refined
                }
            }
        };
        let lookup = marks.lookup.then(|| {
            let doc = format!("Makes `{name}` return a bean, which is the decorator's parameter.");
            // The check tells from this name whether the method can wait for its bean.
            let keywords = match self.method.signature.asyncness {
                Some(_) => "async fn",
                None => "fn",
            };
            let label = format!("{keywords} {}::{name}", self.definition.ident.unraw());
            let named = quote!(.param(0, |__param| __param.name(#label)));
            decorator("lookup", self.provider(), named, doc)
        });
        let replace = marks.replace.as_ref().map(|replacer| {
            let doc = format!("Sends `{name}` to a `{replacer}`, the decorator's parameter.");
            decorator(
                "replace",
                quote!(::std::sync::Arc<dyn #replacer>),
                quote!(),
                doc,
            )
        });
        quote!(#lookup #replace)
    }

    fn replacer_trait(self) -> Option<TokenStream> {
        let (Method { cfg, marks, .. }, ItemTrait { vis, ident, .. }) =
            (self.method, self.definition);
        let replacer = marks.replace.as_ref()?;
        let mut signature = self.method.signature.clone();
        for parameter in parameters(&mut signature) {
            // A method without a body cannot have patterns.
            *parameter.pat = match &*parameter.pat {
                Pat::Ident(syn::PatIdent { ident, .. }) => parse_quote!(#ident),
                _ => parse_quote!(_),
            };
        }
        let original = Ident::new("original", Span::mixed_site());
        (signature.inputs).insert(1, parse_quote!(#original: &dyn #ident));
        let doc = format!("A bean that can take over `{ident}::{}`.", self.name());
        let async_trait = (signature.asyncness).map(|_| quote!(#[::beanpole::async_trait]));
        Some(quote! {
            #cfg
            #[doc = #doc]
            #async_trait
            #[allow(deprecated, clippy::too_many_arguments)]
            #vis trait #replacer: ::core::marker::Send + ::core::marker::Sync {
                /// Runs in place of the method. `original` is the bean whose method it is.
                #signature;
            }
        })
    }

    fn implementation(self) -> TokenStream {
        let (Method { cfg, marks, .. }, owner) = (self.method, &self.definition.ident);
        let mut signature = self.method.signature.clone();
        let mut args = Vec::new();
        for (index, parameter) in parameters(&mut signature).enumerate() {
            let arg = format_ident!("__arg{index}");
            (*parameter.pat, parameter.attrs) = (parse_quote!(#arg), Vec::new());
            args.push(arg);
        }
        // The user's own token, which may come from a macro with a hygiene of its own.
        let this = signature.receiver().map(|receiver| receiver.self_token);
        let (method, name, output) = (&signature.ident, self.name(), self.output());
        let wait = signature.asyncness.map(|_| quote!(.await));

        let replaced = marks.replace.as_ref().map(|replacer| {
            quote! {
                if let ::core::option::Option::Some((__bean, __replacer)) =
                    #this.0.overrides::<::std::sync::Arc<dyn #replacer>>(#name)
                {
                    return #replacer::#method(&**__replacer, __bean, #(#args),*) #wait;
                }
            }
        });
        let looked_up = marks.lookup.then(|| {
            let (provider, returned) = (self.provider(), self.returned());
            let look_up = match wait {
                Some(_) => quote!(look_up),
                None => quote!(look_up_now),
            };
            let on_error = match &marks.on_error {
                Some(function) => function.to_token_stream(),
                None => {
                    quote_spanned!(self.return_span()=> <#returned as __rt::Fallible>::from_error)
                }
            };
            quote! {
                if let ::core::option::Option::Some((_, __provider)) =
                    #this.0.overrides::<#provider>(#name)
                {
                    return __rt::#look_up::<#returned>(__provider, #on_error) #wait;
                }
            }
        });
        let tuple = quote!((#(#args,)*));
        let run = quote!(#owner::#method(&*__bean, #(#args),*));
        let (call, run) = match wait {
            Some(_) => ("call", quote!(async move { #run.await })),
            None => ("call_sync", run),
        };
        let call = Ident::new(call, self.return_span());
        quote! {
            #cfg
            #signature {
                #replaced
                #looked_up
                let __reply = {
                    let __args = #tuple;
                    let __clone = (&__rt::probes::Probe::of(&__args)).probe_clone();
                    #this.0.#call(__rt::Input(__clone, __args), #output, |__bean, #tuple| #run)
                };
                __reply #wait
            }
        }
    }
}
