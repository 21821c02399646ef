//! Checks that a trait can be proxied, and takes the marks off its methods.
//!
//! Invariant: every unsupported piece is reported, each at its own span.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Attribute, Error, Expr, FnArg, GenericParam, Ident, ItemTrait, Meta, ReceiverKind};
use syn::{ReturnType, Safety, Signature, TraitItem, TraitItemFn, Type, TypeParamBound};
use syn::{WherePredicate, parse_quote};

use crate::syntax::{cfgs, marked};

/// A method that the proxy implements.
pub(super) struct Method {
    pub(super) signature: Signature,
    pub(super) cfg: TokenStream,
    pub(super) marks: Marks,
}

#[derive(Default)]
pub(super) struct Marks {
    pub(super) lookup: bool,
    pub(super) replace: Option<Ident>,
    pub(super) on_error: Option<Expr>,
}

#[derive(Default)]
struct Refusals(Option<Error>);

impl Refusals {
    fn add(&mut self, error: Error) {
        match &mut self.0 {
            Some(errors) => errors.combine(error),
            None => self.0 = Some(error),
        }
    }

    fn at(&mut self, place: impl ToTokens, message: &str) {
        self.add(Error::new_spanned(place, message));
    }
}

pub(super) fn read(arguments: TokenStream, definition: &mut ItemTrait) -> syn::Result<Vec<Method>> {
    let mut refusals = Refusals::default();
    if !arguments.is_empty() {
        refusals.at(arguments, "`#[proxy]` takes options on methods only");
    }
    check_header(definition, &mut refusals);
    let mut methods = Vec::new();
    for item in &mut definition.items {
        match item {
            TraitItem::Fn(method) => methods.extend(read_method(method, &mut refusals)),
            other => refusals.at(other, "a proxied trait can hold only methods"),
        }
    }
    let is_async = (methods.iter()).any(|method| method.signature.asyncness.is_some());
    match (definition.attrs.iter()).find(|it| ends_in(it.path(), "async_trait")) {
        Some(given) if !matches!(given.meta, Meta::Path(_)) => {
            refusals.at(given, "the futures of a proxied trait must be `Send`");
        }
        None if is_async => (definition.attrs).push(parse_quote!(#[::beanpole::async_trait])),
        _ => {}
    }
    refusals.0.map_or(Ok(methods), Err)
}

fn ends_in(path: &syn::Path, name: &str) -> bool {
    path.segments.last().is_some_and(|last| last.ident == name)
}

fn is_trait(bound: &TypeParamBound, name: &str) -> bool {
    matches!(bound, TypeParamBound::Trait(bound) if ends_in(&bound.path, name))
}

fn check_header(definition: &ItemTrait, refusals: &mut Refusals) {
    if let Some(token) = definition.unsafety {
        refusals.at(token, "a proxied trait cannot be `unsafe`");
    }
    if !definition.generics.params.is_empty() {
        refusals.at(&definition.generics, "a proxied trait cannot be generic");
    } else if let Some(clause) = &definition.generics.where_clause {
        refusals.at(clause, "a proxied trait cannot have a `where` clause");
    }
    let bounds = &definition.supertraits;
    for bound in bounds {
        let known = ["Send", "Sync", "Debug", "Any"].map(|name| is_trait(bound, name));
        if !known.contains(&true) && !matches!(bound, TypeParamBound::Lifetime(_)) {
            let message =
                "a proxy cannot implement this supertrait: only `Send`, `Sync`, `Debug` and `Any`";
            refusals.at(bound, message);
        }
    }
    let has = |name| bounds.iter().any(|bound| is_trait(bound, name));
    if !has("Send") || !has("Sync") {
        let message = "beans are shared between threads: add `Send + Sync` as supertraits";
        refusals.at(&definition.ident, message);
    }
}

fn read_method(method: &mut TraitItemFn, refusals: &mut Refusals) -> Option<Method> {
    let is_mark = |attribute: &mut Attribute| attribute.path().is_ident("proxy");
    let attributes: Vec<_> = method.attrs.extract_if(.., is_mark).collect();
    let signature = &method.sig;
    if needs_sized(signature) {
        // It cannot be called on a `dyn Trait`, so the proxy can leave it to its default.
        if method.default.is_none() || !attributes.is_empty() {
            let message =
                "a method with `Self: Sized` is not proxied: give it a body, and no marks";
            refusals.at(&signature.ident, message);
        }
        return None;
    }
    let mut marks = Marks::default();
    for attribute in &attributes {
        if let Err(error) = read_marks(attribute, &mut marks) {
            refusals.add(error);
        }
    }
    if (signature.generics.lifetimes()).any(|param| param.lifetime.ident == "async_trait") {
        refusals.at(&signature.ident, "put `#[proxy]` above `#[async_trait]`");
        return None;
    }
    check_signature(signature, refusals);
    if let Some(argument) = signature.inputs.iter().nth(1).filter(|_| marks.lookup) {
        refusals.at(argument, "a lookup method takes no arguments");
    }
    Some(Method {
        signature: signature.clone(),
        cfg: cfgs(&method.attrs),
        marks,
    })
}

fn needs_sized(signature: &Signature) -> bool {
    let mut predicates = (signature.generics.where_clause.iter()).flat_map(|it| &it.predicates);
    predicates.any(|predicate| {
        matches!(predicate, WherePredicate::Type(predicate)
            if matches!(&predicate.bounded_ty, Type::Path(ty) if ty.path.is_ident("Self"))
                && predicate.bounds.iter().any(|bound| is_trait(bound, "Sized")))
    })
}

fn read_marks(attribute: &Attribute, marks: &mut Marks) -> syn::Result<()> {
    attribute.parse_nested_meta(|meta| {
        let repeated = if meta.path.is_ident("lookup") {
            std::mem::replace(&mut marks.lookup, true)
        } else if meta.path.is_ident("replace") {
            let unnamed = |_| meta.error("name the replacer's trait: `replace = Name`");
            let name = meta.value().map_err(unnamed)?.parse()?;
            marks.replace.replace(name).is_some()
        } else if meta.path.is_ident("on_error") {
            marks.on_error.replace(meta.value()?.parse()?).is_some()
        } else {
            return Err(meta.error("expected `lookup`, `replace = Name` or `on_error = function`"));
        };
        if repeated {
            return Err(meta.error("this option is given twice"));
        }
        Ok(())
    })
}

fn check_signature(signature: &Signature, refusals: &mut Refusals) {
    if let Safety::Unsafe(token) = &signature.safety {
        refusals.at(token, "a proxied method cannot be `unsafe`");
    }
    if let Some(abi) = &signature.abi {
        refusals.at(abi, "a proxied method cannot be `extern`");
    }
    for param in &signature.generics.params {
        if !matches!(param, GenericParam::Lifetime(_)) {
            refusals.at(
                param,
                "a proxied method cannot be generic: take a `&dyn Trait`",
            );
        }
    }
    let shared = "a proxied method must take `&self`, since beans are shared";
    match signature.receiver() {
        Some(receiver) => match &receiver.kind {
            ReceiverKind::Reference(_, Some(lifetime), None) if lifetime.ident != "_" => {
                let message = "a proxy lends its bean for one call only: write a plain `&self`";
                refusals.at(lifetime, message);
            }
            ReceiverKind::Reference(_, _, None) => {}
            _ => refusals.at(receiver, shared),
        },
        None => refusals.at(&signature.ident, shared),
    }
    let mut types = Types {
        refusals,
        owned: false,
    };
    for input in &signature.inputs {
        if let FnArg::Typed(input) = input {
            types.visit_type(&input.ty);
            if let Some(cfg) = marked(&input.attrs, "cfg").next() {
                let message = "put `cfg` on the whole method, and not on one parameter";
                types.refusals.at(cfg, message);
            }
        }
    }
    if let ReturnType::Type(_, ty) = &signature.output {
        types.owned = true;
        types.visit_type(ty);
    }
}

const BORROWS: &str = "a proxied method cannot return a borrow, which would outlast the bean's use: return an owned value or an `Arc`";

/// Looks through one type for what a proxy cannot pass on.
struct Types<'a> {
    refusals: &'a mut Refusals,
    /// Whether the type must borrow nothing.
    owned: bool,
}

impl Types<'_> {
    /// The lifetimes in a function's type are its own.
    fn in_function(&mut self, visit: impl FnOnce(&mut Self)) {
        let owned = std::mem::take(&mut self.owned);
        visit(self);
        self.owned = owned;
    }
}

