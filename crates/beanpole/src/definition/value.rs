//! Parameters and beans that come from the configuration.
//!
//! Invariant: each is converted by the check, or by a reload. A factory only ever gets the result.

use std::fmt;
use std::sync::Arc;

use beanpole_config::{Config, Environment};
use serde::de::DeserializeOwned;

use super::{Bean, Inject, Injector, KeyDocs, Made, Need, Object, Origin, Param, Params, TypeKey};
use crate::error::{Error, user};

type Convert = fn(&Environment, &str) -> Result<Object, beanpole_config::Error>;

/// What one parameter takes from the configuration.
#[derive(Clone)]
pub(crate) struct Binding {
    pub(crate) subject: Subject,
    pub(crate) ty: TypeKey,
    pub(crate) describe: Option<fn(&mut KeyDocs)>,
    /// Takes the text or the prefix of its subject.
    #[cfg(feature = "cli")]
    pub(crate) keys: super::key_docs::ListKeys,
    convert: Convert,
    bound: Option<Object>,
}

#[derive(Clone, Debug)]
pub(crate) enum Subject {
    /// A [`Value`], with its text once it is given.
    Text(Option<Box<str>>),
    /// A [`Config`], with its prefix.
    Prefix(&'static str),
    Environment,
}

impl Binding {
    fn new<T: 'static>(subject: Subject, convert: Convert) -> Self {
        Self {
            subject,
            ty: TypeKey::of::<T>(),
            describe: None,
            #[cfg(feature = "cli")]
            keys: |_, _| Vec::new(),
            convert,
            bound: None,
        }
    }

    fn of_value<T: DeserializeOwned + Send + Sync + 'static>() -> Self {
        Self {
            #[cfg(feature = "cli")]
            keys: beanpole_config::Sources::keys_in::<T>,
            ..Self::new::<T>(Subject::Text(None), |environment, text| {
                Ok(Arc::new(environment.resolve_as::<T>(text)?))
            })
        }
    }

    fn of_config<T: Config + Send + Sync + 'static>() -> Self {
        Self {
            #[cfg(feature = "cli")]
            keys: beanpole_config::Sources::keys::<T>,
            ..Self::new::<T>(Subject::Prefix(T::PREFIX), |environment, _| {
                Ok(Arc::new(environment.config::<T>()?))
            })
        }
    }

    fn declare(self, params: &mut Params) {
        params.push(Need::Config(Box::new(self)));
    }

    /// Converts the value, and keeps it for the bean's factory.
    pub(crate) fn bind(&mut self, environment: &Environment) -> Result<(), Error> {
        self.bound = Some(self.convert(environment)?);
        Ok(())
    }

    pub(crate) fn convert(&self, environment: &Environment) -> Result<Object, Error> {
        let text = match &self.subject {
            Subject::Text(Some(text)) => text,
            Subject::Text(None) | Subject::Prefix(_) | Subject::Environment => "",
        };
        let converted = user::call(|| Ok((self.convert)(environment, text)))
            .map_err(|panic| user::fault(format!("binding `{}` failed", self.ty), panic))?;
        Ok(converted?)
    }
}

impl fmt::Debug for Binding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The value may be a secret.
        f.debug_tuple("Binding").field(&self.ty).finish()
    }
}

impl Param {
    /// Gives a [`Value`] parameter its text, such as `${server.port:8080}`.
    pub fn value(&mut self, text: impl Into<String>) -> &mut Self {
        match self.binding_mut().map(|binding| &mut binding.subject) {
            Some(Subject::Text(slot)) => *slot = Some(text.into().into()),
            _ => self.stray_text = true,
        }
        self
    }

    pub(crate) fn binding(&self) -> Option<&Binding> {
        match &self.need {
            Need::Config(binding) => Some(binding),
            _ => None,
        }
    }

    pub(crate) fn binding_mut(&mut self) -> Option<&mut Binding> {
        match &mut self.need {
            Need::Config(binding) => Some(binding),
            _ => None,
        }
    }
}

/// Moves past one parameter, and returns what the check or a reload has bound for it.
fn take_bound(from: &mut Injector<'_>, ty: TypeKey) -> Result<Object, Error> {
    let binding = from.next_param().and_then(Param::binding);
    let binding = binding.filter(|binding| binding.ty == ty);
    let bound = binding.and_then(|binding| from.next_rebound().or_else(|| binding.bound.clone()));
    from.advance();
    bound.ok_or_else(|| from.undeclared(ty))
}

fn take_cloned<T: Clone + 'static>(from: &mut Injector<'_>) -> Result<T, Error> {
    let ty = TypeKey::of::<T>();
    let bound = take_bound(from, ty)?;
    (bound.downcast_ref().cloned()).ok_or_else(|| from.undeclared(ty))
}

/// A parameter that gets a value from the configuration. [`Bean::value`] says which.
///
/// Its placeholders are resolved and it is converted once, by the check; each instance of the
/// bean gets a clone.
///
/// ```
/// # use beanpole::{ApplicationContext, Bean, BoxError, Value, config::Sources};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Server(u16);
/// let server = Bean::from_fn(|Value(port)| Server(port)).value(0, "${server.port:8080}");
/// let ctx = ApplicationContext::builder()
///     .config(Sources::empty().variables([("SERVER_PORT", "9090")]))
///     .bean(server)
///     .start()
///     .await?;
/// assert_eq!(ctx.get_bean::<Server>().await?.0, 9090);
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value<T>(pub T);

impl<T: DeserializeOwned + Clone + Send + Sync + 'static> Inject for Value<T> {
    fn declare(params: &mut Params) {
        Binding::of_value::<T>().declare(params);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        take_cloned(from).map(Self)
    }
}

/// The whole configuration of the bean's context. What is read from it is not checked before
/// start, so prefer a [`Value`] or a [`Config`] where the keys are known.
impl Inject for Environment {
    fn declare(params: &mut Params) {
        let convert: Convert = |environment, _| Ok(Arc::new(environment.clone()));
        Binding::new::<Self>(Subject::Environment, convert).declare(params);
    }

    fn inject(from: &mut Injector<'_>) -> Result<Self, Error> {
        take_cloned(from)
    }
}

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    /// Gives a [`Value`] parameter its text. Parameters are numbered as for
    /// [`qualify`](Self::qualify).
    pub fn value(self, param: usize, text: impl Into<String>) -> Self {
        self.param(param, |param| param.value(text))
    }
}

impl<T: Config + Send + Sync + 'static> Bean<T> {
    /// A singleton that is bound from the keys under [`Config::PREFIX`], and validated, by the
    /// check. Keys under the prefix that nothing knows become [warnings](crate::Wiring::warnings).
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, Bean, BoxError, config::{Config, Sources}};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// #[derive(serde::Deserialize)]
    /// struct Database { max_size: u32 }
    /// impl Config for Database {
    ///     const PREFIX: &'static str = "database";
    /// }
    /// let ctx = ApplicationContext::builder()
    ///     .config(Sources::empty().set("database.max-size", 8))
    ///     .bean(Bean::<Database>::config())
    ///     .start()
    ///     .await?;
    /// assert_eq!(ctx.get_bean::<Database>().await?.max_size, 8);
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn config() -> Self {
        let mut params = Params::new();
        Binding::of_config::<T>().declare(&mut params);
        let mut bean = Self::with_constructor(
            params,
            Box::new(|from| Ok(Made::Ready(take_bound(from, TypeKey::of::<T>())?))),
        );
        bean.definition.origin = Origin::Shared;
        bean
    }
}
