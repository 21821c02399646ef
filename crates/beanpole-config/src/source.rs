//! The trait for a layer that users supply.

use crate::BoxError;
use crate::environment::Environment;

/// A layer of your own, such as a secret store or a table in a database.
///
/// ```
/// # use beanpole_config::{BoxError, Environment, Source, async_trait};
/// struct Vault;
///
/// #[async_trait]
/// impl Source for Vault {
///     fn name(&self) -> &str {
///         "vault"
///     }
///
///     async fn load(&self, local: &Environment) -> Result<Vec<(String, String)>, BoxError> {
///         let role: String = local.bind("vault.role")?;
///         Ok(vec![("database.user".into(), role)])
///     }
/// }
/// ```
#[async_trait::async_trait]
pub trait Source: Send + Sync + 'static {
    /// What errors and the listing call this source.
    fn name(&self) -> &str;

    /// Fetches keys and their values. `local` holds the profiles, every other kind of layer, and
    /// the sources that were added before this one.
    ///
    /// The future is dropped if that of [`Sources::load`](crate::Sources::load) is.
    async fn load(&self, local: &Environment) -> Result<Vec<(String, String)>, BoxError>;
}
