//! Types that know their own definition.

use std::any::TypeId;

use super::{Bean, Definition, Definitions};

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

impl Definitions {
    /// Adds a component and the beans that its methods make, unless it has been added.
    pub(crate) fn add_component<T: Component>(&mut self) {
        let ty = const { TypeId::of::<T>() };
        self.add_erased_component(ty, || T::bean().definition, T::further_beans);
    }

    /// Not generic, so that it is compiled once and not for each component.
    fn add_erased_component(
        &mut self,
        ty: TypeId,
        bean: fn() -> Definition,
        further: fn() -> Vec<Definition>,
    ) {
        if self.components.insert(ty) {
            let (mut bean, mut further) = (bean(), further());
            bean.lead(&mut further);
            self.add(bean);
            self.beans.extend(further);
        }
    }
}
