//! What decides whether a bean is part of a context.

use std::fmt;
use std::ops::Not;
use std::sync::Arc;

use super::{Bean, Definition, Selector, TypeKey};

/// Decides whether a bean is part of its context. Give it to [`Bean::when`]; `!` negates it.
///
/// Conditions are decided once, by the check, after every definition processor. A bean that is left
/// out is not checked, and whoever misses it is told which condition failed.
///
/// A condition on beans looks at the beans that end up in the context or in an ancestor, and never
/// at the bean that has it. So the order of registration does not matter. Conditions that can only
/// be decided by each other, such as two defaults for one type, fail the check.
///
/// ```
/// # use beanpole::{ApplicationContext, Bean, BoxError, Condition};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// let ctx = ApplicationContext::builder()
///     .bean(Bean::instance("default").when(!Condition::bean::<&str>()))
///     .bean(Bean::instance("custom"))
///     .start()
///     .await?;
/// assert_eq!(*ctx.get_bean::<&str>().await?, "custom");
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use = "a condition does nothing until it is given to `Bean::when`"]
pub struct Condition {
    pub(crate) test: Test,
    /// What the test must give.
    pub(crate) wanted: bool,
}

#[derive(Clone)]
pub(crate) enum Test {
    Beans(Selector),
    Predicate(Arc<dyn Fn() -> bool + Send + Sync>, String),
    #[cfg(feature = "config")]
    Config(super::ConfigTest),
}

impl Condition {
    pub(super) fn new(test: Test) -> Self {
        Self { test, wanted: true }
    }

    /// Another bean can be injected as a `T`.
    pub fn bean<T: ?Sized + 'static>() -> Self {
        Self::new(Test::Beans(Selector::Type(TypeKey::of::<T>())))
    }

    /// Another bean has this name or alias.
    pub fn named(name: impl Into<String>) -> Self {
        Self::new(Test::Beans(Selector::Name(name.into())))
    }

    /// `test` gives true. Errors quote `claim`, which completes "only if ...".
    pub fn predicate(
        claim: impl Into<String>,
        test: impl Fn() -> bool + Send + Sync + 'static,
    ) -> Self {
        Self::new(Test::Predicate(Arc::new(test), claim.into()))
    }

    pub(crate) fn selector(&self) -> Option<&Selector> {
        match &self.test {
            Test::Beans(selector) => Some(selector),
            _ => None,
        }
    }
}

impl Not for Condition {
    type Output = Self;

    fn not(mut self) -> Self {
        self.wanted = !self.wanted;
        self
    }
}

/// The condition in words, such as "only if no other bean provides `Pool`".
impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let only = if self.wanted { "only if" } else { "not if" };
        match &self.test {
            Test::Beans(selector) if self.wanted => write!(f, "only if another bean {selector}"),
            Test::Beans(selector) => write!(f, "only if no other bean {selector}"),
            Test::Predicate(_, claim) => write!(f, "{only} {claim}"),
            #[cfg(feature = "config")]
            Test::Config(test) => write!(f, "{only} {test}"),
        }
    }
}

impl fmt::Debug for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Condition({self})")
    }
}

impl<T: ?Sized + Send + Sync + 'static> Bean<T> {
    /// Leaves the bean out unless `condition` holds. If it has several, all must hold.
    pub fn when(mut self, condition: Condition) -> Self {
        self.definition.details_mut().conditions.push(condition);
        self
    }
}

impl Definition {
    pub(crate) fn conditions(&self) -> &[Condition] {
        &self.details().conditions
    }

    /// Marks this bean as the component that makes `further`, and leaves those out whenever it is
    /// left out itself.
    pub(crate) fn lead(&mut self, further: &mut [Self]) {
        if further.is_empty() {
            return;
        }
        self.details_mut().component = true;
        // A condition on beans never counts its own bean, so it would mean something else there.
        let mut followed = self.conditions().to_vec();
        for condition in &mut followed {
            if let Test::Beans(_) = condition.test {
                *condition = Condition::new(Test::Beans(Selector::Component(self.bean_type())));
            }
        }
        for bean in further {
            let conditions = &mut bean.details_mut().conditions;
            *conditions = [&followed[..], conditions].concat();
        }
    }
}
