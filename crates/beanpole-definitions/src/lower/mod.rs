//! Turns merged definitions into the core's, through its public API.
//!
//! Invariant: names are looked up, overloads chosen and text converted here, once for each
//! definition. A bean with a fault becomes a stand-in, so that the core's check goes on without
//! blaming those who need it.

mod arguments;
mod bind;
mod catalog;
mod computed;
mod evaluation;
mod given;
mod maker;
mod methods;
mod place;
mod properties;
mod props;
mod read;
mod recipe;
mod type_names;
mod values;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use beanpole::{Definitions, Excluded, ScopeName, TypeKey};
use beanpole_config::Environment;

pub(crate) use self::catalog::Catalog;
use self::catalog::{Known, Target};
use self::maker::Maker;
use crate::class::erased::{Addition, Blueprint, Classes, Erased};
use crate::editor::is_editor;
use crate::fault::{Problem, Report};
use crate::{Definition, ErrorKind, Fault, Location, Registry};

/// What the property editors and their own making left to be known, by bean.
#[derive(Default)]
pub(crate) struct Aftermath {
    /// The properties that were removed, which autowiring must not bring back.
    pub(crate) withheld: HashMap<String, Vec<String>>,
    /// The editors whose faults have been reported.
    pub(crate) failed: HashSet<String>,
}

/// The bean being lowered.
struct Site<'a> {
    name: &'a str,
    /// The top-level bean that it is, or lies in.
    top: &'a str,
    /// `None` leaves it to the class.
    scope: Option<ScopeName>,
    withheld: &'a [String],
}

pub(crate) struct Lowering<'a> {
    classes: &'a Classes,
    environment: &'a Environment,
    report: &'a mut Report,
    catalog: Catalog<'a>,
    /// Whether editors are being made, before any other bean.
    early: bool,
    /// Classes for the products of factory methods that have none.
    bare: HashMap<TypeKey, Arc<Erased>>,
    inner_beans: usize,
    beans: Vec<beanpole::Definition>,
    additions: Vec<Addition>,
}

impl<'a> Lowering<'a> {
    pub(crate) fn new(
        classes: &'a Classes,
        environment: &'a Environment,
        report: &'a mut Report,
        catalog: Catalog<'a>,
    ) -> Self {
        Self {
            classes,
            environment,
            report,
            catalog,
            early: false,
            bare: HashMap::new(),
            inner_beans: 0,
            beans: Vec::new(),
            additions: Vec::new(),
        }
    }

    fn exclude_inactive(&self, registry: &Registry, out: &mut Definitions) {
        for bean in &registry.inactive {
            let class = bean.class.as_ref().and_then(|it| self.classes.named(it));
            let mut types = class.map(|class| class.sample.types());
            for name in &bean.names {
                let reason = format!("the profile `{}` is not active", bean.profile);
                let excluded = Excluded::new(name, bean.location.site(), reason).conditional();
                // One record has its types, so that a message cites it once.
                out.exclude(excluded.providing(types.take().into_iter().flatten()));
            }
        }
    }

    /// Adds all of `registry` to `out`.
    pub(crate) fn everything(
        mut self,
        registry: &Registry,
        aftermath: &Aftermath,
        out: &mut Definitions,
    ) {
        self.exclude_inactive(registry, out);
        let all: Vec<_> = registry.iter().collect();
        let makers = self.makers(&all);
        for ((name, definition), maker) in all.into_iter().zip(makers) {
            self.report.about(Some(name));
            let Some(maker) = maker else {
                out.exclude(left_out(name, definition));
                continue;
            };
            if maker.receiver.is_some() && is_editor(&maker.class.sample) {
                let message = "an editor is made before all other beans, so none can make it";
                (self.report).push_once(Fault::invalid(&definition.location, message));
            }
            let site = Site {
                name,
                top: name,
                scope: self.scope(definition, &maker),
                withheld: aftermath.withheld.get(name).map_or(&[], Vec::as_slice),
            };
            if aftermath.failed.contains(name) || self.bean(definition, &maker, &site).is_none() {
                let plan = Blueprint::stand_in(name.to_owned(), definition.location.site());
                self.finish(plan, definition, &maker, &site);
            }
        }
        self.report.about(None);
        self.beans.into_iter().for_each(|bean| out.add(bean));
        self.additions.into_iter().for_each(|add| add(out));
        for (alias, target) in registry.aliases() {
            out.add_alias(&target.text, alias, target.location.site());
        }
    }

