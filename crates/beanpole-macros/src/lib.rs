//! The attributes and derives of `beanpole`, which re-exports them. They only write calls to its
//! public builders.

#![forbid(unsafe_code)]

mod beans;
mod class;
mod proxy;
mod syntax;

use proc_macro::TokenStream;

fn derive(
    item: TokenStream,
    expand: fn(&syn::DeriveInput) -> syn::Result<proc_macro2::TokenStream>,
) -> TokenStream {
    let expanded = syn::parse(item).and_then(|item| expand(&item));
    expanded
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}

/// Its code names `::beanpole`, so use it through that crate.
#[proc_macro_attribute]
pub fn bean(options: TokenStream, item: TokenStream) -> TokenStream {
    beans::bean(options.into(), item.into()).into()
}

/// Its code names `::beanpole`, so use it through that crate.
#[proc_macro_derive(Component, attributes(component, inject, value))]
pub fn derive_component(item: TokenStream) -> TokenStream {
    derive(item, beans::component)
}

/// Its code names `::beanpole`, so use it through that crate.
#[proc_macro_derive(Config, attributes(config))]
pub fn derive_config(item: TokenStream) -> TokenStream {
    derive(item, beans::config)
}

/// Its code names `::beanpole`, so use it through that crate.
#[proc_macro_attribute]
pub fn proxy(arguments: TokenStream, item: TokenStream) -> TokenStream {
    proxy::expand(arguments.into(), item.into()).into()
}

/// Describes a type to definition files, by implementing `HasClass`. Its constructors and methods
/// come from [`macro@class_methods`], if an `impl` block has that.
///
/// | Attribute | Meaning |
/// | --- | --- |
/// | `#[class(name = "shop.Pool")]` | What files call it; by default, the type's name. |
/// | `#[class(default)]` | `Default::default` is a constructor. |
/// | `#[class(provides(dyn Store, dyn Health))]` | Its beans can be had under these traits. |
/// | `#[class(overridable(dyn Source))]` | A file can have the marked methods of these `#[proxy]` traits looked up or replaced. |
/// | `#[class(with = function)]` | Passes the `Class` through a function, for any other builder call. |
/// | `#[property]`, `#[property(name = "size")]` | On a field: files can set it and read it. |
#[proc_macro_derive(Class, attributes(class, property))]
pub fn derive_class(input: TokenStream) -> TokenStream {
    derive(input, class::derive::expand)
}

/// Adds the marked functions of one `impl` block to the type's derived [`Class`](macro@Class).
///
/// | Mark | On | Meaning |
/// | --- | --- | --- |
/// | `#[constructor]` | `fn(..) -> Self` | A constructor; there can be several. |
/// | `#[factory]` | `fn(..) -> T`, `fn(&self, ..) -> T` | A `factory-method`, static or of a `factory-bean`. |
/// | `#[property]` | `fn(&mut self, value)` | Sets the property of its name, without any `set_`. |
/// | `#[getter]` | `fn(&self) -> Value` | A property that expressions can read. |
/// | `#[method]` | `fn(&self)` | A file can name it as an init or destroy method. |
/// | `#[init]`, `#[destroy]` | `fn(&self)` | The same, and it runs for every bean of the class. |
/// | `#[bean_name]` | `fn(&mut self, &str)` | Is told the bean's name. |
///
/// A mark that files refer to takes `(name = "..")`, which is also how factory methods are overloaded.
///
/// Constructors, factories and lifecycle methods can be `async`, and they and setters can fail. A constructor or
/// factory does if its return type is spelt `Result<T, E>`, `io::Result<T>` or any `SomeResult<T>`.
#[proc_macro_attribute]
pub fn class_methods(options: TokenStream, block: TokenStream) -> TokenStream {
    class::methods::expand(&options.into(), syn::parse_macro_input!(block)).into()
}

/// Lets definition files give values of a type, by implementing `Settable`.
///
/// | Type | A file writes | It must be |
/// | --- | --- | --- |
/// | an enum without data | a variant's name | `Clone + PartialEq` |
/// | a struct with named fields | a map of its fields, or paths into it | `Default` |
/// | any, with `#[settable(from_str)]` | text | `Clone + FromStr` |
/// | any, with `#[settable(deserialize)]` | text, read as a configuration value | `Clone + Deserialize` |
///
/// A variant or a field takes `#[settable(name = "..")]`, and a field `#[settable(skip)]`.
#[proc_macro_derive(Settable, attributes(settable))]
pub fn derive_settable(input: TokenStream) -> TokenStream {
    derive(input, class::settable::expand)
}
