//! Finds the way from a bean to what an expression reads in it.
//!
//! Invariant: each path is checked against the classes once.

use std::any::Any;
use std::sync::Arc;

use beanpole_config::Environment;

use super::catalog::Target;
use super::place::{dead_end, map_key};
use crate::class::erased::{Classes, Erased};
use crate::class::handle::Handle;
use crate::class::members::{Get, Members};
use crate::class::shape::{Constant, Form, List, Map, Optional, Ty, Type};
use crate::fault::Problem;
use crate::path::{self, Step};
use crate::{ErrorKind, Fault, Location};

pub(super) struct Reading {
    pub(super) bean: Target,
    /// `None` for the bean itself.
    pub(super) inside: Option<Inside>,
}

pub(super) struct Inside {
    pub(super) root: Handle,
    pub(super) looks: Vec<Look>,
    pub(super) ty: Ty,
}

pub(super) enum Look {
    Bean(Handle, fn(&dyn Any) -> &dyn Any),
    Property(Get),
    Unwrap(Optional),
    Index(List, usize),
    Key(Map, Constant),
}

impl Reading {
    /// The type of what is read, unless that is the bean itself.
    pub(super) fn ty(&self) -> Option<&Type> {
        Some(&self.inside.as_ref()?.ty)
    }

    pub(super) fn new(
        bean: Target,
        steps: &[Step],
        classes: &Classes,
        environment: &Environment,
        at: &Location,
    ) -> Result<Self, Fault> {
        let Some(first) = steps.first() else {
            return Ok(Self { bean, inside: None });
        };
        let class_of = |ty| -> Result<&Arc<Erased>, Fault> {
            classes.of_type(ty).ok_or_else(|| {
                let message = format!("`{ty}` has no class, so no property of it can be read");
                Problem::new(ErrorKind::NoSuchProperty, message).at(at)
            })
        };
        let root = class_of(bean.types[0])?;
        let mut looks = vec![Look::Bean(root.arc, root.peek)];
        let property = |members, name, looks: &mut Vec<_>| {
            let found = Members::to_read(members, name, at)?;
            looks.push(Look::Property(Arc::clone(&found.get)));
            Ok(&found.ty)
        };
        let mut ty = match first {
            Step::Property(name) => property(&root.outline.members, name, &mut looks)?,
            Step::Key(_) => return Err(dead_end(first, None, at)),
        };
        for step in &steps[1..] {
            while let Form::Optional(inner, optional) = &ty.form {
                looks.push(Look::Unwrap(*optional));
                ty = inner;
            }
            ty = match (step, &ty.form) {
                (Step::Property(name), Form::Nested(members)) => {
                    property(members, name, &mut looks)?
                }
                (Step::Property(name), Form::Bean(handle)) => {
                    let class = class_of(handle.target)?;
                    looks.push(Look::Bean(*handle, class.peek));
                    property(&class.outline.members, name, &mut looks)?
                }
                (Step::Key(key), Form::List(item, list)) => {
                    let index = path::index(key, usize::MAX).map_err(|problem| problem.at(at))?;
                    looks.push(Look::Index(*list, index));
                    item
                }
                (Step::Key(key), Form::Map(keys, value, map)) => {
                    looks.push(Look::Key(*map, map_key(key, keys, environment, at)?));
                    value
                }
                _ => return Err(dead_end(step, Some(ty), at)),
            };
        }
        let inside = Some(Inside {
            root: root.arc,
            looks,
            ty: Arc::clone(ty),
        });
        Ok(Self { bean, inside })
    }
}