impl Visit<'_> for Types<'_> {
    fn visit_type(&mut self, ty: &Type) {
        let starts_with_self =
            |path: &syn::Path| path.segments.first().is_some_and(|it| it.ident == "Self");
        let message = match ty {
            Type::ImplTrait(_) => {
                "a proxied method cannot use `impl Trait`: write `async fn`, or use a `dyn Trait`"
            }
            Type::Never(_) => "a proxied method must be able to return",
            Type::Path(ty) if starts_with_self(&ty.path) => {
                "a proxied method cannot name `Self`: use `Arc<dyn Trait>`"
            }
            Type::Reference(ty) if self.owned && ty.lifetime.is_none() => BORROWS,
            Type::FnPtr(_) => return self.in_function(|types| visit::visit_type(types, ty)),
            _ => return visit::visit_type(self, ty),
        };
        self.refusals.at(ty, message);
    }

    fn visit_trait_bound(&mut self, bound: &syn::TraitBound) {
        let is_function = ["Fn", "FnMut", "FnOnce"].map(|name| ends_in(&bound.path, name));
        if is_function.contains(&true) || bound.lifetimes.is_some() {
            self.in_function(|types| visit::visit_trait_bound(types, bound));
        } else {
            visit::visit_trait_bound(self, bound);
        }
    }

    fn visit_lifetime(&mut self, lifetime: &syn::Lifetime) {
        if self.owned && lifetime.ident != "static" {
            self.refusals.at(lifetime, BORROWS);
        }
    }
}
