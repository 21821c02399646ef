//! `#[bean]` on an `impl`: its constructor, its hooks, and the methods that make further beans.
//!
//! Invariant: a mark is never silently without effect. An `impl` with no constructor must belong
//! to a derived `Component`, which calls what is written here.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Attribute, Error, ImplItem, ImplItemFn, ItemImpl, Meta, ReceiverKind, Result};
use syn::{Expr, FnArg, Signature, Type};

use super::factory::{self, Output};
use super::inputs::{self, Input};
use super::options::{Options, Place};
use super::{bounded, hooks, local, scan, scheduled};
use crate::syntax::{bare, cfgs};

/// The attribute's name, if it is one of our marks for methods.
fn mark_of(attr: &Attribute) -> Option<&Ident> {
    let segments = &attr.path().segments;
    let name = &segments.last()?.ident;
    let is_mark =
        (["bean", "setter", "scheduled"].iter().chain(hooks::KINDS)).any(|mark| name == mark);
    (is_mark && (segments.len() == 1 || segments[0].ident == "beanpole")).then_some(name)
}

pub(super) fn unmark(block: &mut ItemImpl) {
    for item in &mut block.items {
        if let ImplItem::Fn(method) = item
            && method.attrs.iter().any(|attr| mark_of(attr).is_some())
        {
            method.attrs.retain(|attr| mark_of(attr).is_none());
            inputs::unmark(&mut method.sig);
        }
    }
}

/// The marked methods of one `impl`.
#[derive(Default)]
struct Methods<'a> {
    /// Several only if each has a `cfg`.
    constructors: Vec<(&'a ImplItemFn, &'a Attribute)>,
    further: Vec<(&'a ImplItemFn, &'a Attribute)>,
    /// Statements that each add a setter or hook to the bean.
    hooks: TokenStream,
}

