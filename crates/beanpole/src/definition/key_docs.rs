//! What a program says about its keys, beyond what their types tell.

use std::fmt::Display;

use super::{Bean, Param};

/// The documentation and defaults of some keys, for `--help`. See [`Bean::describe_keys`].
///
/// A field is named by its key below the prefix, such as `port` or `tls.cert`. The empty name
/// stands for all of them.
#[derive(Debug, Default)]
pub struct KeyDocs {
    pub(crate) docs: Vec<(String, String)>,
    pub(crate) defaults: Vec<(String, String)>,
    #[cfg(feature = "cli")]
    pub(crate) flattened: Vec<FlattenedField>,
    /// The nested types that are being described, outermost first, each with its field.
    pub(crate) nesting: Vec<(String, &'static str)>,
}

/// A field of a struct that has a `#[serde(flatten)]`, whose fields serde does not list.
#[cfg(feature = "cli")]
#[derive(Debug)]
pub(crate) struct FlattenedField {
    pub(crate) owner: String,
    pub(crate) field: String,
    pub(crate) has_default: bool,
    pub(crate) keys: ListKeys,
}

/// Lists the keys of one type, given their prefix or their placeholder.
#[cfg(feature = "cli")]
pub(crate) type ListKeys = fn(&beanpole_config::Sources, &str) -> Vec<beanpole_config::Key>;

impl KeyDocs {
    /// Says what a field means. Fields below it that have no text of their own show this one.
    pub fn doc(&mut self, field: &str, text: &str) -> &mut Self {
        self.docs.push((self.path(field), text.to_owned()));
        self
    }

    /// Says what a field is if nothing sets it. This is only shown, and masked if it is a secret.
    pub fn default_value(&mut self, field: &str, value: impl Display) -> &mut Self {
        self.defaults.push((self.path(field), value.to_string()));
        self
    }

    /// The key of `field` below the prefix, from within the nested types.
    pub(crate) fn path(&self, field: &str) -> String {
        let parts = self.nesting.iter().map(|(part, _)| &**part).chain([field]);
        Vec::from_iter(parts.filter(|part| !part.is_empty())).join(".")
    }
}

impl Param {
    /// Documents the keys that a [`Value`](crate::Value) or a config parameter reads. See
    /// [`Bean::describe_keys`]. It has no effect on any other parameter.
    pub fn describe_keys(&mut self, describe: fn(&mut KeyDocs)) -> &mut Self {
        if let Some(binding) = self.binding_mut() {
            binding.describe = Some(describe);
        }
        self
    }
}

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    /// Documents the keys of a [`config`](Bean::config) bean, for `--help`, which alone calls
    /// `describe`. `#[derive(Config)]` does this with its doc comments and serde's defaults.
    ///
    /// ```
    /// # use beanpole::{Bean, config::Config};
    /// #[derive(serde::Deserialize)]
    /// struct Pool { size: Option<u32> }
    /// impl Config for Pool {
    ///     const PREFIX: &'static str = "pool";
    /// }
    /// let pool = Bean::<Pool>::config().describe_keys(|keys| {
    ///     keys.doc("size", "The most connections.").default_value("size", 10);
    /// });
    /// ```
    pub fn describe_keys(self, describe: fn(&mut KeyDocs)) -> Self {
        self.param(0, |param| param.describe_keys(describe))
    }
}
