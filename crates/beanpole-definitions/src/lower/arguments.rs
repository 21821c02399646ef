//! Chooses among overloads, and gives each parameter its argument.
//!
//! The rule: the overload with the most parameters that can all be given a value; among equals,
//! the one whose arguments need the least conversion; then the one registered first.

use std::sync::Arc;

use beanpole::{Arguments, BoxError, Params, ScopeName};

use super::bind::{bind, distance};
use super::given::{Given, What};
use super::maker::Maker;
use super::recipe::{Recipe, Supply};
use super::values::every;
use super::{Lowering, Site, type_names};
use crate::class::call::Signature;
use crate::class::erased::Construct;
use crate::class::shape::{Dyn, Form, Type};
use crate::fault::Problem;
use crate::spelling::{bean_names, canonical};
use crate::{Argument, Autowire, Definition, ErrorKind, Fault, Location};

/// More than any number of arguments that fit as they are can add up to.
const CONVERTED: u32 = 1000;

enum Refusal {
    Arguments(String),
    Autowiring(Fault),
}

struct Attempt<'a> {
    arguments: &'a [(&'a Argument, Given)],
    autowires: bool,
    /// With no other overload to try, a collection may be autowired empty.
    is_alone: bool,
    bean: &'a str,
    at: &'a Location,
}

impl Maker {
    fn params<'s>(&self, signature: &'s Signature) -> &'s [(String, Arc<Type>)] {
        &signature.params[usize::from(self.receiver.is_some())..]
    }

    /// What `autodetect` means for this bean.
    pub(super) fn autowire(&self, definition: &Definition) -> Autowire {
        match definition.autowire {
            Autowire::Autodetect if self.signatures.iter().any(|s| self.params(s).is_empty()) => {
                Autowire::ByType
            }
            Autowire::Autodetect => Autowire::Constructor,
            other => other,
        }
    }
}

