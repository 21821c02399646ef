//! Numbers the scopes, and works out which outlives which.
//!
//! Invariant: a child context numbers its ancestors' scopes as they do.

use super::{Plan, Report, hints};
use crate::definition::{Definition, ScopeName, ScopeRules};
use crate::error::{ErrorKind, Fault};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ScopeId(u8);

impl ScopeId {
    pub(crate) const SINGLETON: Self = Self(0);
    pub(crate) const PROTOTYPE: Self = Self(1);
    pub(crate) const REQUEST: Self = Self(2);
    /// Stands in for an unknown scope, so that it causes no second fault.
    const UNKNOWN: Self = Self::PROTOTYPE;
}

#[derive(Clone, Copy, Default)]
pub(super) struct ScopeSet(pub(super) u64);

impl ScopeSet {
    /// No set has the prototype scope, so its place stands for the reloadable beans.
    pub(super) const RELOADABLE: Self = Self(1 << ScopeId::PROTOTYPE.0);

    pub(super) fn of(scope: ScopeId) -> Self {
        Self(1 << scope.0)
    }

    pub(super) fn contains(self, scope: ScopeId) -> bool {
        self.0 & Self::of(scope).0 != 0
    }
}

#[derive(Clone)]
struct Entry {
    name: ScopeName,
    /// The scopes that outlive this one.
    outer: ScopeSet,
    /// Whether this context can put beans in it, rather than only an ancestor.
    usable: bool,
}

pub(crate) struct Scopes(Vec<Entry>);

fn invalid<'a>(message: String, rules: impl IntoIterator<Item = &'a ScopeRules>) -> Fault {
    Fault::new(ErrorKind::InvalidDefinition, message).via(rules.into_iter().map(ScopeRules::hop))
}

impl Scopes {
    pub(super) fn new(rules: &[ScopeRules], parent: Option<&Plan>, report: &mut Report) -> Self {
        let outer = ScopeSet::of(ScopeId::SINGLETON);
        let built_in = [
            ScopeName::Singleton,
            ScopeName::Prototype,
            ScopeName::Request,
        ];
        let mut scopes = Self(
            built_in
                .map(|name| Entry {
                    name,
                    outer,
                    usable: true,
                })
                .into(),
        );
        if let Some(parent) = parent {
            scopes.0[usize::from(ScopeId::REQUEST.0)] =
                parent.scopes.entry(ScopeId::REQUEST).clone();
            for entry in &parent.scopes.0[3..] {
                scopes.0.push(Entry {
                    usable: false,
                    ..entry.clone()
                });
            }
        }
        for own in rules {
            scopes.add(own, report);
        }
        for own in rules {
            for shorter in &own.outlives {
                scopes.relate(&own.name, shorter, own, report);
            }
            for longer in &own.inside {
                scopes.relate(longer, &own.name, own, report);
            }
        }
        for through in scopes.ids() {
            let beyond = scopes.entry(through).outer;
            let entries = scopes.0.iter_mut();
            for entry in entries.filter(|entry| entry.outer.contains(through)) {
                entry.outer.0 |= beyond.0;
            }
        }
        scopes.refuse_circles(rules, report);
        scopes
    }

    fn add(&mut self, rules: &ScopeRules, report: &mut Report) {
        let name = &rules.name;
        let (message, help) = match self.position(name) {
            Some(known) if !self.entry(known).usable => {
                self.0[usize::from(known.0)].usable = true;
                return;
            }
            Some(_) => (
                format!("there is a scope named `{name}` already"),
                "register it once, or choose another name",
            ),
            None if self.0.len() == u64::BITS as usize => (
                format!("`{name}` is one scope too many: the limit is 64"),
                "a scope can have any number of instances: tell those apart with a `KeyedScope`",
            ),
            None => {
                return self.0.push(Entry {
                    name: name.clone(),
                    outer: ScopeSet::of(ScopeId::SINGLETON),
                    usable: true,
                });
            }
        };
        report.fault(|| invalid(message, [rules]).help(help));
    }

