//! Passes doc comments and serde's defaults on to `--help`.
//!
//! Invariant: what is written here is compiled only with the feature `cli`.

use proc_macro2::{TokenStream, TokenTree};
use quote::quote;
use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::{Attribute, Data, DeriveInput, Expr, ExprPath, Field, Lit, LitStr, Result, Token};

use super::local;
use crate::syntax::marked;

/// The text of the doc comments among `attrs`.
pub(super) fn doc_of(attrs: &[Attribute]) -> Option<String> {
    let text = |attr: &Attribute| match &attr.meta.require_name_value().ok()?.value {
        Expr::Lit(literal) => match &literal.lit {
            Lit::Str(text) => Some(text.value()),
            _ => None,
        },
        _ => None,
    };
    let lines = marked(attrs, "doc").filter_map(text);
    let lines = lines.map(|line| line.strip_prefix(' ').unwrap_or(&line).to_owned());
    let doc = lines.collect::<Vec<_>>().join("\n").trim().to_owned();
    (!doc.is_empty()).then_some(doc)
}

/// What `#[serde(..)]` says of a struct or a field.
#[derive(Default)]
struct Serde {
    rename: Option<String>,
    /// The function that gives the default.
    default: Option<TokenStream>,
    flatten: bool,
    /// The field is not read, or the struct is not read field by field.
    opaque: bool,
}

impl Serde {
    fn of(attrs: &[Attribute]) -> Self {
        let mut serde = Self::default();
        for attr in marked(attrs, "serde") {
            // serde's own derive reports a malformed attribute.
            _ = attr.parse_nested_meta(|meta| serde.read(&meta));
        }
        serde
    }

    fn read(&mut self, meta: &ParseNestedMeta<'_>) -> Result<()> {
        let has_value = meta.input.peek(Token![=]);
        match &*meta.path.require_ident()?.to_string() {
            "rename" if has_value => self.rename = Some(meta.value()?.parse::<LitStr>()?.value()),
            "rename" => meta.parse_nested_meta(|side| {
                let name = side.value()?.parse::<LitStr>()?.value();
                if side.path.is_ident("deserialize") {
                    self.rename = Some(name);
                }
                Ok(())
            })?,
            "default" if has_value => {
                let function: ExprPath = meta.value()?.parse::<LitStr>()?.parse()?;
                self.default = Some(quote!(#function));
            }
            "default" => self.default = Some(quote!(::core::default::Default::default)),
            "flatten" => self.flatten = true,
            "skip" | "skip_deserializing" | "from" | "try_from" | "transparent" | "remote" => {
                self.opaque = true;
            }
            _ => {}
        }
        while !meta.input.is_empty() && !meta.input.peek(Token![,]) {
            meta.input.parse::<TokenTree>()?;
        }
        Ok(())
    }
}

/// The implementation of `Describe`.
pub(super) fn implement(item: &DeriveInput) -> TokenStream {
    let (keys, defaults, own) = (local("keys"), local("defaults"), local("own"));
    let container = Serde::of(&item.attrs);
    let fields: Vec<_> = match &item.data {
        Data::Struct(data) if !container.opaque => data.fields.iter().collect(),
        _ => Vec::new(),
    };
    let fields = fields.into_iter().map(|it| (it, Serde::of(&it.attrs)));
    let fields: Vec<_> = fields.filter(|(_, serde)| !serde.opaque).collect();
    // The bounds that a generic type's defaults need are on serde's `impl`, and not on this one.
    let is_concrete = item.generics.params.is_empty();
    let hides_fields = fields.iter().any(|(_, serde)| serde.flatten);
    let described: Vec<_> = (fields.iter())
        .filter_map(|(field, serde)| describe(field, serde, is_concrete, hides_fields))
        .collect();
    let default = container
        .default
        .filter(|_| is_concrete && !described.is_empty());
    let default = default.map(|function| {
        quote! {
            let #own: Self = #function();
            let #defaults = #defaults.or(::core::option::Option::Some(&#own));
        }
    });
    let (name, (params, arguments, where_clause)) = (&item.ident, item.generics.split_for_impl());
    quote! {
        ::beanpole::__private::with_cli! {
            #[automatically_derived]
            impl #params ::beanpole::__private::derived::Describe for #name #arguments #where_clause {
                fn describe(#keys: &mut ::beanpole::KeyDocs, #defaults: ::core::option::Option<&Self>) {
                    use ::beanpole::__private::derived::{
                        ByDebug as _, ByDerive as _, ByDeserialize as _, ByDisplay as _, Otherwise as _,
                    };
                    #default
                    #(#described)*
                }
            }
        }
    }
}

fn describe(field: &Field, serde: &Serde, is_concrete: bool, list: bool) -> Option<TokenStream> {
    let (keys, defaults, own, it) = (local("keys"), local("defaults"), local("own"), local("it"));
    let (member, ty) = (field.ident.as_ref()?, &field.ty);
    let name = match serde.flatten {
        true => String::new(),
        false => (serde.rename.clone()).unwrap_or_else(|| member.unraw().to_string()),
    };
    let mut default = quote!(#defaults.map(|#it| &#it.#member));
    let own_default = serde
        .default
        .as_ref()
        .filter(|_| is_concrete)
        .map(|function| {
            default = quote!(::core::option::Option::Some(&#own));
            quote!(let #own: #ty = #function();)
        });
    let doc = doc_of(&field.attrs).filter(|_| !serde.flatten).into_iter();
    let list = list.then(|| quote!(#it.list(#keys);));
    let show = (!serde.flatten).then(|| quote!(#it.show(#keys);));
    Some(quote! {{
        #own_default
        let #it = &&&::beanpole::__private::derived::Field::<#ty> { name: #name, default: #default };
        #(_ = #keys.doc(#name, #doc);)*
        #show
        #list
        #it.descend(#keys);
    }})
}

/// The statement that gives a config bean its description.
pub(super) fn attach() -> TokenStream {
    let (bean, keys) = (local("bean"), local("keys"));
    quote! {
        ::beanpole::__private::with_cli! {
            let #bean = #bean.describe_keys(|#keys| {
                <Self as ::beanpole::__private::derived::Describe>::describe(#keys, ::core::option::Option::None);
            });
        }
    }
}