pub(super) fn expand(tokens: TokenStream, block: &ItemImpl) -> Result<TokenStream> {
    if let Some((path, _)) = &block.trait_ {
        let message = "`#[bean]` goes on the type's own `impl`; \
            to offer the bean under this trait, give it `provides = dyn Trait`";
        return Err(Error::new_spanned(path, message));
    }
    let ty = &block.self_ty;
    let last = match bare(ty) {
        Type::Path(path) => path.path.segments.last(),
        _ => None,
    };
    let last = last.ok_or_else(|| Error::new_spanned(ty, "expected a struct or an enum"))?;
    let mut options = Options::new(Place::Factory);
    options.read(tokens)?;
    let methods = Methods::of(block)?;
    let (bean, hooks, further) = (local("bean"), &methods.hooks, methods.further_beans()?);
    let further = quote!(() -> ::std::vec::Vec<::beanpole::Definition> { #further });

    if methods.constructors.is_empty() {
        if !last.arguments.is_none() {
            let message = "the `#[bean] impl` of a generic type needs its constructor: \
                mark a function that returns `Self` with `#[bean]`, in place of any derive";
            return Err(Error::new_spanned(ty, message));
        }
        if let Some(option) = options.given("blocking").or(options.given("no_scan")) {
            let message = format!("`{option}` belongs with the constructor, and here is none");
            return Err(Error::new(option.span(), message));
        }
        let calls = &options.calls;
        return Ok(quote! {
            impl #ty {
                pub(crate) fn __beanpole_hooks(#bean: ::beanpole::Bean<Self>) -> ::beanpole::Bean<Self> {
                    ::beanpole::__private::takes_methods::<#ty>();
                    #calls
                    #hooks
                    #bean
                }

                pub(crate) fn __beanpole_further_beans #further
            }
        });
    }
    let implement = |&(constructor, attr): &(&ImplItemFn, &Attribute)| {
        let (signature, cfgs) = (&constructor.sig, cfgs(&constructor.attrs));
        let mut options = options.clone();
        options.read_attribute(attr)?;
        let (name, inputs) = (&signature.ident, Input::all_of(signature)?);
        let bounds = inputs.iter().filter_map(Input::bound).collect();
        let generics = bounded(&block.generics, bounds)?;
        let (params, _, where_clause) = generics.split_for_impl();
        let call = |arguments: &[_]| quote!(Self::#name(#(#arguments),*));
        let define = factory::define(signature, &inputs, &options, call)?;
        let entry = scan::component(&last.ident, ty, &generics, &options);
        Ok(quote! {
            #cfgs
            const _: () = {
                impl #params ::beanpole::Component for #ty #where_clause {
                    fn bean() -> ::beanpole::Bean<Self> {
                        #define
                        #hooks
                        #bean
                    }

                    fn further_beans #further
                }
                #entry
            };
        })
    };
    methods.constructors.iter().map(implement).collect()
}

impl<'a> Methods<'a> {
    fn of(block: &'a ItemImpl) -> Result<Self> {
        let mut methods = Self::default();
        for item in &block.items {
            let ImplItem::Fn(method) = item else { continue };
            for attr in &method.attrs {
                let Some(mark) = mark_of(attr) else { continue };
                let signature = &method.sig;
                if !signature.generics.params.is_empty() {
                    let message = "a context could not choose this method's generic parameters";
                    return Err(Error::new_spanned(&signature.generics, message));
                }
                if mark != "bean" {
                    let (bean, cfgs) = (local("bean"), cfgs(&method.attrs));
                    let call = hook(mark, attr, signature)?;
                    methods.hooks.extend(quote!(#cfgs let #bean = #bean.#call;));
                } else if !is_constructor(signature, &block.self_ty)? {
                    methods.further.push((method, attr));
                } else if let Some((first, _)) = methods.constructors.first()
                    && (cfgs(&first.attrs).is_empty() || cfgs(&method.attrs).is_empty())
                {
                    let message = format!(
                        "a type has one constructor, and that is `{}`; \
                        for a second bean of the type, write a `#[bean]` function",
                        first.sig.ident
                    );
                    return Err(Error::new(signature.ident.span(), message));
                } else {
                    methods.constructors.push((method, attr));
                }
            }
        }
        Ok(methods)
    }

    /// The body of a function that returns their definitions.
    fn further_beans(&self) -> Result<TokenStream> {
        let each = self.further.iter().map(|(method, attr)| {
            let (signature, name) = (&method.sig, &method.sig.ident);
            let mut options = Options::new(Place::Factory);
            options.read_attribute(attr)?;
            if let Some(option) = options.given("no_scan") {
                let message = "this bean is registered with its type: put `no_scan` there";
                return Err(Error::new(option.span(), message));
            }
            let mut inputs = Input::all_of(signature)?;
            let is_method = signature.receiver().is_some();
            if is_method {
                require_shared("bean", signature)?;
                inputs.insert(0, Input::owner());
            }
            let define =
                factory::define(signature, &inputs, &options, |arguments| match arguments {
                    [this, arguments @ ..] if is_method => quote!(#this.#name(#(#arguments),*)),
                    _ => quote!(Self::#name(#(#arguments),*)),
                })?;
            let (bean, cfgs) = (local("bean"), cfgs(&method.attrs));
            let default_name = factory::default_name(name, &options);
            Ok(quote!(#cfgs { #define #default_name ::beanpole::Definition::from(#bean) }))
        });
        let each = each.collect::<Result<Vec<_>>>()?;
        Ok(quote!(::std::vec::Vec::from([#(#each),*])))
    }
}

fn is_constructor(signature: &Signature, owner: &Type) -> Result<bool> {
    let spelling = |ty: &Type| ty.to_token_stream().to_string();
    let made = spelling(Output::of(signature)?.bean);
    Ok(signature.receiver().is_none() && (made == "Self" || made == spelling(owner)))
}

fn require_shared(mark: &str, signature: &Signature) -> Result<()> {
    let message = format!(
        "a method marked `#[{mark}]` takes `&self` or `self: Arc<Self>`, as beans are shared"
    );
    match signature.receiver() {
        None => Err(Error::new(signature.ident.span(), message)),
        Some(receiver) => match receiver.kind {
            ReceiverKind::Reference(_, _, None) | ReceiverKind::Typed(..) => Ok(()),
            _ => Err(Error::new_spanned(receiver, message)),
        },
    }
}

/// The builder's method for a mark, and its argument before the hook if the mark gives one.
fn read_mark(mark: &Ident, attr: &Attribute, method: &Ident) -> Result<(Ident, Option<Expr>)> {
    let (mut kind, mut setting) = (mark.clone(), None);
    if mark == "scheduled" {
        setting = Some(Expr::Verbatim(scheduled::schedule(attr, method)?));
    } else if !matches!(attr.meta, Meta::Path(_)) {
        attr.parse_nested_meta(|meta| match hooks::setting(mark) {
            Some(name) if meta.path.is_ident(name) && setting.is_some() => {
                Err(meta.error(format!("`{name}` is given twice")))
            }
            Some(name) if meta.path.is_ident(name) => {
                meta.value()?.parse().map(|value| setting = Some(value))
            }
            _ if mark == "health_check" && meta.path.is_ident("non_critical") => {
                kind = Ident::new("non_critical_health_check", mark.span());
                Ok(())
            }
            _ if mark == "health_check" => {
                Err(meta.error("`#[health_check]` takes only `timeout = ..` and `non_critical`"))
            }
            Some(name) => Err(meta.error(format!("`#[{mark}]` takes only `{name} = ..`"))),
            None => Err(meta.error(format!("`#[{mark}]` takes no options"))),
        })?;
    }
    Ok((kind, setting))
}

/// The builder call for a method that has any mark but `#[bean]`.
fn hook(mark: &Ident, attr: &Attribute, signature: &Signature) -> Result<TokenStream> {
    let (kind, setting) = read_mark(mark, attr, &signature.ident)?;
    if mark == "setter" {
        return setter(signature);
    }
    require_shared(&mark.to_string(), signature)?;
    let input = hooks::input(mark);
    if signature.inputs.len() != 1 + usize::from(input.is_some()) {
        let message = match input {
            Some(input) => format!("a method marked `#[{mark}]` takes `&self` and {input}"),
            None => {
                format!("a method marked `#[{mark}]` takes only `&self`: inject the rest as fields")
            }
        };
        return Err(Error::new_spanned(&signature.inputs, message));
    }
    if let Some(FnArg::Typed(typed)) = signature.inputs.last()
        && let Some(attr) = typed.attrs.iter().find(|attr| inputs::is_mark(attr))
    {
        let message = format!("nothing is injected into a method marked `#[{mark}]`");
        return Err(Error::new_spanned(attr, message));
    }
    let borrowed = match signature.inputs.last() {
        Some(FnArg::Typed(typed)) if mark == "listener" => match bare(&typed.ty) {
            Type::Reference(event) => Some(&*event.elem),
            _ => None,
        },
        _ => None,
    };
    let hook = hooks::closure(mark, &signature.ident.clone().into(), borrowed);
    Ok(hooks::call(&kind, setting, &hook))
}

fn setter(signature: &Signature) -> Result<TokenStream> {
    if let Some(token) = &signature.asyncness {
        let message = "a setter is synchronous: do async work in an `#[init]` method";
        return Err(Error::new(token.span, message));
    }
    let step = match signature.receiver().map(|receiver| &receiver.kind) {
        Some(ReceiverKind::Reference(_, _, Some(_))) => quote!(assemble_property),
        Some(ReceiverKind::Reference(_, _, None)) => quote!(assemble_setter),
        _ => {
            let message = "a `#[setter]` method takes `&mut self`, or `&self` to close a cycle";
            return Err(Error::new(signature.ident.span(), message));
        }
    };
    let inputs = Input::all_of(signature)?;
    let (params, (take, arguments)) = (inputs::declare(&inputs), inputs::take(&inputs));
    let (it, from, name) = (local("it"), local("from"), &signature.ident);
    let span = Span::call_site().located_at(name.span());
    let called = quote_spanned!(span=> Self::#name(#it, #(#arguments),*));
    Ok(quote!(#step(#params, |#it, #from| { #take ::beanpole::StepResult::into_result(#called) })))
}
