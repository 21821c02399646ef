//! Lays one child definition over its parent, by Spring's rules.
//!
//! Class, scope, factory, init and destroy methods, arguments, properties, method overrides and
//! qualifiers pass down. Everything else is always the child's own.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::mem::take;

use crate::fault::Report;
use crate::{Argument, Collection, Definition, Fault, Property, Value, ValueKind, path, spelling};

/// `parent` must already hold what it inherits itself.
pub(super) fn inherit(child: &mut Definition, parent: &Definition, report: &mut Report) {
    fn fill<T: Clone>(own: &mut Option<T>, inherited: &Option<T>) {
        if own.is_none() {
            own.clone_from(inherited);
        }
    }
    child.parent = None;
    fill(&mut child.class, &parent.class);
    fill(&mut child.scope, &parent.scope);
    fill(&mut child.factory_bean, &parent.factory_bean);
    fill(&mut child.factory_method, &parent.factory_method);
    fill(&mut child.init, &parent.init);
    fill(&mut child.destroy, &parent.destroy);

    let parameter = |argument: &Argument| match argument.index {
        Some(index) => Some(Ok(index)),
        None => argument.name.as_deref().map(spelling::canonical).map(Err),
    };
    overlay(
        &mut child.arguments,
        &parent.arguments,
        parameter,
        |own, inherited| {
            report.check(combine(&mut own.value, &inherited.value));
        },
    );
    let place = |property: &Property| Some(path::place(&property.path.text));
    overlay(
        &mut child.properties,
        &parent.properties,
        place,
        |own, inherited| {
            report.check(combine(&mut own.value, &inherited.value));
        },
    );

    let own: HashSet<_> = child.qualifiers.iter().map(|q| &q.type_name).collect();
    let inherited = (parent.qualifiers.iter()).filter(|q| !own.contains(&q.type_name));
    let inherited: Vec<_> = inherited.cloned().collect();
    child.qualifiers.splice(0..0, inherited);

    let own: HashSet<_> = child.overrides.iter().map(|o| o.signature()).collect();
    let inherited = (parent.overrides.iter()).filter(|o| !own.contains(&o.signature()));
    let inherited: Vec<_> = inherited.cloned().collect();
    child.overrides.splice(0..0, inherited);
}

/// Puts the inherited items first. An own item takes the place of the one with its key.
fn overlay<T: Clone, K: Hash + Eq>(
    own: &mut Vec<T>,
    inherited: &[T],
    key: impl Fn(&T) -> Option<K>,
    mut meet: impl FnMut(&mut T, &T),
) {
    let places = inherited
        .iter()
        .enumerate()
        .filter_map(|(at, item)| Some((key(item)?, at)));
    let mut places: HashMap<_, _> = places.collect();
    for mut item in std::mem::replace(own, inherited.to_vec()) {
        match key(&item).and_then(|key| places.remove(&key)) {
            Some(at) => {
                meet(&mut item, &inherited[at]);
                own[at] = item;
            }
            None => own.push(item),
        }
    }
}

/// Puts the inherited items in front of those of a collection that asks to merge.
fn combine(own: &mut Value, inherited: &Value) -> Result<(), Fault> {
    use ValueKind::{Array, List, Map, Props, Set};

    fn prepend<T: Clone>(own: &mut Collection<T>, inherited: &Collection<T>) {
        own.items = inherited
            .items
            .iter()
            .cloned()
            .chain(take(&mut own.items))
            .collect();
    }
    let merges = match &own.kind {
        List(items) | Array(items) | Set(items) => items.merge,
        Map(entries) | Props(entries) => entries.merge,
        _ => false,
    };
    match (&mut own.kind, &inherited.kind) {
        _ if !merges => return Ok(()),
        (List(a) | Array(a), List(b) | Array(b)) | (Set(a), Set(b)) => prepend(a, b),
        (Map(a), Map(b) | Props(b)) | (Props(a), Props(b)) => prepend(a, b),
        (a, b) => {
            let (a, b, at) = (a.noun(), b.noun(), &inherited.location);
            let message = format!("cannot merge {a} with {b}, which the parent gives at {at}");
            let help = "use the parent's kind of collection, or switch `merge` off";
            return Err(Fault::invalid(&own.location, message).with_help(help));
        }
    }
    own.drop_repeats();
    Ok(())
}
