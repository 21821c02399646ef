//! The hook into every bean's creation.

use async_trait::async_trait;

use super::{AnyBean, Definition};
use crate::error::BoxError;

/// Whether a bean gets its properties and setters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Population {
    /// It does.
    Proceed,
    /// They are skipped. The `Late` cells that its factory took are still filled.
    Skip,
}

/// Watches, wraps or replaces other beans as they are made.
///
/// Any singleton that provides `dyn BeanProcessor` is one. Processors run in their beans'
/// [`order`](crate::Bean::order). They and what they need are made first, and so are not
/// processed themselves; the check warns of each such bean. To wrap the providers of one trait,
/// a [`Decorator`](crate::Decorator) is simpler.
///
/// The methods are listed in the order they are called. An error fails the bean's creation, and
/// each future is dropped where the bean's factory would be.
///
/// ```
/// # use std::sync::Arc;
/// # use beanpole::*;
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Shout;
/// #[async_trait]
/// impl BeanProcessor for Shout {
///     async fn after_init(&self, _: &Definition, bean: &mut AnyBean) -> Result<(), BoxError> {
///         if let Some(text) = bean.get::<String>() {
///             bean.replace(Arc::new(text.to_uppercase()))?;
///         }
///         Ok(())
///     }
/// }
/// let ctx = ApplicationContext::builder()
///     .bean(Bean::instance(Shout).provides::<dyn BeanProcessor>(|shout| shout))
///     .bean(Bean::from_fn(|| String::from("hello")))
///     .start()
///     .await?;
/// assert_eq!(*ctx.get_bean::<String>().await?, "HELLO");
/// # Ok(()) }
/// ```
#[async_trait]
#[allow(unused_variables, reason = "the defaults do nothing")]
pub trait BeanProcessor: Send + Sync + 'static {
    /// Called once for each definition, before its first instance; again only if it failed.
    async fn on_definition(&self, definition: &Definition) -> Result<(), BoxError> {
        Ok(())
    }

    /// May supply a substitute. The bean's factory, hooks and remaining callbacks are then
    /// skipped, except for its decorators and [`after_init`](Self::after_init).
    async fn before_instantiation(
        &self,
        definition: &Definition,
    ) -> Result<Option<AnyBean>, BoxError> {
        Ok(None)
    }

    /// May veto the bean's properties and setters. Do not keep the bean: its properties need it
    /// unshared.
    async fn after_instantiation(
        &self,
        definition: &Definition,
        bean: &AnyBean,
    ) -> Result<Population, BoxError> {
        Ok(Population::Proceed)
    }

    /// Called once if the bean is handed to its cycle before it is finished. What is put in its
    /// place here is also what is published, so `after_init` must then leave it alone.
    ///
    /// A lookup made from here gets only beans that need no waiting.
    async fn early_reference(
        &self,
        definition: &Definition,
        bean: &mut AnyBean,
    ) -> Result<(), BoxError> {
        Ok(())
    }

    /// Called when the bean is wired, before its init hooks. May [replace](AnyBean::replace) it.
    async fn before_init(
        &self,
        definition: &Definition,
        bean: &mut AnyBean,
    ) -> Result<(), BoxError> {
        Ok(())
    }

    /// Called after the bean's init hooks. May [replace](AnyBean::replace) it.
    async fn after_init(
        &self,
        definition: &Definition,
        bean: &mut AnyBean,
    ) -> Result<(), BoxError> {
        Ok(())
    }
}
