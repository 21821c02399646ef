//! Types that know their own definition.

use super::{Bean, Definition};

/// A type that knows how to be a bean. Add it to a context with
/// [`component`](crate::ContextBuilder::component), or let a scan find it.
///
/// `#[derive(Component)]`, `#[derive(Config)]` and a `#[bean] impl` with a constructor implement it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a component",
    note = "add `#[derive(Component)]`, or mark a constructor with `#[bean]` in a `#[bean] impl`"
)]
pub trait Component: Sized + Send + Sync + 'static {
    /// The type's own bean.
    fn bean() -> Bean<Self>;

    /// The beans that its methods make. A first parameter that has this type and the
    /// [name](crate::Param::name) `self` gets the component, whatever other beans have the type.
    fn further_beans() -> Vec<Definition> {
        Vec::new()
    }
}