impl Lowering<'_> {
    pub(super) fn construction(
        &mut self,
        definition: &Definition,
        maker: &Maker,
        site: &Site<'_>,
    ) -> Option<(Params, Construct)> {
        let written = definition.arguments.iter();
        let arguments = every(written.map(|it| Some((it, self.given(&it.value, site)?))))?;
        let attempt = Attempt {
            arguments: &arguments,
            autowires: maker.autowire(definition) == Autowire::Constructor,
            is_alone: maker.signatures.len() == 1,
            bean: site.name,
            at: &definition.location,
        };
        let written = self.choose(maker, &attempt);
        // A prototype may leave its arguments to each lookup. The core refuses to inject it.
        let awaited = (maker.signatures.iter())
            .find_map(|signature| maker.params(signature).first())
            .filter(|_| arguments.is_empty() && !attempt.autowires && written.is_err())
            .filter(|_| site.scope == Some(ScopeName::Prototype) && site.name == site.top);
        let written = match awaited {
            Some(_) => written,
            None => Ok(self.check(written)?),
        };
        let signatures = Arc::clone(&maker.signatures);
        let mut params = Params::new();
        params.add::<Arguments>();
        let receiver = match &maker.receiver {
            Some(bean) => {
                let bean = What::Bean(bean.clone()).at(attempt.at);
                let recipe = bind(&bean, &signatures[0].params[0].1, self.environment);
                Some(self.check(recipe)?)
            }
            None => None,
        };
        (receiver.iter()).for_each(|it| it.declare("factory-bean", &mut params));
        if let Ok((chosen, recipes)) = &written {
            for (recipe, (name, _)) in recipes.iter().zip(maker.params(&signatures[*chosen])) {
                recipe.declare(name, &mut params);
            }
        }
        if let Some((_, ty)) = awaited {
            (ty.declare_argument)(&mut params);
        }
        let at = attempt.at.clone();
        let construct: Construct = Box::new(move |from| {
            let explicit: Arguments = from.take()?;
            let mut from = Supply(Some(from));
            let mut values = Vec::new();
            values.extend(receiver.as_ref().map(|it| it.make(&mut from)).transpose()?);
            if explicit.types().len() > 0 {
                let signature = with_explicit(&signatures, explicit, &mut values, &at)?;
                return Ok((signature.call)(values));
            }
            let (chosen, recipes) = written.as_ref().map_err(|fault| fault.clone().boxed())?;
            for recipe in recipes {
                values.push(recipe.make(&mut from)?);
            }
            Ok((signatures[*chosen].call)(values))
        });
        Some((params, construct))
    }

    fn choose(&self, maker: &Maker, attempt: &Attempt<'_>) -> Result<(usize, Vec<Recipe>), Fault> {
        let mut fitting = Vec::new();
        let mut refused = Vec::new();
        for (number, signature) in maker.signatures.iter().enumerate() {
            match self.attempt(maker.params(signature), attempt) {
                Ok((recipes, cost)) => fitting.push((number, recipes, cost)),
                Err(refusal) => refused.push((signature, refusal)),
            }
        }
        let best = (fitting.into_iter())
            .min_by_key(|(_, recipes, cost)| (std::cmp::Reverse(recipes.len()), *cost));
        if let Some((number, recipes, _)) = best {
            return Ok((number, recipes));
        }
        // The overload that asks for least is the one that came closest.
        refused.sort_by_key(|(signature, _)| signature.params.len());
        let mut reasons = Vec::new();
        for (signature, refusal) in refused {
            match refusal {
                Refusal::Autowiring(fault) => return Err(fault),
                Refusal::Arguments(why) => reasons.push(format!("\n  {signature}: {why}")),
            }
        }
        let (title, count) = (&maker.title, attempt.arguments.len());
        let message = match (reasons.is_empty(), count) {
            (true, _) => format!("no {title} is registered"),
            (_, 0) => format!("no {title} can do without arguments"),
            (_, 1) => format!("no {title} takes this argument"),
            _ => format!("no {title} takes these {count} arguments"),
        };
        Err(Problem::new(ErrorKind::NoConstructor, message + &reasons.concat()).at(attempt.at))
    }

    fn attempt(
        &self,
        params: &[(String, Arc<Type>)],
        attempt: &Attempt<'_>,
    ) -> Result<(Vec<Recipe>, u32), Refusal> {
        let exact = params.len() == attempt.arguments.len();
        if !(exact || attempt.autowires && params.len() > attempt.arguments.len()) {
            return Err(Refusal::Arguments(format!("it takes {}", params.len())));
        }
        let mut unused: Vec<_> = attempt.arguments.iter().collect();
        let (mut recipes, mut cost) = (Vec::new(), 0);
        for (index, (name, ty)) in params.iter().enumerate() {
            let may_convert = exact || ty.handle().is_none();
            let claims = unused
                .iter()
                .enumerate()
                .filter_map(|(place, (argument, given))| {
                    let named =
                        (argument.name.as_deref()).map(|it| canonical(it) == canonical(name));
                    let typed = (argument.type_name.as_deref())
                        .map(|it| type_names::names(it, ty, self.classes));
                    let claim = [argument.index.map(|it| it == index), named, typed];
                    if claim.contains(&Some(false)) {
                        return None;
                    }
                    let fits = distance(given, ty).map(|_| 3).or(may_convert.then_some(4));
                    Some((claim.iter().position(Option::is_some).or(fits)?, place))
                });
            recipes.push(match claims.min() {
                Some((_, place)) => {
                    let (_, given) = unused.remove(place);
                    cost += distance(given, ty).unwrap_or(CONVERTED);
                    bind(given, ty, self.environment).map_err(|mut fault| {
                        self.report.censor(&mut fault);
                        Refusal::Arguments(format!("for `{name}`, {}", fault.message()))
                    })?
                }
                None if !exact && ty.handle().is_some() => self.autowire(name, ty, attempt)?,
                None => return Err(Refusal::Arguments(format!("no argument is for `{name}`"))),
            });
        }
        match unused.first() {
            Some((left, _)) => Err(Refusal::Arguments(format!(
                "no parameter is for the argument at {}",
                left.location
            ))),
            None => Ok((recipes, cost)),
        }
    }

    fn autowire(&self, name: &str, ty: &Type, attempt: &Attempt<'_>) -> Result<Recipe, Refusal> {
        let found = self.by_type(ty, attempt.bean, &bean_names(name), attempt.at);
        match (found.map_err(Refusal::Autowiring)?, &ty.form) {
            (Some(recipe), _) => Ok(recipe),
            (None, &Form::Optional(_, optional)) => {
                Ok(Recipe::Constant(Box::new(move || (optional.wrap)(None))))
            }
            (None, Form::List(_, list)) if attempt.is_alone => Ok(Recipe::List(Vec::new(), *list)),
            (None, Form::Map(.., map)) if attempt.is_alone => Ok(Recipe::Map(Vec::new(), *map)),
            (None, _) => {
                let wanted = ty.handle().map_or(ty.key, |handle| handle.target);
                let message = format!("no bean provides `{wanted}` for the parameter `{name}`");
                let fault = Problem::new(ErrorKind::NoSuchBean, message).at(attempt.at);
                Err(Refusal::Autowiring(fault))
            }
        }
    }
}

/// Finds the overload that has the types of a lookup's arguments, and adds those to `values`.
fn with_explicit<'s>(
    signatures: &'s [Signature],
    mut explicit: Arguments,
    values: &mut Vec<Dyn>,
    at: &Location,
) -> Result<&'s Signature, BoxError> {
    let (given, skipped) = (explicit.types().collect::<Vec<_>>(), values.len());
    let fits = |signature: &&Signature| {
        let mut pairs = signature.params[skipped..].iter().zip(&given);
        signature.params.len() == skipped + given.len()
            && pairs.all(|((_, ty), given)| [ty.key, ty.required().key].contains(given))
    };
    let signature = signatures.iter().find(fits).ok_or_else(|| {
        let list = |items: Vec<String>| items.join(", ");
        let message = format!(
            "nothing that makes the bean takes ({})",
            list(given.iter().map(ToString::to_string).collect())
        );
        let known = list(signatures.iter().map(ToString::to_string).collect());
        let fault = Problem::new(ErrorKind::NoConstructor, message).at(at);
        fault.with_help(format!("expected: {known}")).boxed()
    })?;
    for ((_, ty), given) in signature.params[skipped..].iter().zip(&given) {
        values.extend(take(ty, *given, &mut explicit));
    }
    Ok(signature)
}

fn take(ty: &Type, given: beanpole::TypeKey, from: &mut Arguments) -> Option<Dyn> {
    match &ty.form {
        Form::Optional(inner, optional) if ty.key != given => {
            Some((optional.wrap)(take(inner, given, from)))
        }
        _ => (ty.argument)(from),
    }
}
