//! From a type or a name to a bean, for every handle that has a `get_bean`.
//!
//! The generic functions here only cast, so that each bean type adds little code.

use std::any::{Any, TypeId};
use std::sync::Arc;

use futures::FutureExt;
use futures::future::{BoxFuture, try_join_all};

use super::create::{self, Got};
use super::engine::{Engine, Life};
use super::frame::{self, Setting};
use super::home::Home;
use super::scope::ScopeRef;
use super::store::Phase;
use crate::definition::{AnyBean, Arguments, BeanId, Object, Scratch, Target, TypeKey, is_absent};
use crate::error::{Error, ErrorKind, Fault, user};
use crate::plan::ScopeId;
use crate::sync::Ordering;

type Lookup = Got<BoxFuture<'static, Result<Object, Error>>>;

/// How a lookup names its bean, beside the type.
#[derive(Default)]
pub(crate) struct Ask<'a> {
    pub(crate) name: Option<&'a str>,
    pub(crate) scope: Option<&'a ScopeRef>,
    pub(crate) arguments: Option<Arguments>,
}

enum Located {
    Planned(Target),
    Registered(AnyBean),
}

impl Engine {
    #[inline]
    fn begin(
        self: &Arc<Self>,
        bean: BeanId,
        scope: Option<&ScopeRef>,
        given: Option<Box<Scratch>>,
    ) -> Lookup {
        if scope.is_none()
            && let Some(object) = self.singleton(bean)
            && !self.is_asked_by_a_singleton()
        {
            return Got::Ready(object.clone());
        }
        self.begin_walk(bean, scope, given)
    }

    fn begin_walk(
        self: &Arc<Self>,
        bean: BeanId,
        scope: Option<&ScopeRef>,
        given: Option<Box<Scratch>>,
    ) -> Lookup {
        let mut setting = Setting::current();
        if let Some(scope) = scope {
            if scope.store().phase() == Phase::Closed {
                return Got::Failed(self.closed(scope.kind(), bean));
            }
            setting.scopes.push(scope);
        }
        for &creation in setting.creations() {
            if let Some(home) = Home::of(creation, self, &setting) {
                home.store().note_lookup(creation.ticket.bean, bean);
            }
        }
        if self.plan.node(bean).scope == ScopeId::PROTOTYPE
            && let Err(beans) = setting.seek_prototype(self, bean)
        {
            return Got::Failed(self.plan.circular(&beans));
        }
        match create::demand(self, bean, &setting, None, given, self.now()) {
            Got::Ready(object) => Got::Ready(object),
            Got::Failed(error) => Got::Failed(self.plan.traced(Some(bean), error)),
            Got::Later(_) if setting.must_not_wait() => Got::Failed(self.would_wait(bean)),
            Got::Later(rest) => {
                let engine = Arc::clone(self);
                let traced = move |error| engine.plan.traced(Some(bean), error);
                Got::Later(Box::pin(rest.map(|arrival| {
                    arrival.map(|arrival| arrival.object).map_err(traced)
                })))
            }
        }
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

    async fn object(
        self: &Arc<Self>,
        bean: BeanId,
        scope: Option<&ScopeRef>,
    ) -> Result<Object, Error> {
        match self.begin(bean, scope, None) {
            Got::Ready(object) => Ok(object),
            Got::Failed(error) => Err(error),
            Got::Later(rest) => rest.await,
        }
    }

    #[inline]
    fn cast<T: ?Sized + 'static>(&self, target: &Target, object: Object) -> Result<Arc<T>, Error> {
        let mut slot = None;
        self.fill(target, object, &mut slot)?;
        slot.ok_or_else(|| self.plan.definition(target.bean).lacks(TypeKey::of::<T>()))
    }

    /// A conversion to a trait is the user's code.
    #[inline]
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
        let object = match self.begin(target.bean, ask.scope, Scratch::of(ask.arguments)) {
            Got::Ready(object) => object,
            Got::Failed(error) => return Err(error),
            Got::Later(rest) => rest.await?,
        };
        self.cast(target, object)
    }

    /// The `Arc` of a published singleton by its own type, unless the caller is making a singleton.
    /// Inlined, it has the type's hash as a constant.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn cached(&self, ty: TypeId) -> Option<&dyn Any> {
        let bean = self.cells.of_type(ty)?;
        (self.life() < Life::Closing && !self.is_asked_by_a_singleton()).then_some(bean)
    }

    /// Whether the caller may be making a singleton, whose lookups order its destruction.
    #[inline(always)]
    fn is_asked_by_a_singleton(&self) -> bool {
        self.creating.load(Ordering::Relaxed) != 0 && frame::in_creation()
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
            Got::Ready(object) => object,
            Got::Failed(error) => return Err(error),
            Got::Later(rest) => rest.await?,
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

    fn locate(self: &Arc<Self>, ty: TypeKey, name: Option<&str>) -> Result<Located, Error> {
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
        let planned = self.plan.visibly_named(name);
        if let Some(bean) = self.registered_as(name, planned.map(|found| found.up))? {
            return Ok(Located::Registered(bean));
        }
        let found = planned.ok_or_else(|| self.plan.no_such_name(name))?;
        let target = self
            .plan
            .view_of(found, ty)
            .ok_or_else(|| self.plan.wrong_type(found, ty))?;
        Ok(Located::Planned(target))
    }

    pub(crate) async fn get_any(self: &Arc<Self>, name: &str) -> Result<AnyBean, Error> {
        let planned = self.plan.visibly_named(name);
        if let Some(bean) = self.registered_as(name, planned.map(|found| found.up))? {
            return Ok(bean);
        }
        let found = planned.ok_or_else(|| self.plan.no_such_name(name))?;
        let object = self.ancestor(found.up).object(found.bean, None).await?;
        let definition = self.plan.definition_named(found);
        if is_absent(&object) {
            return Err(definition.is_absent());
        }
        Ok(AnyBean {
            object,
            views: definition.views().cloned().collect(),
        })
    }

    pub(crate) async fn get_all<T: ?Sized + 'static>(
        self: &Arc<Self>,
    ) -> Result<Vec<(String, Arc<T>)>, Error> {
        let ty = TypeKey::of::<T>();
        let targets = self.plan.providers(ty);
        let objects =
            try_join_all(targets.iter().map(|target| self.object(target.bean, None))).await?;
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

    pub(super) fn ensure_not_closed(&self) -> Result<(), Error> {
        match self.life() {
            Life::Closed => Err(Fault::new(ErrorKind::Closed, "the context is closed").into()),
            _ => Ok(()),
        }
    }
}
