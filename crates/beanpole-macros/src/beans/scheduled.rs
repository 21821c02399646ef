//! `#[scheduled(..)]`: turns its options into a `Schedule`.

use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::{Attribute, Error, Expr, ExprLit, Lit, LitStr, Meta, Result, Token};

const WHEN: &str = "`every = \"10m\"`, `delay = \"10m\"`, `cron = \"0 3 * * *\"` with `zone`, \
    `config = \"${key:default}\"` or `schedule = expression`";

#[derive(Default)]
struct Options {
    given: Vec<Ident>,
    /// The option that says when the job runs, with its value.
    when: Option<(Ident, TokenStream)>,
    zone: Option<(Ident, TokenStream)>,
    /// Calls on the `Schedule`.
    calls: TokenStream,
}

/// The `Schedule` of the method that has this mark.
pub(super) fn schedule(attr: &Attribute, method: &Ident) -> Result<TokenStream> {
    let mut options = Options::default();
    if !matches!(attr.meta, Meta::Path(_)) {
        attr.parse_nested_meta(|meta| options.read(&meta))?;
    }
    let Some((when, value)) = &options.when else {
        let message = format!("say when the job runs: {WHEN}");
        return Err(Error::new_spanned(attr, message));
    };
    let schedule = match (&*when.to_string(), &options.zone) {
        ("cron", Some((_, zone))) => quote!(::beanpole::Schedule::#when(#value, #zone)),
        ("cron", None) => {
            let message = "a cron pattern needs its time zone, such as `zone = \"UTC\"`";
            return Err(Error::new(when.span(), message));
        }
        (_, Some((zone, _))) => return Err(Error::new(zone.span(), "`zone` goes with `cron`")),
        ("config", _) => quote_spanned!(when.span()=> ::beanpole::Schedule::from_config(#value)),
        ("schedule", _) => value.clone(),
        _ => quote!(::beanpole::Schedule::#when(#value)),
    };
    let (method, calls) = (method.unraw().to_string(), &options.calls);
    Ok(quote!(::beanpole::Schedule::of_method(#schedule, #method) #calls))
}

impl Options {
    fn read(&mut self, meta: &ParseNestedMeta<'_>) -> Result<()> {
        let option = meta.path.require_ident()?.clone();
        if self.given.contains(&option) {
            return Err(meta.error(format!("`{option}` is given twice")));
        }
        self.given.push(option.clone());
        let expression = || meta.value()?.parse::<Expr>();
        let when = match &*option.to_string() {
            "every" | "delay" => duration(expression()?)?,
            "cron" => without_placeholder(expression()?)?,
            "config" | "schedule" => expression().map(|value| quote!(#value))?,
            "zone" => {
                self.zone = Some((option, without_placeholder(expression()?)?));
                return Ok(());
            }
            "timeout" | "lease" => return self.call(&option, Some(duration(expression()?)?)),
            "name" => return self.call(&option, Some(without_placeholder(expression()?)?)),
            "exclusive" | "immediately" if meta.input.peek(Token![=]) => {
                return Err(meta.error(format!("`{option}` takes no value")));
            }
            "exclusive" | "immediately" => return self.call(&option, None),
            _ => {
                return Err(meta.error(format!(
                    "unknown option `{option}`; there are: every, delay, cron, zone, config, \
                    schedule, name, timeout, immediately, exclusive, lease"
                )));
            }
        };
        match self.when.replace((option.clone(), when)) {
            Some((first, _)) => {
                let message = format!("`{first}` says already when the job runs");
                Err(Error::new(option.span(), message))
            }
            None => Ok(()),
        }
    }

    fn call(&mut self, option: &Ident, argument: Option<TokenStream>) -> Result<()> {
        self.calls.extend(quote!(.#option(#argument)));
        Ok(())
    }
}

fn text_of(value: &Expr) -> Option<&LitStr> {
    match value {
        Expr::Lit(ExprLit {
            lit: Lit::Str(text),
            ..
        }) => Some(text),
        // What a `macro_rules!` passes on.
        Expr::Group(group) => text_of(&group.expr),
        _ => None,
    }
}

fn without_placeholder(value: Expr) -> Result<TokenStream> {
    match text_of(&value) {
        Some(text) if text.value().contains("${") => Err(Error::new(
            text.span(),
            "only `config = \"${key:default}\"` takes placeholders, and gives the whole schedule",
        )),
        _ => Ok(quote!(#value)),
    }
}

/// A text such as `"1h 30m"` is read now. Anything else is taken for a `Duration`.
fn duration(value: Expr) -> Result<TokenStream> {
    let Some(text) = text_of(&value).cloned() else {
        return Ok(quote!(#value));
    };
    without_placeholder(value)?;
    let duration = humantime::parse_duration(&text.value()).map_err(|error| {
        let message = format!("expected a duration such as \"30s\" or \"1h 30m\": {error}");
        Error::new(text.span(), message)
    })?;
    let (seconds, nanos) = (duration.as_secs(), duration.subsec_nanos());
    Ok(quote!(::core::time::Duration::new(#seconds, #nanos)))
}
