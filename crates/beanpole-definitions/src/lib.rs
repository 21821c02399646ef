//! Chooses and wires beans from definition files, in Spring's XML or in TOML.
//!
//! A [`Reader`] turns files into a [`Registry`] of [`Definition`]s, which are plain data. Whatever
//! is wrong comes back at once as [`Faults`], each with its file, line and column.
//!
//! ```
//! use beanpole_config::Environment;
//! use beanpole_definitions::Reader;
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let text = r#"
//!     [beans.base]
//!     class = "Pool"
//!     abstract = true
//!
//!     [beans.pool]
//!     parent = "base"
//!     properties = { size = "${pool.size:8}" }
//! "#;
//! let environment = Environment::default();
//! let written = Reader::new().toml("beans.toml", text).read(&environment)?;
//! let resolved = written.resolve(&environment, &[])?;
//! let class = resolved.get("pool").and_then(|pool| pool.class.as_ref());
//! assert_eq!(class.map(|class| class.text.as_str()), Some("Pool"));
//! # Ok(()) }
//! ```

mod expression;
mod fault;
pub mod limits;
mod location;
mod model;
mod path;
mod read;
mod registry;
mod value;

pub use fault::{Fault, FaultKind, Faults};
pub use location::Location;
pub use model::{
    Argument, Autowire, Callback, Definition, DependencyCheck, MethodOverride, Name, Property,
    Qualifier,
};
pub use read::Reader;
pub use registry::Registry;
pub use value::{Collection, Value, ValueKind};
