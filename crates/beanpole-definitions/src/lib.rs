//! Lets a TOML or Spring XML file choose and wire the beans of a [`beanpole`] application, without a
//! rebuild.
//!
//! Rust has no reflection, so the program says which types a file may use. It registers a
//! [`struct@Class`] for each, and adds [`DefinitionFiles`] to its context:
//!
//! ```
//! # #[cfg(feature = "macros")] mod example {
//! use beanpole::ApplicationContext;
//! use beanpole_definitions::{Class, DefinitionFiles, Reader};
//!
//! #[derive(Class, Default)]
//! #[class(default)]
//! struct Pool {
//!     #[property]
//!     size: u32,
//! }
//!
//! # #[tokio::main] pub async fn main() -> Result<(), beanpole::Error> {
//! let text = r#"
//!     [beans.pool]
//!     class = "Pool"
//!     properties = { size = "${pool.size:8}" }
//! "#;
//! let files = DefinitionFiles::new(Reader::new().toml("beans.toml", text)).register::<Pool>();
//! let ctx = ApplicationContext::builder().definition_processor(files).start().await?;
//! assert_eq!(ctx.get_bean::<Pool>().await?.size, 8);
//! # Ok(()) } }
//! # fn main() { #[cfg(feature = "macros")] example::main().unwrap(); }
//! ```
//!
//! Beans from files are checked, started and closed like beans from code, and each kind can depend
//! on the other. A file can use `${..}` placeholders from the configuration, and `#{..}`
//! expressions. All mistakes are reported together, each [`Fault`] with its file, line and column.
//!
//! # Where to look
//!
//! | To | See |
//! | --- | --- |
//! | read files or texts | [`Reader`] |
//! | add their beans to a context | [`DefinitionFiles`] |
//! | let files construct a type, set its properties and call its methods | [`struct@Class`] and [`HasClass`] |
//! | let files write values of your own type | [`trait@Settable`] |
//! | change definitions before they become beans | [`DefinitionEditor`] and [`PropertyEditor`] |
//! | inspect files in a tool, without a context | [`Registry`] and [`Definition`], which are plain data |
//!
//! The formats are described in `docs/definition-files.md` in beanpole's source, and classes in
//! `docs/classes.md`.
//!
//! # Features
//!
//! | Feature | Default | Adds |
//! | --- | --- | --- |
//! | `macros` | yes | `#[derive(Class)]`, `#[derive(Settable)]` and `#[class_methods]`. Without it, build each class by hand. |

mod class;
mod editor;
mod expression;
mod fault;
mod files;
mod limits;
mod location;
mod lower;
mod model;
mod path;
mod read;
mod registry;
mod spelling;
mod value;

#[cfg(feature = "macros")]
pub use beanpole_macros::{Class, Settable, class_methods};

pub use class::{Call, Class, HasClass, Parameters, Settable, Shape};
pub use editor::{DefinitionEditor, Properties, PropertyEditor};
pub use fault::{Error, ErrorKind, Fault};
pub use files::DefinitionFiles;
pub use location::Location;
pub use model::{
    Argument, Autowire, Callback, Definition, DependencyCheck, MethodOverride, Name, Property,
    Qualifier,
};
pub use read::Reader;
pub use registry::Registry;
pub use value::{Collection, Value, ValueKind};
