//! Reusable groups of beans.

use super::ContextBuilder;

/// A group of beans that a library exports. A context takes each type of module once, so
/// modules can include each other freely; of several values of one type, the first counts.
///
/// ```
/// # use beanpole::{ApplicationContext, Bean, BoxError, ContextBuilder, Module};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Clock;
/// struct TimeModule;
/// impl Module for TimeModule {
///     fn configure(self, builder: ContextBuilder) -> ContextBuilder {
///         builder.bean(Bean::from_fn(|| Clock))
///     }
/// }
/// let ctx = ApplicationContext::builder().module(TimeModule).module(TimeModule).start().await?;
/// assert_eq!(ctx.names_for_type::<Clock>(), ["clock"]);
/// # Ok(()) }
/// ```
pub trait Module: 'static {
    /// Adds the module's beans, and whatever else it needs.
    fn configure(self, builder: ContextBuilder) -> ContextBuilder;
}
