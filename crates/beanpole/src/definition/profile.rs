//! Conditions on the configuration: profiles, properties and predicates.
//!
//! Invariant: a configured value appears in their wording only after it has been masked.

use std::fmt;
use std::sync::Arc;

use beanpole_config::{Environment, Error, ErrorKind, ProfileExpression};

use super::{Bean, Condition, Test};

#[derive(Clone)]
pub(crate) enum ConfigTest {
    Profile(Result<ProfileExpression, Error>),
    Property(String),
    PropertyIs(String, String),
    Predicate(Arc<dyn Fn(&Environment) -> bool + Send + Sync>, String),
}

impl ConfigTest {
    pub(crate) fn run(&self, environment: &Environment) -> Result<bool, Error> {
        Ok(match self {
            Self::Profile(expression) => expression.clone()?.matches(environment.profiles()),
            Self::Property(key) => match environment.get::<String>(key) {
                Ok(Some(text)) => !text.is_empty() && environment.convert(&text) != Ok(false),
                Err(error) if error.kind() != ErrorKind::Conversion => return Err(error),
                // A list or a table is no text, and is set all the same.
                _ => environment.contains(key),
            },
            Self::PropertyIs(key, wanted) => match wanted.parse::<bool>() {
                Ok(wanted) => environment.get(key)? == Some(wanted),
                Err(_) => (environment.get::<String>(key)?)
                    .is_some_and(|text| text.eq_ignore_ascii_case(wanted)),
            },
            Self::Predicate(test, _) => test(environment),
        })
    }

    /// What the test saw, for the message that says why it failed.
    pub(crate) fn found_in(&self, environment: &Environment) -> Option<String> {
        Some(match self {
            Self::Profile(_) => format!("active: {}", environment.profiles().join(", ")),
            Self::Property(key) | Self::PropertyIs(key, _) => match environment.property(key) {
                Some(found) => format!("it is {:?}, from {}", found.value, found.origin),
                None if environment.contains(key) => "it is a list or a table".to_owned(),
                None => "it is not set".to_owned(),
            },
            Self::Predicate(..) => return None,
        })
    }
}

impl fmt::Display for ConfigTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Profile(Ok(expression)) => write!(f, "the profiles match `{expression}`"),
            Self::Profile(Err(_)) => f.write_str("the profiles match a malformed expression"),
            Self::Property(key) => write!(f, "`{key}` is set and is not false"),
            Self::PropertyIs(key, wanted) => write!(f, "`{key}` is `{wanted}`"),
            Self::Predicate(_, claim) => f.write_str(claim),
        }
    }
}

impl Condition {
    /// The active profiles match an [expression](ProfileExpression), such as `prod & !eu`.
    /// A malformed one fails the check.
    pub fn profile(expression: &str) -> Self {
        Self::new(Test::Config(ConfigTest::Profile(expression.parse())))
    }

    /// The key is set, to anything but an empty text or a false boolean.
    pub fn property(key: impl Into<String>) -> Self {
        Self::new(Test::Config(ConfigTest::Property(key.into())))
    }

    /// The key has this value, whatever its ASCII case. For `true` and `false` the key is read as
    /// a boolean, so `on` and `no` count, and what is no boolean fails the check.
    pub fn property_is(key: impl Into<String>, value: impl fmt::Display) -> Self {
        Self::new(Test::Config(ConfigTest::PropertyIs(
            key.into(),
            value.to_string(),
        )))
    }

    /// Like [`predicate`](Self::predicate), for a test that reads the configuration.
    pub fn environment(
        claim: impl Into<String>,
        test: impl Fn(&Environment) -> bool + Send + Sync + 'static,
    ) -> Self {
        Self::new(Test::Config(ConfigTest::Predicate(
            Arc::new(test),
            claim.into(),
        )))
    }
}

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    /// Leaves the bean out unless the active profiles match: see [`Condition::profile`].
    ///
    /// ```
    /// # use beanpole::{ApplicationContext, Bean, BoxError, config::Sources};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// let ctx = ApplicationContext::builder()
    ///     .config(Sources::empty().profiles(["prod"]))
    ///     .bean(Bean::instance("smtp").profile("prod"))
    ///     .bean(Bean::instance("console").profile("!prod"))
    ///     .start()
    ///     .await?;
    /// assert_eq!(*ctx.get_bean::<&str>().await?, "smtp");
    /// # Ok(()) }
    /// ```
    pub fn profile(self, expression: &str) -> Self {
        self.when(Condition::profile(expression))
    }
}
