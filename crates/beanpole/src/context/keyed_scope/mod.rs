//! A scope with one instance for each visitor, tenant or job.
//!
//! Invariant: an instance is never closed from here. It is only let go of, and closes with its
//! last handle, so a request that borrowed it keeps it to the end.

mod table;

use std::fmt;
use std::hash::Hash;
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use self::table::{Limits, Table};
use super::{ApplicationContext, ContextBuilder};
use crate::definition::{
    Bean, Definition, DefinitionProcessor, Definitions, Origin, ScopeName, ScopeRules, TypeKey,
};
use crate::error::{BoxError, Error, ErrorKind, Fault, Site};
use crate::factory::{CustomScope, Lease, ScopeLookup};

/// A scope that outlives requests, with one instance for each key: a visitor, a tenant or a job.
///
/// A request says which instance is its own by being [seeded](crate::Scope::seed) with a `K`.
/// The key is in use from the request's first lookup of one of the scope's beans until the request
/// is closed. An instance ends when its key has been idle too long, at its
/// [maximum age](Self::max_age), to make room for another, or through [`end`](Self::end). Its destroy hooks then run in the background, and the next request
/// with that key gets new beans without waiting for them.
///
/// Add it with [`ContextBuilder::keyed_scope`]. From then on it is a bean itself.
///
/// ```
/// # use std::{sync::Arc, time::Duration};
/// # use beanpole::{ApplicationContext, Bean, BoxError, KeyedScope, ScopeKey};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// #[derive(PartialEq, Eq, Hash)]
/// struct Visitor(u64);
/// struct Cart(Arc<ScopeKey<Visitor>>);
///
/// let visitors = KeyedScope::<Visitor>::new("visitor").idle_timeout(Duration::from_secs(600));
/// let ctx = ApplicationContext::builder()
///     .keyed_scope(visitors)
///     .bean(Bean::from_fn(Cart).scope("visitor"))
///     .start()
///     .await?;
///
/// let (first, second) = (ctx.request_scope(), ctx.request_scope());
/// first.seed(Visitor(7))?;
/// second.seed(Visitor(7))?;
/// let cart = first.get_bean::<Cart>().await?;
/// assert!(Arc::ptr_eq(&cart, &second.get_bean::<Cart>().await?));
///
/// assert!(ctx.get_bean::<KeyedScope<Visitor>>().await?.end(&cart.0));
/// # Ok(()) }
/// ```
pub struct KeyedScope<K> {
    rules: ScopeRules,
    limits: Limits,
    table: Arc<Table<K>>,
}

impl<K: Eq + Hash + Send + Sync + 'static> KeyedScope<K> {
    /// A scope of this name, whose keys expire after 30 idle minutes, with room for 10,000.
    #[track_caller]
    pub fn new(name: &str) -> Self {
        let mut rules = ScopeRules::new(name).outlives(ScopeName::Request);
        rules.key = Some(TypeKey::of::<K>());
        Self {
            rules,
            limits: Limits {
                idle: Duration::from_secs(30 * 60),
                age: Duration::MAX,
                keys: 10_000,
            },
            table: Arc::new(Table::new()),
        }
    }

    /// How long a key lives after the end of the last request that used it. `Duration::MAX` is
    /// for ever.
    #[must_use]
    pub fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.limits.idle = timeout;
        self
    }

    /// How long a key lives after its first use, however busy it is: for beans that must not go
    /// stale, such as a tenant's settings. Requests that are using it keep its beans, and later ones
    /// get new beans. By default there is no limit.
    #[must_use]
    pub fn max_age(mut self, age: Duration) -> Self {
        self.limits.age = age;
        self
    }

    /// How many keys may be live. One more ends the key that has been idle longest; if all are in
    /// use, its lookup fails with [`ErrorKind::ScopeFull`].
    #[must_use]
    pub fn max_keys(mut self, keys: usize) -> Self {
        self.limits.keys = keys;
        self
    }

    /// Lets beans of the `shorter` scope hold beans of this one, as request beans can.
    #[must_use]
    pub fn outlives(mut self, shorter: impl Into<ScopeName>) -> Self {
        self.rules = self.rules.outlives(shorter);
        self
    }

    /// Ends a key, as for a logout, and returns whether it was live. Requests that are using it
    /// keep its beans, which are destroyed after the last of them. Any other gets new ones.
    pub fn end(&self, key: &K) -> bool {
        self.table.end(key)
    }

    /// How many keys are live, in use or idle.
    pub fn live_keys(&self) -> usize {
        self.table.len()
    }

    #[cold]
    fn full(&self) -> Error {
        let (name, keys) = (self.rules.name(), self.limits.keys);
        let message = format!("the {name} scope is full: all of its {keys} keys are in use");
        Fault::new(ErrorKind::ScopeFull, message)
            .help("try again when a request has ended, or raise `max_keys`")
            .into()
    }
}

