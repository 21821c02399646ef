//! Gives a bean its properties: those written, then those autowired, and checks that none that is
//! demanded is left without.

use std::collections::HashSet;

use beanpole::{Params, TypeKey};

use super::bind::{assign, bind};
use super::catalog::{Choice, Miss};
use super::given::{Given, What};
use super::maker::Maker;
use super::place::Place;
use super::recipe::{Assignment, Recipe, Supply, Want};
use super::values::every;
use super::{Lowering, Site};
use crate::class::erased::{Outline, Populate};
use crate::class::shape::{Dyn, Form, Ty, Type};
use crate::fault::Problem;
use crate::path::{self, Step};
use crate::spelling::{bean_names, canonical};
use crate::{Autowire, Definition, DependencyCheck, ErrorKind, Fault, Location};

pub(super) struct Population {
    pub(super) populate: Option<(Params, Populate)>,
    pub(super) literals: Vec<Option<Dyn>>,
}

struct Written<'d> {
    steps: Vec<Step>,
    at: &'d Location,
    value: Option<Given>,
}

impl Written<'_> {
    fn head(&self) -> Option<String> {
        match self.steps.first() {
            Some(Step::Property(name)) => Some(canonical(name)),
            _ => None,
        }
    }
}

impl Lowering<'_> {
    pub(super) fn population(
        &mut self,
        definition: &Definition,
        maker: &Maker,
        site: &Site<'_>,
    ) -> Option<Population> {
        let class = &maker.class.outline;
        let mut sound = true;
        let mut written = Vec::new();
        for property in &definition.properties {
            let at = &property.path.location;
            let steps = self.check(path::parse(&property.path.text).map_err(|p| p.at(at)));
            let value = self.given(&property.value, site);
            sound &= steps.is_some() && value.is_some();
            written.extend(steps.map(|steps| Written { steps, at, value }));
        }
        let values = written.iter().filter_map(|it| it.value.as_ref());
        let longest = values.map(Given::longest).max().unwrap_or(0);
        let (members, environment) = (&class.members, self.environment);
        let mut all = Vec::new();
        for Written { steps, at, value } in &written {
            let outcome = match value {
                Some(value) => assign(members, (steps, at), value, longest, environment, &mut all),
                None => Place::find(members, steps, longest, environment, at).map(drop),
            };
            sound &= self.check(outcome).is_some();
        }
        if definition.autowire != Autowire::No
            || definition.dependency_check != DependencyCheck::None
        {
            let given = written.iter().filter_map(Written::head).collect();
            sound &= self
                .unwritten(definition, maker, site, &given, &mut all)
                .is_some();
        }
        let literals = sound.then(|| self.literals(class, &written))??;
        let mut params = Params::new();
        all.iter().for_each(|it| it.declare(&mut params));
        let populate = (!all.is_empty()).then(|| -> Populate {
            Box::new(move |bean, from| {
                let mut from = Supply(Some(from));
                all.iter().try_for_each(|it| it.apply(bean, &mut from))
            })
        });
        Some(Population {
            populate: populate.map(|populate| (params, populate)),
            literals,
        })
    }

    fn unwritten(
        &mut self,
        definition: &Definition,
        maker: &Maker,
        site: &Site<'_>,
        given: &HashSet<String>,
        out: &mut Vec<Assignment>,
    ) -> Option<()> {
        let (members, at) = (&maker.class.outline.members, &definition.location);
        let open = (members.writable.iter()).filter(|(name, _)| !given.contains(&canonical(name)));
        let outcomes = open.map(|(name, property)| {
            let holds_beans = property.ty.handle().is_some();
            let withheld = site.withheld.contains(&canonical(name));
            let found = match maker.autowire(definition) {
                _ if withheld || !holds_beans => None,
                Autowire::ByName => self.by_name(name, &property.ty, at)?,
                Autowire::ByType => self.check(self.by_type(&property.ty, site.name, &[], at))?,
                _ => None,
            };
            if let Some(value) = found {
                let steps = [Step::Property(name.to_owned())];
                let place = self.check(Place::find(members, &steps, 0, self.environment, at))?;
                let label = name.to_owned();
                out.push(Assignment {
                    label,
                    place,
                    value,
                });
                return Some(());
            }
            let demanded = match definition.dependency_check {
                DependencyCheck::None => false,
                DependencyCheck::Objects => holds_beans,
                DependencyCheck::Simple => !holds_beans,
                DependencyCheck::All => true,
            };
            if !demanded {
                return Some(());
            }
            let message = format!("the property `{name}` has no value");
            let fault = Problem::new(ErrorKind::UnsatisfiedDependency, message).at(at);
            self.check(Err(
                fault.with_help("set it, or relax the `dependency-check`")
            ))
        });
        every(outcomes).map(drop)
    }

    fn by_name(&mut self, property: &str, ty: &Ty, at: &Location) -> Option<Option<Recipe>> {
        let exists = |name: &String| !matches!(self.catalog.find(name, false), Err(Miss::Unknown));
        let Some(name) = bean_names(property).into_iter().find(exists) else {
            return Some(None);
        };
        let bean = What::Bean(self.target(&name, false, at)?).at(at);
        let recipe = bind(&bean, ty, self.environment)
            .map_err(|fault| fault.with_help(format!("it is autowired by name into `{property}`")));
        self.check(recipe).map(Some)
    }

    /// `None` if no bean fits.
    pub(super) fn by_type(
        &self,
        ty: &Type,
        asker: &str,
        names: &[String],
        at: &Location,
    ) -> Result<Option<Recipe>, Fault> {
        let every_bean = |item: &Type| match item.form {
            Form::Bean(handle) => match self.catalog.choose(handle.target, asker, &[]) {
                Choice::Nothing => None,
                _ => Some(Want::by_type(handle, None)),
            },
            _ => None,
        };
        Ok(match &ty.form {
            Form::Bean(handle) => match self.catalog.choose(handle.target, asker, names) {
                Choice::Nothing => None,
                Choice::One(winner) => Some(Recipe::Bean(Want::by_type(*handle, winner))),
                Choice::Several(names) => return Err(ambiguous(handle.target, &names, at)),
            },
            Form::Optional(inner, optional) => {
                (self.by_type(inner, asker, names, at)?).map(|recipe| match recipe {
                    Recipe::Bean(want) => Recipe::MaybeBean(want, *optional),
                    other => Recipe::Some(Box::new(other), *optional),
                })
            }
            Form::List(item, list) => every_bean(item).map(|want| Recipe::EveryBean(want, *list)),
            Form::Map(key, item, map) if key.key == TypeKey::of::<String>() => {
                every_bean(item).map(|want| Recipe::EveryBeanByName(want, *map))
            }
            _ => None,
        })
    }

    fn literals(&mut self, class: &Outline, written: &[Written<'_>]) -> Option<Vec<Option<Dyn>>> {
        every(class.literals.iter().map(|(name, ty)| {
            let is_it =
                |it: &&Written<'_>| it.steps.len() == 1 && it.head() == Some(canonical(name));
            let Some(value) = written.iter().rfind(is_it).and_then(|it| it.value.as_ref()) else {
                return Some(None);
            };
            let recipe = self.check(bind(value, ty, self.environment))?;
            let made = recipe.make(&mut Supply(None)).map_err(|_| {
                let message = format!("`{name}` is needed before any bean exists");
                Fault::invalid(&value.at, message).with_help("give it a value that names no bean")
            });
            self.check(made).map(Some)
        }))
    }
}

fn ambiguous(ty: TypeKey, names: &[String], at: &Location) -> Fault {
    let shown = |name: &String| match name.trim_start_matches('&') {
        "" => "an unnamed bean from code".to_owned(),
        _ => format!("`{name}`"),
    };
    let names: Vec<_> = names.iter().map(shown).collect();
    let message = format!(
        "several beans provide `{ty}`, among them {}",
        names.join(", ")
    );
    let fault = Problem::new(ErrorKind::Ambiguous, message).at(at);
    fault.with_help("refer to one by name, or make one `primary`")
}
