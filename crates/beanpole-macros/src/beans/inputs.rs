//! Fields and parameters: how each is declared, and how it gets its value.
//!
//! Invariant: each is declared and taken on its own, so there is no limit to their number, and one
//! that stands for several parameters moves no other.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Expr, FnArg, Ident, LitStr, Pat, Result, Signature, Token, Type};
use syn::{WherePredicate, parse_quote};

use super::{describe, local, options};
use crate::syntax::{cfgs, marked};

enum Source {
    Injected,
    Value,
    /// `Default::default()`, unless there is an expression.
    Default(Option<Expr>),
}

pub(super) struct Input {
    pub(super) cfgs: TokenStream,
    name: Option<String>,
    ty: Type,
    source: Source,
    /// Calls on the `Param`.
    refinements: TokenStream,
}

impl Input {
    pub(super) fn new(attrs: &[Attribute], name: Option<&Ident>, ty: &Type) -> Result<Self> {
        let mut input = Self {
            cfgs: cfgs(attrs),
            name: name.map(|name| name.unraw().to_string().trim_start_matches('_').to_owned()),
            ty: ty.clone(),
            source: Source::Injected,
            refinements: TokenStream::new(),
        };
        let mut marks = attrs.iter().filter(|attr| is_mark(attr));
        match marks.next() {
            Some(attr) if attr.path().is_ident("value") => input.read_value(attr, attrs)?,
            Some(attr) => input.read_inject(attr)?,
            None => {}
        }
        if let Some(second) = marks.next() {
            let message = "a field or parameter takes one `#[inject]` or one `#[value]`";
            return Err(Error::new_spanned(second, message));
        }
        let message = match (ty, &input.source) {
            (Type::ImplTrait(_), _) => "`impl Trait` names no bean: ask for `Arc<dyn Trait>`",
            (Type::Reference(_), Source::Injected) => "a bean cannot be borrowed: ask for an `Arc`",
            (Type::Reference(_), Source::Value) => "a value is owned: ask for a `String`, say",
            _ => return Ok(input),
        };
        Err(Error::new_spanned(ty, message))
    }

    /// The parameters of a function, without its receiver.
    pub(super) fn all_of(signature: &Signature) -> Result<Vec<Self>> {
        let typed = signature.inputs.iter().filter_map(|input| match input {
            FnArg::Typed(typed) => Some(typed),
            FnArg::Receiver(_) => None,
        });
        let inputs = typed.map(|typed| {
            let name = match &*typed.pat {
                Pat::Ident(pattern) => Some(&pattern.ident),
                _ => None,
            };
            Self::new(&typed.attrs, name, &typed.ty)
        });
        inputs.collect()
    }

    /// The bean whose method makes another. The check knows it by its name.
    pub(super) fn owner() -> Self {
        Self {
            cfgs: TokenStream::new(),
            name: Some("self".to_owned()),
            ty: parse_quote!(::std::sync::Arc<Self>),
            source: Source::Injected,
            refinements: TokenStream::new(),
        }
    }

