//! Finds the parent of each definition, inner beans included, and merges them in order.
//!
//! Invariant: a chain of parents is walked once and without recursion, and what is copied is
//! charged to a budget first. A definition keeps its `parent` only if a fault was reported for it
//! or for one above it, or if it is an inner bean of an abstract definition.

use std::mem::{replace, size_of, size_of_val};

use super::{Registry, merge};
use crate::fault::{Problem, Report};
use crate::{
    Argument, Definition, ErrorKind, Fault, MethodOverride, Name, Value, ValueKind, limits,
};

#[derive(Clone, Copy)]
enum State {
    Waiting,
    Walking,
    Failed,
    /// Merged with this many parents.
    Flat(usize),
}

#[derive(Clone, Copy)]
enum Parent<'a> {
    Local(usize),
    Ancestor(&'a Definition),
}

pub(crate) fn flatten(registry: &mut Registry, ancestors: &[&Registry], report: &mut Report) {
    let states = vec![State::Waiting; registry.definitions.len()];
    let mut heritage = Heritage {
        registry,
        ancestors,
        report,
        states,
        copied: 0,
    };
    for index in 0..heritage.states.len() {
        heritage.flatten_chain(index);
    }
    for index in 0..heritage.states.len() {
        heritage.flatten_inside(index);
    }
    report.about(None);
}

struct Heritage<'a> {
    registry: &'a mut Registry,
    ancestors: &'a [&'a Registry],
    report: &'a mut Report,
    states: Vec<State>,
    copied: usize,
}

impl<'a> Heritage<'a> {
    fn flatten_chain(&mut self, start: usize) {
        let mut chain = Vec::new();
        let mut at = start;
        while let State::Waiting = self.states[at] {
            let Some(name) = self.registry.definitions[at].parent.clone() else {
                self.states[at] = State::Flat(0);
                break;
            };
            self.report
                .about(Some(&self.registry.definitions.keys()[at]));
            let Some(parent) = self.find(&name, Some(at)) else {
                self.states[at] = State::Failed;
                break;
            };
            self.states[at] = State::Walking;
            chain.push((at, parent));
            let Parent::Local(next) = parent else { break };
            if let State::Walking = self.states[next] {
                let ring = chain
                    .iter()
                    .map(|link| link.0)
                    .skip_while(|&link| link != next);
                let names = self.registry.definitions.keys();
                let ring: Vec<_> = ring
                    .chain([next])
                    .map(|link| names[link].as_str())
                    .collect();
                let message = format!("parents form a loop: {}", ring.join(" -> "));
                self.report.push(Fault::invalid(&name.location, message));
            }
            at = next;
        }
        for (index, parent) in chain.into_iter().rev() {
            self.report
                .about(Some(&self.registry.definitions.keys()[index]));
            let slot = &mut self.registry.definitions[index];
            let mut child = replace(slot, Definition::new(slot.location.clone()));
            self.states[index] = self
                .adopt(&mut child, parent)
                .map_or(State::Failed, State::Flat);
            self.registry.definitions[index] = child;
        }
    }

