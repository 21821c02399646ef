//! The procedural macros of beanpole, a dependency injection library for tokio services.
//!
//! Do not depend on this crate. Its macros generate code that refers to `::beanpole` or
//! `::beanpole_definitions`, and those crates re-export them under their default feature `macros`:
//!
//! ```toml
//! [dependencies]
//! beanpole = "0.1"
//! ```
//!
//! | Macro | Import it from | Put it on | It makes |
//! | --- | --- | --- | --- |
//! | [`#[bean]`](macro@bean) | `beanpole` | a function, or an `impl` | the function a bean's factory, and marked methods its hooks |
//! | [`#[derive(Component)]`](macro@Component) | `beanpole` | a struct | a bean whose fields are injected |
//! | [`#[derive(Config)]`](macro@Config) | `beanpole` | a `Deserialize` type | a bean that is read from the configuration |
//! | [`#[proxy]`](macro@proxy) | `beanpole` | a trait | a proxy, for interceptors and for scoped beans |
//! | [`#[derive(Class)]`](macro@Class) | `beanpole_definitions` | a struct | a class that definition files can name |
//! | [`#[class_methods]`](macro@class_methods) | `beanpole_definitions` | an `impl` | its constructors and methods part of that class |
//! | [`#[derive(Settable)]`](macro@Settable) | `beanpole_definitions` | a struct or an enum | a type whose values those files can write |
//!
//! The first four are documented in `beanpole`, with examples and all their options.
//!
//! # What the macros generate
//!
//! They generate calls to the builder API, so you can write the same beans by hand. Your item stays
//! as it is: a test can still call the function, or build the struct. Each bean is also entered in
//! a list that the linker collects, which is how `scan` finds it.
//!
//! A macro sees only how a type is spelt, so write `Result` and `Arc` out in a factory's return
//! type. A mistake in an attribute is a compiler error at that attribute. A missing dependency is
//! found later, when the context is checked.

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

/// The generated code refers to `::beanpole`, so import this macro from that crate.
#[proc_macro_attribute]
pub fn bean(options: TokenStream, item: TokenStream) -> TokenStream {
    beans::bean(options.into(), item.into()).into()
}

/// The generated code refers to `::beanpole`, so import this macro from that crate.
#[proc_macro_derive(Component, attributes(component, inject, value))]
pub fn derive_component(item: TokenStream) -> TokenStream {
    derive(item, beans::component)
}

/// The generated code refers to `::beanpole`, so import this macro from that crate.
#[proc_macro_derive(Config, attributes(config))]
pub fn derive_config(item: TokenStream) -> TokenStream {
    derive(item, beans::config)
}

/// The generated code refers to `::beanpole`, so import this macro from that crate.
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
