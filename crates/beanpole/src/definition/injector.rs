//! Hands a bean's resolved dependencies to its parameters, one after another.

use std::any::Any;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::{Arguments, Cast, Definition, DependencyKind, Inject, InjectionPoint, Object};
use super::{Making, TypeKey, is_absent};
use crate::error::{Error, ErrorKind, Fault};

/// A bean's position in the plan of its context.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct BeanId(u32);

impl BeanId {
    #[inline]
    pub(crate) const fn new(index: usize) -> Self {
        // Four billion definitions do not fit in memory.
        Self(index as u32)
    }

    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A bean of this context or of an ancestor, under one of its types.
#[derive(Clone)]
pub(crate) struct Target {
    pub(crate) bean: BeanId,
    /// How many parents up it lives.
    pub(crate) up: u16,
    pub(crate) may_be_absent: bool,
    pub(crate) cast: Cast,
}

/// One resolved dependency. A bean's edges are sorted by parameter.
#[derive(Clone)]
pub(crate) struct Edge {
    pub(crate) target: Target,
    pub(crate) param: u32,
    pub(crate) kind: DependencyKind,
    /// It stays within a setter cycle, and orders creation.
    pub(crate) is_on_cycle: bool,
    /// It leads to a singleton of this context.
    pub(crate) is_to_singleton: bool,
    /// Its bean is needed before the factory is called, and has no setter cycle and no injection
    /// point. So it can be made on the stack of the creation that needs it.
    pub(crate) is_stackable: bool,
}

impl Edge {
    /// The parameter of an edge that is not injected.
    pub(crate) const NO_PARAM: u32 = u32::MAX;

    /// What it says about its target is filled in once the plan is whole.
    pub(crate) fn new(target: Target, param: u32, kind: DependencyKind) -> Self {
        Self {
            target,
            param,
            kind,
            is_on_cycle: false,
            is_to_singleton: false,
            is_stackable: false,
        }
    }

    /// How many of the first parameters have one edge each, to a bean that is there and needs no cast.
    pub(crate) fn count_direct(edges: &[Self]) -> usize {
        let is_direct = |&(index, edge): &(usize, &Self)| {
            let is_alone = edges
                .get(index + 1)
                .is_none_or(|next| next.param != edge.param);
            edge.param as usize == index
                && is_alone
                && !edge.target.may_be_absent
                && edge.target.cast.is_itself()
        };
        edges.iter().enumerate().take_while(is_direct).count()
    }
}

/// What an injector asks of whoever runs it.
pub(crate) trait Host {
    fn definition_of(&self, target: &Target) -> &Definition;
    /// The engine, for the parameter types of later stages, which know its type.
    fn engine(&self) -> &dyn Any;
}

/// Something that a scope owns only to keep it alive.
pub(crate) type Keep = Box<dyn Any + Send + Sync>;

pub(crate) type Fill = Box<dyn FnOnce(&mut Injector<'_>) -> Result<(), Error> + Send + Sync>;

/// What one bean's injections leave for later steps.
#[derive(Default)]
pub(crate) struct Scratch {
    pub(crate) arguments: Option<Arguments>,
    pub(crate) point: Option<InjectionPoint>,
    /// What it takes from the configuration, by parameter, in place of what the check bound.
    pub(crate) values: Vec<(u32, Object)>,
    /// Why a parameter could not be filled. A factory that fails with this has not been called.
    pub(crate) lacked: Option<Error>,
    /// The edges that turned out to lie on a cycle, sorted.
    pub(crate) on_cycle: Vec<usize>,
    /// The targets of weak `Late` cells.
    pub(crate) keep: Vec<Keep>,
    pub(crate) unfilled: Vec<Fill>,
}

impl Scratch {
    #[cold]
    pub(crate) fn ensure_arguments_used(&mut self) -> Result<(), crate::error::BoxError> {
        Ok(self
            .arguments
            .take()
            .map_or(Ok(()), |it| it.ensure_used())?)
    }

    /// For a prototype that is made for this parameter.
    #[cold]
    pub(crate) fn at(holder: &Definition, param: u32) -> Box<Self> {
        Box::new(Self {
            point: Some(InjectionPoint::new(holder, param)),
            ..Self::default()
        })
    }

    pub(crate) fn of(arguments: Option<Arguments>) -> Option<Box<Self>> {
        arguments.is_some().then(|| {
            Box::new(Self {
                arguments,
                ..Self::default()
            })
        })
    }
}

/// The source of one call's parameter values. See [`Inject`].
pub struct Injector<'a> {
    pub(crate) host: &'a dyn Host,
    pub(super) definition: &'a Definition,
    pub(crate) edges: &'a [Edge],
    /// See [`Edge::count_direct`].
    direct: usize,
    /// One for each edge.
    values: &'a mut [Option<Object>],
    /// Few beans need one, so it is made on demand.
    scratch: &'a mut Option<Box<Scratch>>,
    /// For the future of an async factory.
    pub(super) future_slot: &'a mut Option<Making>,
    param: u32,
    edge: usize,
}

impl<'a> Injector<'a> {
    #[inline]
    pub(crate) fn new(
        host: &'a dyn Host,
        definition: &'a Definition,
        edges: &'a [Edge],
        direct: usize,
        values: &'a mut [Option<Object>],
        scratch: &'a mut Option<Box<Scratch>>,
        future_slot: &'a mut Option<Making>,
    ) -> Self {
        Self {
            host,
            definition,
            edges,
            direct,
            values,
            scratch,
            future_slot,
            param: 0,
            edge: 0,
        }
    }

