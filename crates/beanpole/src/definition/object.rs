//! A bean with its type erased, and the ways back to a typed `Arc`.
//!
//! Invariant: an object is the bean's own allocation. Only a bean that was replaced under one of
//! its types gets an overlay in front of it, so nothing else pays for replacement.
//!
//! What is generic here is compiled once for each bean type of an application, and so is every
//! iterator or combinator that it calls. Hence the plain matches, and the helpers without a `T`.

use std::any::{Any, TypeId};
use std::fmt;
use std::sync::Arc;

use super::TypeKey;
use crate::error::{Error, ErrorKind, Fault};

pub(crate) type Object = Arc<dyn Any + Send + Sync>;

/// Takes an object to the type that its factory returned.
pub(super) type Own<T> = fn(Object) -> Option<Arc<T>>;

/// Stands for a product that its factory declined to make, or a seed that was not given.
struct Absent;

pub(crate) fn absent() -> Object {
    Arc::new(Absent)
}

pub(crate) fn is_absent(object: &Object) -> bool {
    object.is::<Absent>()
}

/// Answers for one type, and leaves the others to what is below.
struct Overlay {
    replacement: Box<dyn Any + Send + Sync>,
    below: Option<Object>,
}

impl Overlay {
    fn over<T: ?Sized + Send + Sync + 'static>(below: Option<Object>, bean: Arc<T>) -> Object {
        let replacement = Box::new(bean);
        Arc::new(Self { replacement, below })
    }

    fn layers(object: &Object) -> impl Iterator<Item = &Self> {
        let top = object.downcast_ref::<Self>();
        std::iter::successors(top, |layer| layer.below.as_ref()?.downcast_ref())
    }

    fn replacement(object: &Object, ty: TypeId) -> Option<&dyn Any> {
        let mut replacements = Self::layers(object).map(|layer| &*layer.replacement as &dyn Any);
        replacements.find(|&found| found.type_id() == ty)
    }

    fn original(object: &Object) -> Option<Object> {
        Self::layers(object).last()?.below.clone()
    }

    fn find<T: ?Sized + 'static>(object: &Object) -> Option<Arc<T>> {
        let found = Self::replacement(object, const { TypeId::of::<Arc<T>>() })?;
        Some(Arc::clone(found.downcast_ref::<Arc<T>>()?))
    }

    #[cold]
    fn see_through<T: ?Sized + 'static>(object: &Object, own: Own<T>) -> Option<Arc<T>> {
        match Self::find(object) {
            None => own(Self::original(object)?),
            found => found,
        }
    }
}

pub(super) fn replace<T: ?Sized + Send + Sync + 'static>(object: Object, bean: Arc<T>) -> Object {
    Overlay::over(Some(object), bean)
}

pub(super) fn own<T: Send + Sync + 'static>(object: Object) -> Option<Arc<T>> {
    match object.downcast() {
        Ok(bean) => Some(bean),
        Err(other) => Overlay::see_through(&other, own),
    }
}

/// For a bean that came as an `Arc<T>` already, which is how an unsized one has to come.
pub(super) fn own_shared<T: ?Sized + Send + Sync + 'static>(object: Object) -> Option<Arc<T>> {
    match object.downcast_ref::<Arc<T>>() {
        Some(bean) => Some(Arc::clone(bean)),
        None => Overlay::see_through(&object, own_shared),
    }
}

type Upcast<T> = Box<dyn Fn(Object) -> Option<Arc<T>> + Send + Sync>;

/// Takes an object to one of the types that it provides.
#[derive(Clone)]
pub(crate) struct Cast(Route);

#[derive(Clone)]
enum Route {
    Own(&'static (dyn Any + Send + Sync)),
    Up(Arc<dyn Any + Send + Sync>),
}

impl Cast {
    /// For edges that carry no value.
    pub(crate) const NONE: Self = Self(Route::Own(&()));

    /// `None` if the bean is absent, or is a substitute that lacks this type.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn apply<T: ?Sized + 'static>(&self, object: Object) -> Option<Arc<T>> {
        match &self.0 {
            Route::Own(own) => match (*own as &dyn Any).downcast_ref::<Own<T>>() {
                Some(own) => own(object),
                None => None,
            },
            Route::Up(up) => match (&**up as &dyn Any).downcast_ref::<Upcast<T>>() {
                Some(up) => (**up)(object),
                None => None,
            },
        }
    }
}

/// One type under which a bean can be had.
#[derive(Clone)]
pub(crate) struct View {
    pub(crate) ty: TypeKey,
    pub(crate) cast: Cast,
}

impl View {
    pub(super) const fn own<T: ?Sized + 'static>(own: &'static Own<T>) -> Self {
        Self {
            ty: TypeKey::of::<T>(),
            cast: Cast(Route::Own(own)),
        }
    }

    pub(super) fn up<T: ?Sized + 'static, V: ?Sized + 'static>(
        own: Own<T>,
        up: impl Fn(Arc<T>) -> Arc<V> + Send + Sync + 'static,
    ) -> Self {
        let cast: Upcast<V> =
            Box::new(move |object| Overlay::find(&object).or_else(|| own(object).map(&up)));
        Self {
            ty: TypeKey::of::<V>(),
            cast: Cast(Route::Up(Arc::new(cast))),
        }
    }
}

/// A bean whose type is not known at compile time: what processors and `get_any` deal in.
#[derive(Clone)]
pub struct AnyBean {
    pub(crate) object: Object,
    pub(crate) views: Vec<View>,
}

impl AnyBean {
    /// A bean that provides `T` and nothing else.
    pub fn new<T: ?Sized + Send + Sync + 'static>(bean: Arc<T>) -> Self {
        Self {
            object: Overlay::over(None, bean),
            views: vec![View::own::<T>(&(own_shared::<T> as Own<T>))],
        }
    }

    /// Makes it provide `T` as well.
    #[must_use]
    pub fn and<T: ?Sized + Send + Sync + 'static>(mut self, bean: Arc<T>) -> Self {
        self.object = replace(self.object, bean);
        self.views
            .push(View::own::<T>(&(own_shared::<T> as Own<T>)));
        self
    }

    /// The bean as a `T`, if it provides that type.
    pub fn get<T: ?Sized + 'static>(&self) -> Option<Arc<T>> {
        self.view::<T>()?.cast.apply(Arc::clone(&self.object))
    }

    /// Gives `bean` to whoever asks for this one as a `T`. Its other traits stay as they are,
    /// unless `T` is its own type: then they follow. Its hooks still run on the original.
    ///
    /// # Errors
    /// [`ErrorKind::WrongType`] if it does not provide `T`, since nobody would see the change.
    pub fn replace<T: ?Sized + Send + Sync + 'static>(
        &mut self,
        bean: Arc<T>,
    ) -> Result<(), Error> {
        if self.view::<T>().is_none() {
            let wanted = TypeKey::of::<T>();
            let message =
                format!("a bean that does not provide `{wanted}` cannot be replaced as one");
            return Err(Fault::new(ErrorKind::WrongType, message).into());
        }
        self.object = replace(Arc::clone(&self.object), bean);
        Ok(())
    }

    fn view<T: ?Sized + 'static>(&self) -> Option<&View> {
        self.views.iter().find(|view| view.ty == TypeKey::of::<T>())
    }
}

impl fmt::Debug for AnyBean {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let types: Vec<_> = self.views.iter().map(|view| view.ty).collect();
        f.debug_tuple("AnyBean").field(&types).finish()
    }
}
