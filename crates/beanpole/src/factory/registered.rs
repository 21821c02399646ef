//! Instances that were registered after the plan was fixed.
//!
//! Invariant: they never change what a planned bean is given, nor what a lookup finds among this
//! context's planned beans. They only answer where those have no answer.

use std::sync::Arc;

use super::engine::Engine;
use crate::definition::{AnyBean, TypeKey, absent};
use crate::error::{Error, ErrorKind, Fault, user};
use crate::sync::{DashEntry as Entry, DashMap};

impl Engine {
    pub(crate) fn register(&self, name: String, bean: AnyBean) -> Result<(), Error> {
        self.ensure_not_closed()?;
        let invalid = |why: &str| {
            Fault::new(
                ErrorKind::InvalidDefinition,
                format!("`{name}` cannot be registered: {why}"),
            )
        };
        if name.is_empty() || name.starts_with('&') {
            return Err(invalid("a name is not empty, and does not begin with `&`").into());
        }
        if let Some(found) = self.plan.named(&name).filter(|found| found.up == 0) {
            return Err(invalid("the name is taken")
                .note(format!(
                    "it means {}",
                    self.plan.definition_named(found).cite()
                ))
                .into());
        }
        let registered = self.registered.get_or_init(DashMap::new);
        let position = registered.len();
        match registered.entry(name.clone()) {
            Entry::Occupied(_) => {
                Err(invalid("the name is taken by another registered instance").into())
            }
            Entry::Vacant(free) => {
                free.insert((position, bean));
                Ok(())
            }
        }
    }

    pub(super) fn drop_registered(&self) {
        // The names stay, so that a lookup of one says that the context is closed.
        let entries = self
            .registered
            .get()
            .into_iter()
            .flat_map(DashMap::iter_mut);
        let objects: Vec<_> = entries
            .map(|mut it| std::mem::replace(&mut it.1.object, absent()))
            .collect();
        objects.into_iter().for_each(user::let_go);
    }

    /// The engines that are nearer than the planned answer, which is `up` parents away.
    fn nearer_than(self: &Arc<Self>, up: Option<u16>) -> impl Iterator<Item = &Arc<Self>> {
        self.lineage().take(up.map_or(usize::MAX, usize::from))
    }

    pub(super) fn registered_as(
        self: &Arc<Self>,
        name: &str,
        planned: Option<u16>,
    ) -> Result<Option<AnyBean>, Error> {
        for engine in self.nearer_than(planned) {
            if let Some(entry) = engine
                .registered
                .get()
                .and_then(|registered| registered.get(name))
            {
                return engine.ensure_not_closed().map(|()| Some(entry.1.clone()));
            }
        }
        Ok(None)
    }

    pub(super) fn registered_of(
        self: &Arc<Self>,
        ty: TypeKey,
        planned: Option<u16>,
    ) -> Result<Option<AnyBean>, Error> {
        for engine in self.nearer_than(planned) {
            match &engine.all_registered(ty)?[..] {
                [] => {}
                [(_, only)] => return Ok(Some(only.clone())),
                [(first, _), rest @ ..] => {
                    let message = format!("{} registered instances are a `{ty}`", rest.len() + 1);
                    let help = format!("choose with `get_named(\"{first}\")`");
                    return Err(Fault::new(ErrorKind::Ambiguous, message).help(help).into());
                }
            }
        }
        Ok(None)
    }

    /// This context's registered instances of a type, oldest first.
    pub(super) fn all_registered(&self, ty: TypeKey) -> Result<Vec<(String, AnyBean)>, Error> {
        let mut all = Vec::new();
        for entry in self
            .registered
            .get()
            .iter()
            .flat_map(|registered| registered.iter())
        {
            let (position, bean) = entry.value();
            if bean.views.iter().any(|view| view.ty == ty) {
                self.ensure_not_closed()?;
                all.push((*position, entry.key().clone(), bean.clone()));
            }
        }
        all.sort_by(|a, b| (a.0, &a.1).cmp(&(b.0, &b.1)));
        Ok(all
            .into_iter()
            .map(|(_, name, bean)| (name, bean))
            .collect())
    }
}
