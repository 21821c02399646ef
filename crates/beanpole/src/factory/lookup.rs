//! From a type or a name to a bean, for every handle that has a `get_bean`.
//!
//! The generic functions here only cast, so that each bean type adds little code.

use std::any::{Any, TypeId};
use std::sync::Arc;

use futures::future::try_join_all;

use super::engine::{Engine, EngineState, Frame, ScopeRef};
use super::job::{Given, Reference};
use super::store_lookup::Lookup;
use super::store_ref::StoreRef;
use super::task_local;
use crate::definition::{AnyBean, Arguments, BeanId, Object, Scratch, Target, TypeKey, is_absent};
use crate::error::{Error, ErrorKind, Fault, user};
use crate::plan::{Named, ScopeId};

/// How a lookup names its bean, beside the type.
#[derive(Default)]
pub(crate) struct Ask<'a> {
    pub(crate) name: Option<&'a str>,
    pub(crate) scope: Option<&'a ScopeRef>,
    pub(crate) arguments: Option<Arguments>,
}

pub(super) enum Located<Planned> {
    Planned(Planned),
    Registered(AnyBean),
}

impl Engine {
    /// Begins a lookup for the code that is running, with `scope` current too.
    fn begin(self: &Arc<Self>, bean: BeanId, scope: Option<&ScopeRef>, given: Given) -> Lookup {
        if scope.is_none()
            && !task_local::has_caller()
            && let Some(object) = self.singleton(bean)
        {
            return Lookup::Ready(object);
        }
        let mut frame = task_local::current();
        if let Some(scope) = scope {
            if scope.store().is_closed() {
                return Lookup::Failed(self.closed(scope.kind(), bean));
            }
            scope.enter_in(&mut frame);
        }
        if frame.caller().is_some() {
            self.note_looked_up(bean, &frame);
        }
        if self.plan.node(bean).scope == ScopeId::PROTOTYPE
            && let Err(beans) = frame.enter_prototype((self.singletons.id(), bean))
        {
            return Lookup::Failed(self.plan.circular(&beans));
        }
        if frame.must_not_wait() {
            return self.look_up_without_waiting(bean, &mut frame, given);
        }
        self.look_up(bean, &mut frame, given, self.failures_so_far())
    }

    /// What a bean looks up while it is made ends after it.
    #[inline(never)]
    fn note_looked_up(self: &Arc<Self>, bean: BeanId, frame: &Frame) {
        for caller in frame.callers().filter(|caller| caller.creation.is_some()) {
            if let Some(store) = StoreRef::find_in(caller.store, self, frame) {
                (store.store().lock().ending.looked_up).insert((caller.bean, bean));
            }
        }
    }

    #[cold]
    fn look_up_without_waiting(
        self: &Arc<Self>,
        bean: BeanId,
        frame: &mut Frame,
        given: Given,
    ) -> Lookup {
        match self.look_up(bean, frame, given, self.failures_so_far()) {
            Lookup::Waiting(_) | Lookup::Boxed(_) => Lookup::Failed(self.would_wait(bean)),
            answered => answered,
        }
    }

    #[inline]
    fn traced(&self, bean: BeanId, found: Result<Reference, Error>) -> Result<Object, Error> {
        match found {
            Ok(reference) => Ok(reference.object),
            Err(error) => Err(self.plan.traced(Some(bean), error)),
        }
    }

    async fn object(self: &Arc<Self>, bean: BeanId) -> Result<Object, Error> {
        self.traced(bean, self.begin(bean, None, None).await)
    }

    #[cold]
    fn would_wait(&self, bean: BeanId) -> Error {
        let definition = self.plan.definition(bean);
        let message = format!(
            "`{}` is not ready, and `on_definition` and `early_reference` cannot wait for a bean",
            definition.name()
        );
        Fault::new(ErrorKind::Circular, message)
            .via([definition.hop()])
            .help("inject it into the processor")
            .into()
    }