    fn read_value(&mut self, attr: &Attribute, attrs: &[Attribute]) -> Result<()> {
        let usage = "write `#[value(\"${key}\")]` or `#[value(\"${key:default}\")]`";
        let text: LitStr = attr
            .parse_args()
            .map_err(|_| Error::new_spanned(attr, usage))?;
        if !text.value().contains("${") {
            return Err(Error::new(
                text.span(),
                format!("this has no placeholder: {usage}"),
            ));
        }
        self.source = Source::Value;
        let (keys, doc) = (local("keys"), describe::doc_of(attrs).into_iter());
        self.refinements =
            quote!(.value(#text) #(.describe_keys(|#keys| _ = #keys.doc("", #doc)))*);
        Ok(())
    }

    fn read_inject(&mut self, attr: &Attribute) -> Result<()> {
        let mut seen = Vec::new();
        attr.parse_nested_meta(|meta| {
            let key = meta.path.require_ident()?.to_string();
            if seen.contains(&key) {
                return Err(meta.error(format!("`{key}` is given twice")));
            }
            match &*key {
                "default" if meta.input.peek(Token![=]) => {
                    self.source = Source::Default(Some(meta.value()?.parse()?));
                }
                "default" => self.source = Source::Default(None),
                "qualifier" => {
                    let qualifier: Expr = meta.value()?.parse()?;
                    self.refinements.extend(quote!(.qualify(#qualifier)));
                }
                "in_parent" => self.refinements.extend(quote!(.in_parent())),
                _ => {
                    let known = ["default", "qualifier", "in_parent"];
                    return Err(meta.error(options::unknown(&key, &known)));
                }
            }
            seen.push(key);
            Ok(())
        })?;
        if matches!(self.source, Source::Default(_)) && seen.len() > 1 {
            let message = "with `default` nothing is injected, so no other option applies";
            return Err(Error::new_spanned(attr, message));
        }
        Ok(())
    }

    fn injected_type(&self) -> Option<TokenStream> {
        let ty = &self.ty;
        match self.source {
            Source::Injected => Some(quote!(#ty)),
            Source::Value => Some(quote_spanned!(ty.span()=> ::beanpole::Value<#ty>)),
            Source::Default(_) => None,
        }
    }

    /// What a generic item needs of this input's type.
    pub(super) fn bound(&self) -> Option<WherePredicate> {
        let ty = &self.ty;
        match (&self.source, self.injected_type()) {
            _ if !self.cfgs.is_empty() => None,
            (Source::Default(None), _) => Some(parse_quote!(#ty: ::core::default::Default)),
            (_, injected) => injected.map(|ty| parse_quote!(#ty: ::beanpole::Inject)),
        }
    }

    fn declaration(&self) -> Option<TokenStream> {
        let (params, param) = (local("params"), local("param"));
        let (ty, cfgs, refinements) = (self.injected_type()?, &self.cfgs, &self.refinements);
        let name = self.name.iter();
        Some(match &self.name {
            None if refinements.is_empty() => quote!(#cfgs #params.add::<#ty>();),
            Some(name) if refinements.is_empty() => quote!(#cfgs #params.add_named::<#ty>(#name);),
            _ => {
                quote!(#cfgs #params.add_with::<#ty>(|#param| { #param #(.name(#name))* #refinements; });)
            }
        })
    }

    /// The value, in a closure that has an injector called `from`.
    pub(super) fn value(&self) -> TokenStream {
        let (from, ty) = (local("from"), self.injected_type());
        // `?` would have two more functions compiled for each type that an application injects.
        let (value, error) = (local("value"), local("error"));
        let take = |field: TokenStream| {
            quote! {
                match #from.take::<#ty>() {
                    ::core::result::Result::Ok(#value) => #value #field,
                    ::core::result::Result::Err(#error) => {
                        return ::core::result::Result::Err(::beanpole::BoxError::from(#error));
                    }
                }
            }
        };
        match &self.source {
            Source::Injected => take(quote!()),
            Source::Value => take(quote!(.0)),
            Source::Default(Some(value)) => quote!(#value),
            Source::Default(None) => {
                let ty = &self.ty;
                quote!(<#ty as ::core::default::Default>::default())
            }
        }
    }
}

/// An expression for the `Params` of these inputs.
pub(super) fn declare(inputs: &[Input]) -> TokenStream {
    let params = local("params");
    let declarations: Vec<_> = inputs.iter().filter_map(Input::declaration).collect();
    if declarations.is_empty() {
        return quote!(::beanpole::Params::new());
    }
    quote!({ let mut #params = ::beanpole::Params::new(); #(#declarations)* #params })
}

/// Statements that put the values in variables, and those variables as a call's arguments.
pub(super) fn take(inputs: &[Input]) -> (TokenStream, Vec<TokenStream>) {
    let each = inputs.iter().enumerate().map(|(index, input)| {
        let (variable, cfgs, value) = (local(&format!("input{index}")), &input.cfgs, input.value());
        (
            quote!(#cfgs let #variable = #value;),
            quote!(#cfgs #variable),
        )
    });
    each.unzip()
}

/// Removes our marks from a function's parameters, and the doc comments of `#[value]` parameters,
/// which Rust itself does not allow.
pub(super) fn unmark(signature: &mut Signature) {
    for input in &mut signature.inputs {
        if let FnArg::Typed(typed) = input {
            let is_value = marked(&typed.attrs, "value").next().is_some();
            let is_ours =
                |attr: &Attribute| is_mark(attr) || is_value && attr.path().is_ident("doc");
            typed.attrs.retain(|attr| !is_ours(attr));
        }
    }
}

pub(super) fn is_mark(attr: &Attribute) -> bool {
    attr.path().is_ident("inject") || attr.path().is_ident("value")
}
