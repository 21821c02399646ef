//! The options of one bean. Nearly each is the builder call of the same name.

use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};
use syn::meta::ParseNestedMeta;
use syn::parse::Parser;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Expr, LitStr, Meta, Path, Result, Token, Type};

use super::{hooks, local};

const FLAGS: &[&str] = &[
    "lazy",
    "prototype",
    "request",
    "reloadable",
    "primary",
    "fallback",
    "no_autowire",
    "hidden",
];
const SINGLE: &[&str] = &["name", "scope", "order", "priority", "produces"];
const REPEATED: &[&str] = &["alias", "qualifier", "depends_on", "profile"];
const OTHER: &[&str] = &[
    "provides",
    "proxied",
    "condition",
    "if_bean",
    "if_missing",
    "if_property",
    "no_scan",
];
const SCOPES: &[&str] = &["scope", "prototype", "request"];

/// What the options are on. Each place has some of its own.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    Factory,
    Component,
    Config,
}

impl Place {
    fn own_options(self) -> &'static [&'static str] {
        match self {
            Self::Factory => &["blocking"],
            Self::Component => &[],
            Self::Config => &["prefix", "validate", "nested"],
        }
    }
}

#[derive(Clone)]
pub(super) struct Options {
    place: Place,
    seen: Vec<Ident>,
    /// Statements that each rebind the bean.
    pub(super) calls: TokenStream,
    pub(super) prefix: Option<Expr>,
    pub(super) validate: Option<Path>,
}

impl Options {
    pub(super) fn new(place: Place) -> Self {
        Self {
            place,
            seen: Vec::new(),
            calls: TokenStream::new(),
            prefix: None,
            validate: None,
        }
    }

    /// The call that tells the check which macro the user wrote.
    pub(super) fn syntax(&self) -> TokenStream {
        let syntax = match self.place {
            Place::Factory => quote!(Bean),
            Place::Component => quote!(Component),
            Place::Config => quote!(Config),
        };
        quote!(__written_with(::beanpole::__private::Syntax::#syntax))
    }

    /// Where the option was given, if it was.
    pub(super) fn given(&self, option: &str) -> Option<&Ident> {
        self.seen.iter().find(|seen| *seen == option)
    }

    /// The first option that was given, other than `option`.
    pub(super) fn other_than(&self, option: &str) -> Option<&Ident> {
        self.seen.iter().find(|seen| *seen != option)
    }

    pub(super) fn read(&mut self, tokens: TokenStream) -> Result<()> {
        syn::meta::parser(|meta| self.read_one(&meta)).parse2(tokens)
    }

    pub(super) fn read_attribute(&mut self, attr: &Attribute) -> Result<()> {
        match &attr.meta {
            Meta::Path(_) => Ok(()),
            _ => attr.parse_nested_meta(|meta| self.read_one(&meta)),
        }
    }

    fn read_one(&mut self, meta: &ParseNestedMeta<'_>) -> Result<()> {
        let option = meta.path.require_ident()?;
        let key = &*option.to_string();
        self.admit(option, key)?;
        let is_flag = FLAGS.contains(&key) || matches!(key, "no_scan" | "blocking" | "nested");
        let is_bare = meta.input.is_empty() || meta.input.peek(Token![,]);
        if is_flag && !is_bare {
            return Err(Error::new(option.span(), format!("`{key}` takes no value")));
        } else if !is_flag && !meta.input.peek(Token![=]) {
            let message = format!("`{key}` needs a value: write `{key} = ..`");
            return Err(Error::new(option.span(), message));
        }
        let bean = local("bean");
        let call = match key {
            "no_scan" | "blocking" | "nested" => return Ok(()),
            "prefix" => return meta.value()?.parse().map(|text| self.prefix = Some(text)),
            "validate" => return meta.value()?.parse().map(|path| self.validate = Some(path)),
            "provides" => {
                let (ty, it): (Type, _) = (meta.value()?.parse()?, local("it"));
                let upcast = Ident::new("it", it.span().located_at(ty.span()));
                quote!(#option::<#ty>(|#it| #upcast))
            }
            "proxied" => {
                let ty: Type = meta.value()?.parse()?;
                quote!(#option::<#ty>())
            }
            "condition" | "if_bean" | "if_missing" | "if_property" => {
                let condition = condition(key, meta)?;
                quote_spanned!(option.span()=> when(#condition))
            }
            _ if is_flag => quote!(#option()),
            _ if hooks::KINDS.contains(&key) => {
                let hook = hooks::closure(option, &meta.value()?.parse()?, None);
                hooks::call(option, None, &hook)
            }
            _ => {
                let value: Expr = meta.value()?.parse()?;
                quote!(#option(#value))
            }
        };
        self.calls.extend(quote!(let #bean = #bean.#call;));
        Ok(())
    }

    fn admit(&mut self, option: &Ident, key: &str) -> Result<()> {
        let own = self.place.own_options();
        let known = [FLAGS, SINGLE, REPEATED, OTHER, hooks::KINDS, own].concat();
        let refuse = |message: String| Err(Error::new(option.span(), message));
        if !known.contains(&key) {
            return refuse(unknown(key, &known));
        }
        let once = [FLAGS, SINGLE, own].iter().any(|list| list.contains(&key));
        if once && self.given(key).is_some() {
            return refuse(format!("`{key}` is given twice"));
        }
        if SCOPES.contains(&key) && self.place == Place::Config {
            return refuse("a `Config` is bound once, so it can only be a singleton".to_owned());
        }
        if SCOPES.contains(&key)
            && let Some(first) = SCOPES.iter().find_map(|scope| self.given(scope))
        {
            return refuse(format!("a bean has one scope, and `{first}` has set it"));
        }
        self.seen.push(option.clone());
        Ok(())
    }
}

/// The message for an option that is none of `known`.
pub(super) fn unknown(key: &str, known: &[&str]) -> String {
    let scored = known
        .iter()
        .map(|name| (strsim::osa_distance(key, name), name));
    match scored.min().filter(|(distance, _)| *distance <= 2) {
        Some((_, near)) => format!("unknown option `{key}`; did you mean `{near}`?"),
        None => format!("unknown option `{key}`; there are: {}", known.join(", ")),
    }
}

fn condition(key: &str, meta: &ParseNestedMeta<'_>) -> Result<TokenStream> {
    let value = meta.value()?;
    let not = (key == "if_missing").then(|| quote!(!));
    Ok(match key {
        "condition" => {
            let condition: Expr = value.parse()?;
            quote!(#condition)
        }
        "if_property" => {
            let text: LitStr = value.parse()?;
            match text.value().split_once('=') {
                None => quote!(::beanpole::Condition::property(#text)),
                Some((key, expected)) => {
                    let (key, expected) = (key.trim(), expected.trim());
                    quote!(::beanpole::Condition::property_is(#key, #expected))
                }
            }
        }
        _ if value.peek(LitStr) => {
            let name: LitStr = value.parse()?;
            quote!(#not ::beanpole::Condition::named(#name))
        }
        _ => {
            let ty: Type = value.parse()?;
            quote!(#not ::beanpole::Condition::bean::<#ty>())
        }
    })
}
