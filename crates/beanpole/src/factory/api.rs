//! The public face of the engine.

use std::any::Any;
use std::fmt;
use std::sync::{Arc, Weak};

use super::engine::{AsyncBeanFactory, Engine, Options, Owner};
use super::lookup::Located;
use super::provider::engine_of;
use super::reload;
use super::scope::Scope;
use crate::definition::{Injector, ScopeName, TypeKey};
use crate::error::Error;
use crate::plan::{Plan, ScopeId, Wiring};

/// The lookups that the factory and the context both have. `$factory` gets from one to the former.
macro_rules! lookups {
    ($this:ident => $factory:expr) => {
        /// The one bean that provides `T`, which can be a `dyn Trait`. It is made if need be.
        ///
        /// Dropping the future never affects a singleton or a bean of a custom scope: its
        /// creation goes on, and others get the result. Request beans and prototypes are made by
        /// whoever waits for them, so a running factory is dropped with the last such future;
        /// what was finished stays in its scope.
        ///
        /// # Errors
        /// If no bean or several provide `T`, its creation fails, its scope is not open here, or
        /// the context is closed. A failure is not cached: the next call tries again.
        #[inline]
        pub async fn get_bean<T: ?Sized + Send + Sync + 'static>(&$this) -> Result<std::sync::Arc<T>, $crate::Error> {
            let engine = $factory.engine();
            if let Some(cached) = engine.cached(std::any::TypeId::of::<T>())
                && let Some(bean) = cached.downcast_ref::<std::sync::Weak<T>>()
                && let Some(bean) = bean.upgrade()
            {
                return Ok(bean);
            }
            engine.get_bean(None).await
        }

        /// The bean with this name or alias, as a `T`. Dropping the future is as for
        /// [`get_bean`](Self::get_bean).
        ///
        /// # Errors
        /// Those of `get_bean`, and if the bean does not provide `T`.
        pub async fn get_named<T: ?Sized + Send + Sync + 'static>(&$this, name: &str) -> Result<std::sync::Arc<T>, $crate::Error> {
            let ask = $crate::factory::Ask { name: Some(name), ..Default::default() };
            $factory.engine().get(ask).await
        }

        /// The bean with this name or alias, whatever its type. Dropping the future is as for
        /// [`get_bean`](Self::get_bean).
        ///
        /// # Errors
        /// Those of `get_bean`.
        pub async fn get_any(&$this, name: &str) -> Result<$crate::AnyBean, $crate::Error> {
            $factory.engine().get_any(name).await
        }

        /// Every bean of this context that provides `T`, with its name, in collection order.
        /// They are made side by side. Dropping the future is as for [`get_bean`](Self::get_bean).
        ///
        /// # Errors
        /// If any of them cannot be had.
        pub async fn get_all<T: ?Sized + Send + Sync + 'static>(&$this) -> Result<Vec<(String, std::sync::Arc<T>)>, $crate::Error> {
            $factory.engine().get_all().await
        }

        /// Like [`get_bean`](Self::get_bean), also when dropped, and passes `arguments` to the
        /// factory. A shared bean that exists already is returned as it is.
        ///
        /// # Errors
        /// Those of `get_bean`, and if the arguments do not fit the factory.
        pub async fn get_with<T: ?Sized + Send + Sync + 'static>(
            &$this,
            arguments: $crate::Arguments,
        ) -> Result<std::sync::Arc<T>, $crate::Error> {
            let ask = $crate::factory::Ask { arguments: Some(arguments), ..Default::default() };
            $factory.engine().get(ask).await
        }

        /// [`get_named`](Self::get_named) with the arguments of [`get_with`](Self::get_with),
        /// and as safe to drop.
        ///
        /// # Errors
        /// Those of both.
        pub async fn get_named_with<T: ?Sized + Send + Sync + 'static>(
            &$this,
            name: &str,
            arguments: $crate::Arguments,
        ) -> Result<std::sync::Arc<T>, $crate::Error> {
            let ask = $crate::factory::Ask { name: Some(name), arguments: Some(arguments), scope: None };
            $factory.engine().get(ask).await
        }

        /// Whether a bean has this name or alias, here or in a parent. It makes nothing.
        pub fn contains_bean(&$this, name: &str) -> bool {
            $factory.is_one_instance(name).is_ok()
        }

        /// Whether every lookup of this name gives the same instance.
        ///
        /// # Errors
        /// If no bean has the name.
        pub fn is_singleton(&$this, name: &str) -> Result<bool, $crate::Error> {
            $factory.is_one_instance(name)
        }

        /// The names that [`get_all`](Self::get_all) would give. It makes nothing.
        pub fn names_for_type<T: ?Sized + 'static>(&$this) -> Vec<String> {
            $factory.names_for($crate::TypeKey::of::<T>())
        }

        /// Adds a finished singleton after start. Lookups find it by name, and by type if no
        /// defined bean has that type. It is not injected, processed or destroyed.
        ///
        /// # Errors
        /// If the name is taken, or the context is closed.
        pub fn register_instance<T: ?Sized + Send + Sync + 'static>(
            &$this,
            name: impl Into<String>,
            bean: std::sync::Arc<T>,
        ) -> Result<(), $crate::Error> {
            $factory.engine().register(name.into(), $crate::AnyBean::new(bean))
        }

        /// The beans and their edges: aliases, dependencies, dependents and so on.
        pub fn wiring(&$this) -> $crate::Wiring {
            $crate::Wiring(std::sync::Arc::clone(&$factory.engine().plan))
        }

        /// Opens a request. Once a close has begun, the scope that this gives is closed.
        #[inline]
        pub fn request_scope(&$this) -> $crate::Scope {
            $factory.open_request()
        }

        /// Opens a new instance of a [custom scope](crate::CustomScope).
        ///
        /// # Errors
        /// If no such scope is registered.
        pub fn open_scope(&$this, name: &str) -> Result<$crate::Scope, $crate::Error> {
            $factory.open_named(&name.into())
        }
    };
}
pub(crate) use lookups;