impl<K> fmt::Debug for KeyedScope<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyedScope")
            .field("name", self.rules.name())
            .field("idle_timeout", &self.limits.idle)
            .field("max_keys", &self.limits.keys)
            .finish_non_exhaustive()
    }
}

/// The key of one instance of a [`KeyedScope`]. Its beans take `Arc<ScopeKey<K>>` to learn it:
/// the `K` itself is a request bean, which they cannot hold.
#[derive(Debug)]
pub struct ScopeKey<K>(Arc<K>);

/// For building a bean in a unit test.
impl<K> From<K> for ScopeKey<K> {
    fn from(key: K) -> Self {
        Self(Arc::new(key))
    }
}

impl<K> Deref for ScopeKey<K> {
    type Target = K;

    fn deref(&self) -> &K {
        &self.0
    }
}

impl ContextBuilder {
    /// Registers a [`KeyedScope`], and for one named `visitor`, three beans: the scope as
    /// `visitor_scope`, its [`ScopeKey`] as `visitor_key`, and the request seed of type `K`,
    /// unless that is declared already.
    #[track_caller]
    pub fn keyed_scope<K: Eq + Hash + Send + Sync + 'static>(self, scope: KeyedScope<K>) -> Self {
        let (name, scope) = (scope.rules.name().clone(), Arc::new(scope));
        let mut itself = Bean::instance(Arc::clone(&scope)).flatten();
        if scope.limits.keys == 0 {
            let why = "its `max_keys` is 0, which leaves room for nobody";
            itself
                .definition
                .mistake(why, "raise it; `usize::MAX` is no limit");
        }
        let key = Bean::<ScopeKey<K>>::seed().name(format!("{name}_key"));
        let (site, table) = (Site::caller(), Arc::downgrade(&scope.table));
        let live_keys = Arc::new(move || table.upgrade().map_or(0, |table| table.len()));
        (self.shared.running.lock().keyed_scopes).push((name.to_string(), live_keys));
        let seed = DeclareSeed::<K> {
            scope: name.clone(),
            site,
            key: PhantomData,
        };
        self.bean(itself.name(format!("{name}_scope")))
            .bean(key.scope(name))
            .definition_processor(seed)
            .scope(Registered(scope))
    }
}

impl ApplicationContext {
    /// The name of each [`KeyedScope`] of this context, with its [live keys](KeyedScope::live_keys).
    pub fn live_keys(&self) -> Vec<(String, usize)> {
        let scopes = self.shared.running.lock().keyed_scopes.clone();
        (scopes.into_iter().map(|(name, count)| (name, count()))).collect()
    }
}

/// Adds the request seed of type `K`, unless the application has declared it.
struct DeclareSeed<K> {
    scope: ScopeName,
    site: Site,
    key: PhantomData<fn() -> K>,
}

#[async_trait]
impl<K: Send + Sync + 'static> DefinitionProcessor for DeclareSeed<K> {
    async fn process(&self, definitions: &mut Definitions) -> Result<(), BoxError> {
        let key = TypeKey::of::<K>();
        let declared =
            (definitions.iter()).any(|bean| bean.origin == Origin::Seed && bean.bean_type() == key);
        let is_made =
            |bean: &Definition| bean.scope == ScopeName::Request && bean.view(key).is_some();
        let mut seed = Bean::<K>::seed().declared_at(self.site.clone());
        if definitions.iter().any(is_made) {
            // That bean is the key, and a request that is seeded all the same takes its seed.
            seed = seed.name(format!("{}_seed", self.scope)).fallback();
        }
        if !declared {
            definitions.add(seed);
        }
        Ok(())
    }
}

/// Keeps the trait off the public type, so that a scope cannot be added without its beans.
struct Registered<K>(Arc<KeyedScope<K>>);

impl<K: Eq + Hash + Send + Sync + 'static> CustomScope for Registered<K> {
    fn rules(&self) -> ScopeRules {
        self.0.rules.clone()
    }

    fn current(&self, lookup: &ScopeLookup<'_>) -> Result<Option<Lease>, BoxError> {
        let Some(key) = lookup.seed::<K>() else {
            let (name, key) = (self.0.rules.name(), TypeKey::of::<K>());
            let message = format!("no request that was seeded with a `{key}` is open here");
            let fault = Fault::new(ErrorKind::ScopeNotActive, message).help(format!(
                "give the {name} scope its key with `request.seed(..)`"
            ));
            return Err(Error::from(fault).into());
        };
        let open = || {
            let scope = lookup.open();
            scope.seed(ScopeKey(Arc::clone(&key))).map(|()| scope)
        };
        let lease = self.0.table.lend(&key, self.0.limits, open)?;
        Ok(Some(lease.ok_or_else(|| self.0.full())?))
    }

    fn reloaded(&self) {
        self.0.table.end_outdated();
    }

    fn clear(&self) {
        self.0.table.clear();
    }
}
