//! Chooses and wires beans from definition files, in Spring's XML or in TOML.
//!
//! A program registers a [`struct@Class`] for each type that files may use, and adds [`DefinitionFiles`]
//! to its context. The files' beans are then checked, started and closed like those from code.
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
//! For tools, a [`Reader`] alone turns files into a [`Registry`] of [`Definition`]s, which are
//! plain data. Whatever is wrong comes back at once, each [`Fault`] with its file, line and column.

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