impl AsyncBeanFactory {
    pub(crate) fn new(wiring: Wiring, options: Options) -> Self {
        let plan: Arc<Plan> = wiring.0;
        Self(Arc::new_cyclic(|owner| {
            let engine = Arc::new_cyclic(|weak| {
                let mut engine = Engine::new(plan, options, owner.clone());
                engine.generations = reload::generations(&engine.plan, weak);
                engine.order_after_its_starter();
                engine
            });
            Owner {
                engine,
                counts: true,
            }
        }))
    }

    lookups!(self => self);

    /// Makes every singleton that is not lazy, each the moment its own dependencies are ready.
    ///
    /// If the future is dropped, the creations go on.
    ///
    /// # Errors
    /// The first failure. What was made stays, until
    /// [`destroy_singletons`](Self::destroy_singletons).
    pub async fn pre_instantiate_singletons(&self) -> Result<(), Error> {
        self.engine().start().await
    }

    /// Closes the factory, as [`ApplicationContext::close`](crate::ApplicationContext::close) does
    /// a context. Once polled, it runs to its end even if the future is dropped.
    ///
    /// # Errors
    /// Every hook that failed and everything that timed out. The rest was destroyed all the same.
    pub async fn destroy_singletons(&self) -> Result<(), Error> {
        self.begin_close().result().await
    }

    pub(crate) fn downgrade(&self) -> WeakFactory {
        WeakFactory(Arc::downgrade(&self.0))
    }

    pub(crate) fn is_one_instance(&self, name: &str) -> Result<bool, Error> {
        let Located::Planned(found) = self.engine().locate_name(name)? else {
            return Ok(true);
        };
        let definition = self.engine().plan.definition_named(found);
        Ok(*definition.scope() == ScopeName::Singleton && !definition.is_reloadable())
    }

    pub(crate) fn names_for(&self, ty: TypeKey) -> Vec<String> {
        let plan = &self.engine().plan;
        let planned = plan
            .providers(ty)
            .iter()
            .map(|target| plan.definition(target.bean).name().to_owned());
        planned
            .chain(
                self.engine()
                    .all_registered(ty)
                    .into_iter()
                    .flatten()
                    .map(|(name, _)| name),
            )
            .collect()
    }

    #[inline]
    pub(crate) fn open_request(&self) -> Scope {
        Scope::open(Arc::clone(&self.0), ScopeId::REQUEST)
    }

    pub(crate) fn open_named(&self, name: &ScopeName) -> Result<Scope, Error> {
        let scopes = &self.engine().plan.scopes;
        let kind = scopes
            .find(name)
            .filter(|&kind| kind != ScopeId::SINGLETON && kind != ScopeId::PROTOTYPE);
        Ok(Scope::open(
            Arc::clone(&self.0),
            kind.ok_or_else(|| scopes.unknown(name))?,
        ))
    }
}

impl fmt::Debug for AsyncBeanFactory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AsyncBeanFactory")
            .field("beans", &self.engine().plan.len())
            .field("state", &self.engine().state())
            .finish()
    }
}

#[derive(Clone, Default)]
pub(crate) struct WeakFactory(Weak<Owner>);

impl WeakFactory {
    /// The factory that is running an injector, and what its context attached to it.
    pub(crate) fn of(from: &Injector<'_>) -> Result<(Self, Arc<dyn Any + Send + Sync>), Error> {
        let engine = engine_of(from)?;
        Ok((
            Self(engine.owner.clone()),
            Arc::clone(&engine.options.attachment),
        ))
    }

    pub(crate) fn upgrade(&self) -> Option<AsyncBeanFactory> {
        self.0.upgrade().map(AsyncBeanFactory)
    }
}
