//! Follows a property path into a bean, to put a value there.
//!
//! Invariant: the path is checked against the types once. What is left for each instance is to
//! grow what is missing, within `INDEX_GROWTH`.

use std::any::Any;
use std::sync::Arc;

use beanpole::BoxError;
use beanpole_config::Environment;

use crate::class::members::{Members, Reach, Set};
use crate::class::shape::{Constant, Dyn, Form, Indexing, Map, Optional, Ty, Type};
use crate::fault::Problem;
use crate::path::{self, Step};
use crate::{ErrorKind, Fault, Location};

/// Each knows the type that it arrives at.
enum Move {
    Field(Reach),
    Setter(Set),
    Unwrap(Optional, fn(&mut dyn Any, Dyn), Ty),
    Index(Indexing, String, Ty),
    Key(Map, Constant, Ty),
}

pub(super) struct Place {
    moves: Vec<Move>,
    pub(super) ty: Ty,
    at: Location,
}

impl Place {
    /// `longest` is the length of the longest list that the file gives to the same bean.
    pub(super) fn find(
        members: &Members,
        steps: &[Step],
        longest: usize,
        environment: &Environment,
        at: &Location,
    ) -> Result<Self, Fault> {
        let mut moves = Vec::new();
        let mut reached: Option<&Ty> = None;
        for step in steps {
            if let Some(Move::Setter(_)) = moves.last() {
                let message = "a path cannot go into a property that has only a setter";
                return Err(Problem::new(ErrorKind::NoSuchProperty, message).at(at));
            }
            while let Some(ty) = reached
                && let Form::Optional(inner, optional) = &ty.form
            {
                moves.push(Move::Unwrap(*optional, ty.assign, Arc::clone(inner)));
                reached = Some(inner);
            }
            let mut property = |members, name| {
                let found = Members::to_write(members, name, at)?;
                let setter = || Move::Setter(Arc::clone(&found.set));
                moves.push(found.reach.clone().map_or_else(setter, Move::Field));
                Ok(&found.ty)
            };
            reached = Some(match (step, reached.map(|ty| &ty.form)) {
                (Step::Property(name), None) => property(members, name)?,
                (Step::Property(name), Some(Form::Nested(members))) => property(members, name)?,
                (Step::Key(key), Some(Form::List(item, list)))
                    if let Some(indexing) = list.indexing =>
                {
                    path::index(key, longest).map_err(|problem| problem.at(at))?;
                    moves.push(Move::Index(indexing, key.clone(), Arc::clone(item)));
                    item
                }
                (Step::Key(key), Some(Form::Map(keys, value, map))) => {
                    let key = map_key(key, keys, environment, at)?;
                    moves.push(Move::Key(*map, key, Arc::clone(value)));
                    value
                }
                _ => return Err(dead_end(step, reached.map(|ty| &**ty), at)),
            });
        }
        let ty = reached.ok_or_else(|| Fault::invalid(at, "a property needs a name"))?;
        Ok(Self {
            moves,
            ty: Arc::clone(ty),
            at: at.clone(),
        })
    }

    /// Whether a longer path could go on from here.
    pub(super) fn is_open(&self) -> bool {
        !matches!(self.moves.last(), Some(Move::Setter(_)))
    }

    pub(super) fn put(&self, mut here: &mut dyn Any, value: Dyn) -> Result<(), BoxError> {
        let blank = |ty: &Type| {
            ty.blank.map(|blank| blank()).ok_or_else(|| {
                let message = format!("the path skips a `{}`, which has no default", ty.key);
                Problem::new(ErrorKind::NoSuchProperty, message).at(&self.at)
            })
        };
        for (number, step) in (1..).zip(&self.moves) {
            let is_last = number == self.moves.len();
            let next = match step {
                Move::Setter(set) => return set(here, value),
                Move::Field(reach) => Some(reach(here)),
                Move::Unwrap(optional, assign, inner) => {
                    if (optional.get)(here).is_none() {
                        let blank = blank(inner).map_err(Fault::boxed)?;
                        assign(here, (optional.wrap)(Some(blank)));
                    }
                    (optional.get_mut)(here)
                }
                Move::Index(list, key, item) => {
                    let len = (list.len)(here);
                    let index = path::index(key, len).map_err(|p| p.at(&self.at).boxed())?;
                    for _ in len..index + usize::from(!is_last) {
                        (list.push)(here, blank(item).map_err(Fault::boxed)?);
                    }
                    if is_last && index >= len {
                        (list.push)(here, value);
                        return Ok(());
                    }
                    Some((list.at)(here, index))
                }
                Move::Key(map, key, _) if is_last => {
                    (map.insert)(here, key(), value);
                    return Ok(());
                }
                Move::Key(map, key, item) => {
                    if (map.get)(here, key()).is_none() {
                        (map.insert)(here, key(), blank(item).map_err(Fault::boxed)?);
                    }
                    (map.get_mut)(here, key())
                }
            };
            here = next.ok_or("a map does not find a key that was just put in it")?;
        }
        (self.ty.assign)(here, value);
        Ok(())
    }
}

pub(super) fn map_key(
    key: &str,
    ty: &Type,
    environment: &Environment,
    at: &Location,
) -> Result<Constant, Fault> {
    let parsed = match &ty.form {
        Form::Text(text) => (text.parse)(environment, key),
        _ => Err("it has no form as text".to_owned()),
    };
    parsed.map_err(|why| {
        let message = format!("the key `{key}` does not convert to `{}`: {why}", ty.key);
        Problem::new(ErrorKind::Conversion, message).at(at)
    })
}

/// The fault of a step that `ty` does not have.
pub(super) fn dead_end(step: &Step, ty: Option<&Type>, at: &Location) -> Fault {
    let owner = ty.map_or_else(|| "the bean".to_owned(), |ty| format!("`{}`", ty.key));
    let message = match step {
        Step::Property(name) => format!("{owner} has no property `{name}`"),
        Step::Key(key) => format!("{owner} cannot be indexed by `{key}`"),
    };
    let fault = Problem::new(ErrorKind::NoSuchProperty, message).at(at);
    match ty.map(|ty| &ty.form) {
        Some(Form::Bean(_)) => {
            fault.with_help("it is another bean: set that in its own definition")
        }
        Some(Form::Map(..)) => fault.with_help("a key goes in brackets, as in `limits[eu]`"),
        _ => fault,
    }
}
