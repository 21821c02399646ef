//! Settles which of the declared beans the context has, before any is named or checked.
//!
//! Invariant: a bean that is dropped here leaves an `Excluded` record, and no fault of its own.

mod owners;
mod presence;
mod preview;
mod replace;
#[cfg(feature = "config")]
mod spare;

use rustc_hash::{FxHashMap, FxHashSet};

#[cfg(feature = "config")]
use crate::definition::ConfigTest;
use crate::definition::{Condition, Definition, Definitions, Excluded, Selector, Test};
use crate::error::{Error, Hop, user};

/// Why each bean is left out; `None` for those that stay.
type Verdicts = Vec<Option<Excluded>>;

/// Applies conditions and then replacements, and ties what components make to those that are left.
///
/// # Errors
/// If conditions need a configuration that cannot be read. Without knowing its beans, any further
/// check of the context would report faults that it does not have.
pub(super) async fn apply(definitions: &mut Definitions) -> Result<(), Error> {
    let mut dropped = Vec::new();
    if definitions.iter().any(|bean| !bean.conditions().is_empty()) {
        let verdicts = test_surroundings(definitions).await?;
        dropped.extend(drop_beans(definitions, conditional(verdicts)));
        let verdicts = presence::decide(definitions);
        dropped.extend(drop_beans(definitions, conditional(verdicts)));
    }
    for replacement in std::mem::take(&mut definitions.replacements) {
        dropped.extend(replace::apply(definitions, replacement));
    }
    definitions
        .iter_mut()
        .for_each(replace::drop_needless_proxy);
    #[cfg(feature = "config")]
    if !dropped.is_empty() {
        let verdicts = spare::unbindable(definitions, &dropped).await;
        drop_beans(definitions, verdicts);
    }
    owners::bind(definitions);
    Ok(())
}

fn conditional(verdicts: Verdicts) -> Verdicts {
    let mark = |verdict: Option<Excluded>| verdict.map(Excluded::conditional);
    verdicts.into_iter().map(mark).collect()
}

fn drop_beans(definitions: &mut Definitions, verdicts: Verdicts) -> Vec<Definition> {
    let mut verdicts = verdicts.into_iter();
    let excluded = &mut definitions.excluded;
    let is_out = |_: &mut Definition| {
        let verdict = verdicts.next().flatten();
        verdict.map(|why| excluded.push(why)).is_some()
    };
    definitions.beans.extract_if(.., is_out).collect()
}

/// Decides the conditions that are not about beans, each bean's in order until one fails.
async fn test_surroundings(definitions: &mut Definitions) -> Result<Verdicts, Error> {
    let surroundings = Surroundings::of(definitions).await?;
    let mut faults = Vec::new();
    let verdicts = definitions.iter().map(|bean| {
        let mut verdict = None;
        for condition in bean.conditions() {
            if verdict.is_some() && !is_malformed(condition) {
                continue;
            }
            match surroundings.allow(condition) {
                Ok(true) => {}
                Ok(false) => verdict = Some(bean.excluded(surroundings.explain(condition))),
                Err(error) => {
                    for fault in error.faults() {
                        faults.push(fault.clone().via([hop(bean, condition)]));
                    }
                    verdict = Some(bean.excluded(UNDECIDED));
                }
            }
        }
        verdict
    });
    let verdicts = verdicts.collect();
    definitions.faults.extend(faults);
    Ok(verdicts)
}

const UNDECIDED: &str = "its conditions cannot be decided";

fn hop(bean: &Definition, condition: &Condition) -> Hop {
    Hop::new(bean.expected_name(), bean.site.clone()).because(format!("exists {condition}"))
}

/// Such a mistake is reported whatever the configuration, so that it cannot wait for production.
fn is_malformed(condition: &Condition) -> bool {
    match &condition.test {
        #[cfg(feature = "config")]
        Test::Config(ConfigTest::Profile(Err(_))) => true,
        _ => false,
    }
}

/// What conditions look at, other than beans.
struct Surroundings {
    #[cfg(feature = "config")]
    environment: beanpole_config::Environment,
}

impl Surroundings {
    #[cfg(feature = "config")]
    async fn of(definitions: &Definitions) -> Result<Self, Error> {
        let mut conditions = definitions.beans.iter().flat_map(Definition::conditions);
        let environment =
            match conditions.any(|condition| matches!(condition.test, Test::Config(_))) {
                true => definitions.environment().await?,
                false => beanpole_config::Environment::default(),
            };
        // A condition may never be tested, and names its profiles all the same.
        for condition in definitions.beans.iter().flat_map(Definition::conditions) {
            if let Test::Config(ConfigTest::Profile(Ok(expression))) = &condition.test {
                environment.mention_profiles(expression);
            }
        }
        Ok(Self { environment })
    }

    #[cfg(not(feature = "config"))]
    async fn of(_: &Definitions) -> Result<Self, Error> {
        Ok(Self {})
    }

    fn allow(&self, condition: &Condition) -> Result<bool, Error> {
        let outcome = user::call(|| {
            Ok(match &condition.test {
                Test::Beans(_) => Ok(condition.wanted),
                Test::Predicate(test, _) => Ok(test()),
                #[cfg(feature = "config")]
                Test::Config(test) => test.run(&self.environment).map_err(Error::from),
            })
        });
        let outcome: Result<bool, Error> =
            outcome.map_err(|panic| user::fault("a condition failed".to_owned(), panic))?;
        Ok(outcome? == condition.wanted)
    }

    fn explain(&self, condition: &Condition) -> String {
        #[cfg(feature = "config")]
        if let Test::Config(test) = &condition.test
            && let Some(found) = test.found_in(&self.environment)
        {
            return format!("{condition} ({found})");
        }
        condition.to_string()
    }
}

/// What `Names` will make of the aliases and duplicates, as far as selectors need to know.
struct Naming<'a> {
    aliases: FxHashMap<&'a str, &'a str>,
    overridden: Vec<bool>,
}

impl<'a> Naming<'a> {
    fn of(definitions: &'a Definitions) -> Self {
        let mut aliases = FxHashMap::default();
        for alias in &definitions.aliases {
            aliases.insert(&*alias.alias, &*alias.name);
        }
        let beans = &definitions.beans;
        let mut overridden = vec![false; beans.len()];
        if definitions.allow_overriding {
            let mut numbered = vec![false; beans.len()];
            for index in super::names::clashing_functions(definitions) {
                numbered[index] = true;
            }
            let mut settled = FxHashSet::default();
            for (index, bean) in beans.iter().enumerate().rev() {
                if numbered[index] {
                    continue;
                }
                if settled.contains(bean.name()) {
                    overridden[index] = true;
                } else if !bean.name().is_empty()
                    && (bean.conditions().iter()).all(|condition| condition.selector().is_none())
                {
                    settled.insert(bean.name());
                }
            }
        }
        Self {
            aliases,
            overridden,
        }
    }

    /// The selector with a free-standing alias followed to its end.
    fn resolve(&self, selector: &Selector) -> Selector {
        let Selector::Name(name) = selector else {
            return selector.clone();
        };
        let chain = std::iter::successors(Some(&**name), |name| self.aliases.get(name).copied());
        // A loop of aliases is reported later.
        let end = chain.take(self.aliases.len() + 1).last();
        Selector::Name(end.unwrap_or(name).to_owned())
    }
}