    /// A bean that names itself as its parent means the one it hides in a parent context.
    fn find(&mut self, parent: &Name, child: Option<usize>) -> Option<Parent<'a>> {
        let mut name = self.registry.canonical(&parent.text);
        let local = self.registry.definitions.get_index_of(name);
        if let Some(index) = local.filter(|_| local != child) {
            return Some(Parent::Local(index));
        }
        for ancestor in self.ancestors {
            name = ancestor.canonical(name);
            if let Some(definition) = ancestor.definitions.get(name) {
                return Some(Parent::Ancestor(definition));
            }
        }
        if self.report.was_unfilled(name, &parent.location) {
            return None;
        }
        let message = match local {
            Some(_) => {
                format!("`{name}` is its own parent, and no parent context defines that name")
            }
            None => format!("no definition is named `{name}`, so it cannot be a parent"),
        };
        let known = self
            .registry
            .names()
            .chain(self.ancestors.iter().flat_map(|a| a.names()));
        let suggestion = self.report.suggest(name, known);
        let fault = Problem::new(ErrorKind::NoSuchBean, message).at(&parent.location);
        self.report.push(fault.with_suggestion(suggestion));
        None
    }

    /// Merges `child` with its parent, and returns how many parents it then has.
    fn adopt(&mut self, child: &mut Definition, parent: Parent<'a>) -> Option<usize> {
        let (parent, depth) = match parent {
            Parent::Ancestor(definition) => (definition, 1),
            Parent::Local(index) => match self.states[index] {
                State::Flat(depth) => (&self.registry.definitions[index], depth + 1),
                _ => return None,
            },
        };
        if self.copied > limits::INHERITED_BYTES {
            return None;
        }
        let problem = if depth > limits::INHERITANCE_DEPTH {
            Problem::limit(limits::INHERITANCE_DEPTH, "parents above one definition")
        } else {
            self.copied += weight(parent);
            if self.copied <= limits::INHERITED_BYTES {
                merge::inherit(child, parent, self.report);
                return Some(depth);
            }
            Problem::limit(
                limits::INHERITED_BYTES,
                "bytes copied from parent definitions",
            )
        };
        self.report.push(problem.at(&child.location));
        None
    }

    fn flatten_inside(&mut self, index: usize) {
        let definition = &mut self.registry.definitions[index];
        drop_empty_callbacks(definition);
        if definition.is_abstract || !definition.values().any(holds_bean) {
            return;
        }
        // A copy, since the definition may itself be the parent of one of its inner beans.
        let mut definition = definition.clone();
        self.report
            .about(Some(&self.registry.definitions.keys()[index]));
        let outcome = definition
            .values_mut()
            .try_for_each(|value| self.flatten_value(value, 0));
        if self.report.check(outcome).is_some() {
            self.registry.definitions[index] = definition;
        }
    }

    fn flatten_value(&mut self, value: &mut Value, depth: usize) -> Result<(), Fault> {
        if depth > limits::NESTING {
            let help = "an inner bean may be inheriting from a definition that contains it";
            return Err(Problem::too_deep().at(&value.location).with_help(help));
        }
        let ValueKind::Bean(inner) = &mut value.kind else {
            return value
                .children_mut()
                .try_for_each(|child| self.flatten_value(child, depth + 1));
        };
        if let Some(parent) = inner.parent.as_ref().and_then(|name| self.find(name, None)) {
            self.adopt(inner, parent);
        }
        drop_empty_callbacks(inner);
        inner
            .values_mut()
            .try_for_each(|value| self.flatten_value(value, depth + 1))
    }
}

fn drop_empty_callbacks(definition: &mut Definition) {
    for callback in [&mut definition.init, &mut definition.destroy] {
        callback.take_if(|callback| callback.method.text.is_empty());
    }
}

fn holds_bean(value: &Value) -> bool {
    matches!(value.kind, ValueKind::Bean(_)) || value.children().any(holds_bean)
}

/// About how many bytes a copy of `definition` allocates.
fn weight(d: &Definition) -> usize {
    let text = |text: &Option<String>| text.as_ref().map_or(0, String::len);
    let name = |name: &Name| size_of::<Name>() + name.text.len();
    let callbacks = [&d.init, &d.destroy]
        .into_iter()
        .flatten()
        .map(|callback| &callback.method);
    let names = [
        &d.class,
        &d.parent,
        &d.scope,
        &d.factory_bean,
        &d.factory_method,
    ]
    .into_iter()
    .flatten();
    let names = names
        .chain(callbacks)
        .chain(&d.depends_on)
        .chain(d.properties.iter().map(|p| &p.path));
    let arguments = d
        .arguments
        .iter()
        .map(|a| size_of::<Argument>() + text(&a.name) + text(&a.type_name));
    let overrides = d.overrides.iter().map(|o| match o {
        MethodOverride::Lookup { method, bean } => name(method) + bean.as_ref().map_or(0, name),
        MethodOverride::Replace {
            method,
            replacer,
            argument_types,
        } => {
            let types = argument_types.iter().map(|t| size_of_val(t) + t.len());
            name(method) + name(replacer) + types.sum::<usize>()
        }
    });
    let qualifiers = d.qualifiers.iter().map(|q| {
        let attributes = q
            .attributes
            .iter()
            .map(|a| size_of_val(a) + a.0.len() + a.1.len());
        size_of_val(q) + text(&q.type_name) + text(&q.value) + attributes.sum::<usize>()
    });
    let parts = names
        .map(name)
        .chain(arguments)
        .chain(overrides)
        .chain(qualifiers);
    text(&d.name) + parts.chain(d.values().map(value_weight)).sum::<usize>()
}

fn value_weight(value: &Value) -> usize {
    let held = match &value.kind {
        ValueKind::Text { text, type_name } => {
            text.len() + type_name.as_ref().map_or(0, String::len)
        }
        ValueKind::Ref(name) | ValueKind::ParentRef(name) | ValueKind::IdRef(name) => name.len(),
        ValueKind::Bean(inner) => size_of::<Definition>() + weight(inner),
        _ => value.children().map(value_weight).sum(),
    };
    size_of::<Value>() + held
}