    /// The beans that provide `T`, as eager singletons that need no other, with their inner beans.
    pub(crate) fn editors<T: ?Sized + 'static>(
        mut self,
        registry: &Registry,
        aftermath: &mut Aftermath,
    ) -> Vec<beanpole::Definition> {
        self.early = true;
        for (name, definition) in registry.iter() {
            if !self.makes::<T>(definition) || aftermath.failed.contains(name) {
                continue;
            }
            self.report.about(Some(name));
            let site = Site {
                name,
                top: name,
                scope: Some(ScopeName::Singleton),
                withheld: &[],
            };
            let maker = self.maker(definition);
            match maker.and_then(|maker| self.bean(definition, &maker, &site)) {
                Some(bean) => bean.set_lazy(false),
                None => _ = aftermath.failed.insert(name.to_owned()),
            }
        }
        self.report.about(None);
        self.beans
    }

    fn makes<T: ?Sized + 'static>(&self, definition: &Definition) -> bool {
        let class = || {
            let class = self.classes.named(&definition.class.as_ref()?.text)?;
            let Some(method) = &definition.factory_method else {
                return Some(class);
            };
            (self.classes).of_type(class.outline.static_methods.get(&method.text)?.product)
        };
        let merged = !definition.is_abstract && definition.parent.is_none();
        merged && class().is_some_and(|class| class.sample.provides::<T>())
    }

    fn scope(&self, definition: &Definition, maker: &Maker) -> Option<ScopeName> {
        let written = (definition.scope.as_ref())
            .filter(|scope| !self.report.was_unfilled(&scope.text, &scope.location));
        match written.map(|scope| scope.text.as_str()) {
            None | Some("") => Some(maker.class.sample.scope().clone())
                .filter(|scope| *scope != ScopeName::Singleton),
            Some(name) => Some(name.into()),
        }
    }

    /// It lives as long as the bean around it, except that a singleton's can be a prototype.
    fn inner_bean(&mut self, definition: &Definition, outer: &Site<'_>) -> Option<Target> {
        let maker = self.maker(definition)?;
        self.inner_beans += 1;
        let name = format!("{} (inner bean {})", outer.top, self.inner_beans);
        let own = self.scope(definition, &maker);
        let shared = outer.scope.clone().unwrap_or_default();
        let keeps_own = shared == ScopeName::Singleton && own == Some(ScopeName::Prototype);
        let site = Site {
            name: &name,
            top: outer.top,
            scope: if keeps_own { own } else { Some(shared) },
            withheld: &[],
        };
        self.bean(definition, &maker, &site)?;
        Some(Known::of(&maker.class.sample).target(name))
    }

    fn bean(
        &mut self,
        definition: &Definition,
        maker: &Maker,
        site: &Site<'_>,
    ) -> Option<&mut beanpole::Definition> {
        let class = &maker.class.outline;
        let construct = self.construction(definition, maker, site);
        let population = self.population(definition, maker, site);
        let init = self.hooks(class, &class.init, definition.init.as_ref());
        let destroy = self.hooks(class, &class.destroy, definition.destroy.as_ref());
        let overrides = self.overrides(class, definition, site);
        let depends_on = (definition.depends_on.iter())
            .map(|name| self.target(&name.text, false, &name.location));
        let (depends_on, population) = (values::every(depends_on)?, population?);
        let plan = Blueprint {
            construct: construct?,
            populate: population.populate,
            literals: population.literals,
            init: init?,
            destroy: destroy?,
            ..Blueprint::stand_in(site.name.to_owned(), definition.location.site())
        };
        self.additions.extend(overrides?);
        let bean = self.finish(plan, definition, maker, site);
        (depends_on.into_iter()).for_each(|target| bean.add_depends_on(target.name));
        Some(bean)
    }

    /// Adds what decides who may be given the bean, which holds for a stand-in too.
    fn finish(
        &mut self,
        mut plan: Blueprint,
        definition: &Definition,
        maker: &Maker,
        site: &Site<'_>,
    ) -> &mut beanpole::Definition {
        let labels = definition.qualifiers.iter();
        plan.qualifiers =
            (labels.filter_map(|it| it.value.clone().or(it.type_name.clone()))).collect();
        plan.autowire_candidate = definition.autowire_candidate;
        plan.hidden = site.name != site.top;
        let mut bean = (maker.class.assemble)(plan);
        if let Some(scope) = &site.scope {
            bean.set_scope(scope.clone());
        }
        bean.set_lazy(bean.is_lazy() || definition.lazy);
        bean.set_primary(bean.is_primary() || definition.primary);
        self.beans.push_mut(bean)
    }

    /// A mistake that several beans inherit is reported for the first.
    fn check<T>(&mut self, result: Result<T, Fault>) -> Option<T> {
        result.map_err(|fault| self.report.push_once(fault)).ok()
    }
}

fn is_abstract(name: &str, at: &Location) -> Fault {
    let message = format!("`{name}` is abstract, and only a `parent` for others");
    Problem::new(ErrorKind::Abstract, message).at(at)
}

fn left_out(name: &str, definition: &Definition) -> Excluded {
    let at = &definition.location;
    match definition.is_abstract {
        true => Excluded::new(name, at.site(), "it is abstract").caused_by(is_abstract(name, at)),
        false => Excluded::new(name, at.site(), "its definition has a fault"),
    }
}
