//! Beans that make another bean.
//!
//! Invariant: the engine never sees one. Before the plan is fixed it is split in two ordinary
//! definitions: `&name`, and `name`, which needs `&name` to be constructed.

use std::sync::Arc;

use async_trait::async_trait;

use super::{Bean, Definition, Object, Origin, Params, ScopeName, TypeKey, absent, making};
use crate::error::BoxError;

/// A bean that makes another. `name` gives its product, and `&name` the factory itself.
///
/// The product is found by type without being made, and passes through after-init processors
/// only. It has no hooks: cleaning it up is the job of the factory's.
///
/// ```
/// # use std::sync::Arc;
/// # use beanpole::{ApplicationContext, Bean, BoxError, FactoryBean, Product, async_trait};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Greeter;
/// #[async_trait]
/// impl FactoryBean for Greeter {
///     type Product = String;
///     async fn produce(&self) -> Result<Option<Arc<String>>, BoxError> {
///         Ok(Some(Arc::new("hello".into())))
///     }
/// }
/// let greeter = Bean::from_fn(|| Greeter).name("greeting").produces(Product::Shared);
/// let ctx = ApplicationContext::builder().bean(greeter).start().await?;
/// assert_eq!(*ctx.get_named::<String>("greeting").await?, "hello");
/// ctx.get_named::<Greeter>("&greeting").await?;
/// # Ok(()) }
/// ```
#[async_trait]
pub trait FactoryBean: Send + Sync + 'static {
    /// What it makes; this can be a `dyn Trait`.
    type Product: ?Sized + Send + Sync + 'static;

    /// Makes a product. With `None`, optional parameters get `None`, collections leave it out,
    /// and anything that requires it fails.
    ///
    /// The future is dropped where a factory's would be.
    async fn produce(&self) -> Result<Option<Arc<Self::Product>>, BoxError>;
}

/// When a [`FactoryBean`] is asked for a product.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Product {
    /// Once for each instance of the factory, on first use.
    Shared,
    /// Once, and at start if the factory is an eager singleton.
    Eager,
    /// For each lookup and injection.
    Fresh,
}

pub(crate) struct Offer {
    pub(super) product: Definition,
    sharing: Product,
}

impl<T: FactoryBean + ?Sized> Bean<T> {
    /// Makes this bean's name stand for its [product](FactoryBean). Its aliases, qualifiers and
    /// standing among candidates go to the product; its hooks and traits stay with the factory.
    pub fn produces(mut self, sharing: Product) -> Self {
        let product = Bean::<Arc<T::Product>>::with_constructor(
            Params::of::<Arc<T>>(),
            Box::new(|from| {
                let factory: Arc<T> = from.take()?;
                let product = async move {
                    let product = factory.produce().await?;
                    Ok(product.map_or_else(absent, |product| Arc::new(product) as Object))
                };
                Ok(making(from.future_slot, product, |made| made))
            }),
        );
        let product = product.flatten().definition;
        self.definition.details_mut().offer = Some(Box::new(Offer { product, sharing }));
        self
    }
}

impl Definition {
    /// Whether the proxy of this factory bean is one of its `product`, and not of itself.
    pub(crate) fn has_proxied_product(&self, product: TypeKey) -> bool {
        self.is_proxied_as(product) && self.view(product).is_none()
    }

    /// If this is a named factory bean, renames it to `&name` and returns its product.
    pub(crate) fn split_off_product(&mut self) -> Option<Self> {
        self.details().offer.as_ref()?;
        let Offer {
            mut product,
            sharing,
        } = *self.details_mut().offer.take()?;
        let factory_name = format!("&{}", self.name);
        product.params.0[0].qualify(factory_name.as_str());
        product.name = std::mem::replace(&mut self.name, factory_name);
        (product.site, product.syntax) = (self.site.clone(), self.syntax);
        product.details_mut().backed_by = Some(self.name.clone());
        if self.has_proxied_product(product.bean_type()) {
            product.details_mut().proxy = self.details_mut().proxy.take();
        }
        product.origin = Origin::Product;
        product.scope = match sharing {
            Product::Fresh => ScopeName::Prototype,
            Product::Shared | Product::Eager => self.scope.clone(),
        };
        product.reloadable = self.reloadable && sharing != Product::Fresh;
        product.lazy = self.lazy || sharing != Product::Eager && !product.reloadable;
        product.take_standing_of(self);
        for alias in &mut self.details_mut().aliases {
            alias.insert(0, '&');
        }
        Some(product)
    }
}