    fn relate(
        &mut self,
        outer: &ScopeName,
        inner: &ScopeName,
        by: &ScopeRules,
        report: &mut Report,
    ) {
        match (self.position(inner), self.position(outer)) {
            (Some(ScopeId::SINGLETON | ScopeId::PROTOTYPE), _) | (_, Some(ScopeId::PROTOTYPE)) => {
                let message = format!("the scope `{outer}` cannot outlive `{inner}`");
                let help = "drop the rule: singletons outlive everything, and a prototype lives as long as its holder";
                report.fault(|| invalid(message, [by]).help(help));
            }
            (Some(inner), Some(outer)) => {
                self.0[usize::from(inner.0)].outer.0 |= ScopeSet::of(outer).0;
            }
            (None, _) => report.fault(|| self.unknown(inner).via([by.hop()])),
            (_, None) => report.fault(|| self.unknown(outer).via([by.hop()])),
        }
    }

    /// Reports each circle of scopes once, with the rules of all that are on it.
    fn refuse_circles(&self, rules: &[ScopeRules], report: &mut Report) {
        let mut reported = ScopeSet::of(ScopeId::SINGLETON);
        // Custom scopes come last, and are the ones that a user can change.
        for scope in self.ids().rev().filter(|&it| self.outlives(it, it)) {
            if reported.contains(scope) {
                continue;
            }
            let on_circle = |it: &ScopeId| self.outlives(*it, scope) && self.outlives(scope, *it);
            for member in self.ids().filter(on_circle) {
                reported.0 |= ScopeSet::of(member).0;
            }
            let members = rules.iter();
            let members = members.filter(|it| self.position(&it.name).filter(on_circle).is_some());
            let name = self.name(scope);
            let message = format!("the scope `{name}` is declared to outlive itself");
            let help = "drop an `outlives` or an `inside`, so that the scopes form no circle";
            report.fault(|| invalid(message, members).help(help));
        }
    }

    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = ScopeId> + use<> {
        (0..self.0.len() as u8).map(ScopeId)
    }

    fn entry(&self, scope: ScopeId) -> &Entry {
        &self.0[usize::from(scope.0)]
    }

    fn position(&self, name: &ScopeName) -> Option<ScopeId> {
        self.ids().find(|&scope| self.name(scope) == name)
    }

    pub(crate) fn find(&self, name: &ScopeName) -> Option<ScopeId> {
        self.position(name)
            .filter(|&scope| self.entry(scope).usable)
    }

    pub(crate) fn name(&self, scope: ScopeId) -> &ScopeName {
        &self.entry(scope).name
    }

    pub(crate) fn outlives(&self, outer: ScopeId, inner: ScopeId) -> bool {
        self.entry(inner).outer.contains(outer)
    }

    /// The scopes whose beans a bean of this one may hold.
    pub(super) fn holdable_in(&self, scope: ScopeId) -> ScopeSet {
        ScopeSet(self.entry(scope).outer.0 | ScopeSet::of(scope).0)
    }

    /// How many scopes outlive this one. The deeper of two related scopes closes first.
    pub(crate) fn depth(&self, scope: ScopeId) -> u32 {
        self.entry(scope).outer.0.count_ones()
    }

    pub(super) fn of(&self, definition: &Definition, report: &mut Report) -> ScopeId {
        self.find(&definition.scope).unwrap_or_else(|| {
            report.fault(|| self.unknown(&definition.scope).via([definition.hop()]));
            ScopeId::UNKNOWN
        })
    }

    pub(crate) fn unknown(&self, name: &ScopeName) -> Fault {
        let names = |usable: bool| {
            let entries = self.0.iter().filter(|entry| entry.usable == usable);
            Vec::from_iter(entries.map(|entry| entry.name.as_str()))
        };
        hints::no_such_scope(name.as_str(), &names(true), &names(false))
    }
}