    #[inline]
    fn cast<T: ?Sized + 'static>(&self, target: &Target, object: Object) -> Result<Arc<T>, Error> {
        let mut slot = None;
        self.fill(target, object, &mut slot)?;
        slot.ok_or_else(|| self.plan.definition(target.bean).lacks(TypeKey::of::<T>()))
    }

    /// A conversion to a trait is the user's code.
    fn fill(&self, target: &Target, object: Object, slot: &mut dyn Any) -> Result<(), Error> {
        if target.may_be_absent && is_absent(&object) {
            return Err(self.plan.definition(target.bean).is_absent());
        }
        let filled = user::call(|| {
            target.cast.fill(object, slot);
            Ok(())
        });
        filled.map_err(|cause| self.plan.failure(target.bean, "`provides`", cause))
    }

    /// A bean of this very engine, whatever `target.up` says.
    #[inline]
    pub(crate) async fn fetch<T: ?Sized + 'static>(
        self: &Arc<Self>,
        target: &Target,
        ask: Ask<'_>,
    ) -> Result<Arc<T>, Error> {
        let lookup = self.begin(target.bean, ask.scope, Scratch::of(ask.arguments));
        self.cast(target, self.traced(target.bean, lookup.await)?)
    }

    /// A `Weak` of the published singleton with this type of its own. A bean's factory gets none,
    /// since its lookups are put on record.
    // Inlined, it has the type's hash as a constant.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn cached(&self, ty: TypeId) -> Option<&dyn Any> {
        let bean = self.cells.of_type(ty)?;
        (self.state() < EngineState::Closing && !task_local::has_caller()).then_some(bean)
    }

    /// A lookup by type alone.
    #[inline]
    pub(crate) async fn get_bean<T: ?Sized + 'static>(
        self: &Arc<Self>,
        scope: Option<&ScopeRef>,
    ) -> Result<Arc<T>, Error> {
        let Some(target) = self.plan.winner(TypeId::of::<T>()) else {
            let ask = Ask {
                scope,
                ..Ask::default()
            };
            return Box::pin(self.get(ask)).await;
        };
        let object = match self.begin(target.bean, scope, None) {
            Lookup::Ready(object) => object,
            waiting => self.traced(target.bean, waiting.await)?,
        };
        self.cast(target, object)
    }

    pub(crate) async fn get<T: ?Sized + 'static>(
        self: &Arc<Self>,
        ask: Ask<'_>,
    ) -> Result<Arc<T>, Error> {
        let ty = TypeKey::of::<T>();
        match self.locate(ty, ask.name)? {
            Located::Planned(target) => self.ancestor(target.up).fetch(&target, ask).await,
            Located::Registered(bean) => bean.get().ok_or_else(|| {
                let (name, actual) = (ask.name.unwrap_or_default(), bean.views[0].ty);
                Fault::new(
                    ErrorKind::WrongType,
                    format!("`{name}` is a `{actual}`, not a `{ty}`"),
                )
                .into()
            }),
        }
    }

    fn locate(self: &Arc<Self>, ty: TypeKey, name: Option<&str>) -> Result<Located<Target>, Error> {
        let Some(name) = name else {
            let planned = self.plan.by_type(ty)?;
            return match (
                self.registered_of(ty, planned.as_ref().map(|target| target.up))?,
                planned,
            ) {
                (Some(bean), _) => Ok(Located::Registered(bean)),
                (None, Some(target)) => Ok(Located::Planned(target)),
                (None, None) => Err(self.plan.no_such_type(ty).into()),
            };
        };
        let found = match self.locate_name(name)? {
            Located::Planned(found) => found,
            Located::Registered(bean) => return Ok(Located::Registered(bean)),
        };
        let target = self
            .plan
            .view_of(found, ty)
            .ok_or_else(|| self.plan.wrong_type(found, ty))?;
        Ok(Located::Planned(target))
    }

    pub(super) fn locate_name(self: &Arc<Self>, name: &str) -> Result<Located<Named>, Error> {
        let planned = self.plan.visibly_named(name);
        match (
            self.registered_as(name, planned.map(|found| found.up))?,
            planned,
        ) {
            (Some(bean), _) => Ok(Located::Registered(bean)),
            (None, Some(found)) => Ok(Located::Planned(found)),
            (None, None) => Err(self.plan.no_such_name(name).into()),
        }
    }

    pub(crate) async fn get_any(self: &Arc<Self>, name: &str) -> Result<AnyBean, Error> {
        let found = match self.locate_name(name)? {
            Located::Planned(found) => found,
            Located::Registered(bean) => return Ok(bean),
        };
        let object = self.ancestor(found.up).object(found.bean).await?;
        let definition = self.plan.definition_named(found);
        if is_absent(&object) {
            return Err(definition.is_absent());
        }
        let views = definition.views().cloned().collect();
        Ok(AnyBean { object, views })
    }

    pub(crate) async fn get_all<T: ?Sized + 'static>(
        self: &Arc<Self>,
    ) -> Result<Vec<(String, Arc<T>)>, Error> {
        let ty = TypeKey::of::<T>();
        let targets = self.plan.providers(ty);
        let objects = try_join_all(targets.iter().map(|target| self.object(target.bean))).await?;
        let mut all = Vec::with_capacity(targets.len());
        for (target, object) in targets
            .iter()
            .zip(objects)
            .filter(|(_, object)| !is_absent(object))
        {
            all.push((
                self.plan.definition(target.bean).name().to_owned(),
                self.cast(target, object)?,
            ));
        }
        all.extend(
            self.all_registered(ty)?
                .into_iter()
                .filter_map(|(name, bean)| Some((name, bean.get()?))),
        );
        Ok(all)
    }
}
