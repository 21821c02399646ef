//! Numbers the scopes, and refuses a bean that would outlive one it holds.
//!
//! Invariant: a child context numbers its ancestors' scopes as they do.

use super::{Plan, Report, hints};
use crate::definition::{BeanId, Definition, DependencyKind, Edge, ScopeName, ScopeRules};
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
pub(super) struct ScopeSet(u64);

impl ScopeSet {
    fn of(scope: ScopeId) -> Self {
        Self(1 << scope.0)
    }

    fn contains(self, scope: ScopeId) -> bool {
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
        }
        let inherited = parent.into_iter().flat_map(|parent| &parent.scopes.0[3..]);
        scopes.0.extend(inherited.map(|entry| Entry {
            usable: false,
            ..entry.clone()
        }));
        let invalid = |message: String| Fault::new(ErrorKind::InvalidDefinition, message);
        for ScopeRules { name, .. } in rules {
            match scopes.position(name) {
                Some(known) if !scopes.entry(known).usable => {
                    scopes.0[usize::from(known.0)].usable = true
                }
                Some(_) => {
                    report.fault(|| invalid(format!("there is a scope named `{name}` already")))
                }
                None if scopes.0.len() == u64::BITS as usize => {
                    report.fault(|| {
                        invalid(format!("`{name}` is one scope too many: the limit is 64"))
                    });
                }
                None => scopes.0.push(Entry {
                    name: name.clone(),
                    outer,
                    usable: true,
                }),
            }
        }
        for rules in rules {
            let shorter = rules.outlives.iter().map(|inner| (inner, &rules.name));
            for (inner, outer) in
                shorter.chain(rules.inside.iter().map(|outer| (&rules.name, outer)))
            {
                match (scopes.position(inner), scopes.position(outer)) {
                    (Some(ScopeId::SINGLETON | ScopeId::PROTOTYPE), _)
                    | (_, Some(ScopeId::PROTOTYPE)) => {
                        report.fault(|| {
                            invalid(format!("the scope `{outer}` cannot outlive `{inner}`"))
                        });
                    }
                    (Some(inner), Some(outer)) => {
                        scopes.0[usize::from(inner.0)].outer.0 |= ScopeSet::of(outer).0
                    }
                    (None, _) => report.fault(|| scopes.unknown(inner)),
                    (_, None) => report.fault(|| scopes.unknown(outer)),
                }
            }
        }
        for through in scopes.ids() {
            let beyond = scopes.entry(through).outer;
            for entry in scopes
                .0
                .iter_mut()
                .filter(|entry| entry.outer.contains(through))
            {
                entry.outer.0 |= beyond.0;
            }
        }
        for scope in scopes
            .ids()
            .skip(1)
            .filter(|&scope| scopes.outlives(scope, scope))
        {
            report.fault(|| {
                invalid(format!(
                    "the scope `{}` is declared to outlive itself",
                    scopes.name(scope)
                ))
            });
        }
        scopes
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = ScopeId> + use<> {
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
        let known = self
            .0
            .iter()
            .filter(|entry| entry.usable)
            .map(|entry| entry.name.as_str());
        let fault = Fault::new(
            ErrorKind::NoSuchScope,
            format!("no scope is named `{name}`"),
        );
        hints::suggest_name(fault, name.as_str(), known)
            .help("register it with `ContextBuilder::scope`")
    }
}

impl Plan {
    pub(super) fn check_captures(&mut self, report: &mut Report) {
        // Within a cycle `order` says nothing, so a change is passed on to dependents.
        let prototypes = self
            .order
            .iter()
            .rev()
            .filter(|&&bean| self.node(bean).scope == ScopeId::PROTOTYPE);
        let mut stale: Vec<_> = prototypes.copied().collect();
        while let Some(bean) = stale.pop() {
            let holds = self
                .holding(bean)
                .fold(0, |all, edge| all | self.held_through(edge).0);
            if std::mem::replace(&mut self.nodes[bean.index()].holds.0, holds) != holds
                && let Some(cycle) = self.node(bean).cycle
            {
                let shares_cycle = |other: &&BeanId| {
                    let other = self.node(**other);
                    other.scope == ScopeId::PROTOTYPE && other.cycle == Some(cycle)
                };
                stale.extend(self.dependents(bean).iter().filter(shares_cycle));
            }
        }
        for holder in self
            .ids()
            .filter(|&bean| self.node(bean).scope != ScopeId::PROTOTYPE)
        {
            let scope = self.node(holder).scope;
            let allowed = self.scopes.entry(scope).outer.0 | ScopeSet::of(scope).0;
            for edge in self
                .holding(holder)
                .filter(|edge| self.held_through(edge).0 & !allowed != 0)
            {
                report.fault(|| self.capture(holder, edge, allowed));
            }
        }
    }

    fn holding(&self, bean: BeanId) -> impl Iterator<Item = &Edge> {
        self.node(bean)
            .edges
            .iter()
            .filter(|edge| edge.kind != DependencyKind::Provider)
    }

    fn held_through(&self, edge: &Edge) -> ScopeSet {
        let node = self.node_of(&edge.target);
        if node.scope == ScopeId::PROTOTYPE {
            node.holds
        } else {
            ScopeSet::of(node.scope)
        }
    }

    fn capture(&self, holder: BeanId, first: &Edge, allowed: u64) -> Fault {
        let (mut plan, mut edge) = (self, first);
        let mut hops = vec![self.hop_for_edge(holder, edge)];
        let mut seen = rustc_hash::FxHashSet::default();
        while plan.node_of(&edge.target).scope == ScopeId::PROTOTYPE {
            let bean = edge.target.bean;
            plan = plan.ancestor(edge.target.up);
            let onward = |edge: &&Edge| {
                plan.held_through(edge).0 & !allowed != 0 && seen.insert(std::ptr::from_ref(*edge))
            };
            let Some(next) = plan.holding(bean).find(onward) else {
                break;
            };
            hops.push(plan.hop_for_edge(bean, next));
            edge = next;
        }
        let (holder, held) = (
            self.definition(holder),
            &plan.node_of(&edge.target).definition,
        );
        let message = format!(
            "the {} bean `{}` cannot hold the {} bean `{}`",
            holder.scope, holder.name, held.scope, held.name
        );
        let wanted = self.node_of(&first.target).definition.bean_type();
        let wanted = holder
            .params
            .0
            .get(first.param as usize)
            .and_then(|param| param.wanted())
            .map_or(wanted, |w| w.ty);
        Fault::new(ErrorKind::ScopeMismatch, message)
            .via(hops)
            .via([held.hop().because(format!("lives for one {}", held.scope))])
            .note(format!(
                "`{}` would keep the first {}'s instance after it has ended",
                holder.name, held.scope
            ))
            .help(format!(
                "take `Provider<{wanted}>`, or give `{}` the {} scope",
                holder.name, held.scope
            ))
    }
}