    /// The value of the next parameter. Take them in the order, and with the types, in which
    /// they were declared.
    ///
    /// # Errors
    /// If a required bean is absent, or `P` is not what was declared.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn take<P: Inject>(&mut self) -> Result<P, Error> {
        // No combinator: it would be compiled for each type that an application injects.
        let taken = P::inject(self);
        if let Err(error) = &taken {
            self.note_lack(error);
        }
        taken
    }

    #[cold]
    fn note_lack(&mut self, error: &Error) {
        self.scratch().lacked = Some(error.clone());
    }

    pub(super) fn scratch(&mut self) -> &mut Scratch {
        self.scratch.get_or_insert_default()
    }

    pub(crate) fn seek(&mut self, param: usize) -> &mut Self {
        self.param = param as u32;
        self.edge = self.edges.partition_point(|edge| edge.param < self.param);
        self
    }

    #[cfg(feature = "config")]
    pub(super) fn next_param(&self) -> Option<&'a super::Param> {
        self.definition.params.0.get(self.param as usize)
    }

    /// What a reload has bound for the next parameter.
    #[cfg(feature = "config")]
    pub(super) fn next_rebound(&self) -> Option<Object> {
        let mut values = self.scratch.as_ref()?.values.iter();
        Some(values.find(|(param, _)| *param == self.param)?.1.clone())
    }

    /// Moves past one parameter, and returns its edges.
    #[inline]
    pub(crate) fn advance(&mut self) -> Range<usize> {
        let first = self.edge;
        while self
            .edges
            .get(self.edge)
            .is_some_and(|edge| edge.param == self.param)
        {
            self.edge += 1;
        }
        self.param += 1;
        first..self.edge
    }

    pub(super) fn has_value(&self, edge: usize) -> bool {
        self.values[edge].is_some()
    }

    /// The bean on an edge, or `None` if it is absent.
    #[inline]
    pub(super) fn bean<T: ?Sized + 'static>(
        &mut self,
        edge: usize,
    ) -> Result<Option<Arc<T>>, Error> {
        let wanted = const { &TypeKey::of::<T>() };
        let Some(object) = self.object(edge) else {
            return match self.ensure_absent(edge, wanted) {
                Ok(()) => Ok(None),
                Err(error) => Err(error),
            };
        };
        match self.edges[edge].target.cast.apply(object) {
            Some(bean) => Ok(Some(bean)),
            None => Err(self.unavailable(edge, *wanted)),
        }
    }

    /// Moves past a parameter that needs one bean, and fills `slot` with it if it can. Returns
    /// whether there was a bean.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn required(&mut self, slot: &mut dyn Any) -> bool {
        let next = self.param as usize;
        if next < self.direct
            && let Some(value) = self.values.get_mut(next)
            && let Some(object) = value.take()
        {
            (self.param, self.edge) = (self.param + 1, next + 1);
            object.put(slot);
            return true;
        }
        self.required_through_cast(slot)
    }

    #[inline(never)]
    fn required_through_cast(&mut self, slot: &mut dyn Any) -> bool {
        let Some(edge) = self.advance().next() else {
            return false;
        };
        let cast = &self.edges[edge].target.cast;
        self.object(edge)
            .map(|bean| cast.fill(bean, slot))
            .is_some()
    }

    /// Why [`required`](Self::required) has just left its slot empty.
    #[cold]
    pub(super) fn unusable(&mut self, wanted: &TypeKey, had_bean: bool) -> Error {
        let edges = self.seek(self.param as usize - 1).advance();
        match self.values[edges.clone()].first() {
            _ if had_bean => self.unavailable(edges.start, *wanted),
            Some(None) => self.undeclared(*wanted),
            _ => self.missing(edges, *wanted),
        }
    }

    /// Takes the value on an edge, unless it stands for an absent bean.
    #[inline]
    fn object(&mut self, edge: usize) -> Option<Object> {
        let may_be_absent = self.edges[edge].target.may_be_absent;
        self.values[edge].take_if(|object| !(may_be_absent && is_absent(object)))
    }

    /// For an edge that gave no object: fails unless its bean is absent.
    fn ensure_absent(&mut self, edge: usize, wanted: &TypeKey) -> Result<(), Error> {
        match self.values[edge].take() {
            Some(_) => Ok(()),
            None => Err(self.undeclared(*wanted)),
        }
    }

    /// Fills the `Late` cells that were handed out before their beans were there.
    pub(crate) fn fill_late(&mut self) -> Result<(), Error> {
        let unfilled = self
            .scratch
            .as_mut()
            .map(|it| std::mem::take(&mut it.unfilled));
        unfilled
            .into_iter()
            .flatten()
            .try_for_each(|fill| fill(self))
    }

    #[cold]
    fn unavailable(&self, edge: usize, wanted: TypeKey) -> Error {
        self.host
            .definition_of(&self.edges[edge].target)
            .lacks(wanted)
    }

    /// Why a required parameter with these edges has no value.
    #[cold]
    pub(super) fn missing(&self, edges: Range<usize>, wanted: TypeKey) -> Error {
        match self.edges[edges].first() {
            Some(edge) => self.host.definition_of(&edge.target).is_absent(),
            None => self.undeclared(wanted),
        }
    }

    #[cold]
    pub(super) fn undeclared(&self, wanted: TypeKey) -> Error {
        let message = format!("a `{wanted}` was taken that was not declared");
        Fault::new(ErrorKind::InvalidDefinition, message)
            .help("take parameters in the order, and with the types, in which they were declared")
            .into()
    }
}

impl fmt::Debug for Injector<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Injector")
            .field("bean", &self.definition.name())
            .field("next", &self.param)
            .finish()
    }
}
