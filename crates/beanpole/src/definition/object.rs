//! A bean with its type erased, and the ways back to a typed `Arc`.
//!
//! Invariant: an object is the bean's own allocation. Only a bean that was replaced under one of
//! its types gets an overlay in front of it, so nothing else pays for replacement.
//!
//! A cast fills a *slot*: an `Option<Arc<T>>` that it is given as a `dyn Any`. So only making the
//! slot and filling it are compiled for each bean type of an application, and all between is shared.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use super::TypeKey;
use crate::error::{Error, ErrorKind, Fault};

pub(crate) type Object = Arc<dyn Erased>;

pub(crate) trait Erased: Any + Send + Sync {
    /// Fills a slot for the bean's own type.
    fn put(self: Arc<Self>, slot: &mut dyn Any);

    /// A `Weak` of its own type as the value, so that it can be borrowed as one.
    fn boxed_weak(self: Arc<Self>) -> Box<dyn Any + Send + Sync>;
}

impl<T: Any + Send + Sync> Erased for T {
    fn put(self: Arc<Self>, slot: &mut dyn Any) {
        match slot.downcast_mut() {
            Some(slot) => *slot = Some(self),
            None => Overlay::see_through(self, slot),
        }
    }

    fn boxed_weak(self: Arc<Self>) -> Box<dyn Any + Send + Sync> {
        Box::new(Arc::downgrade(&self))
    }
}

impl dyn Erased {
    pub(crate) fn downcast_ref<T: Any>(&self) -> Option<&T> {
        (self as &dyn Any).downcast_ref()
    }

    pub(super) fn downcast_mut<T: Any>(&mut self) -> Option<&mut T> {
        (self as &mut dyn Any).downcast_mut()
    }
}

/// Stands for a product that its factory declined to make, or a seed that was not given.
struct Absent;

pub(crate) fn absent() -> Object {
    Arc::new(Absent)
}

pub(crate) fn is_absent(object: &Object) -> bool {
    object.downcast_ref::<Absent>().is_some()
}

/// Answers for one type, and leaves the others to what is below.
struct Overlay {
    answer: Box<Answer>,
    below: Option<Object>,
}

/// Fills a slot if it is for a certain type, and says whether it was.
type Answer = dyn Fn(&mut dyn Any) -> bool + Send + Sync;

impl Overlay {
    fn over<T: ?Sized + Send + Sync + 'static>(below: Option<Object>, bean: Arc<T>) -> Object {
        let answer = Box::new(move |slot: &mut dyn Any| {
            let slot = slot.downcast_mut::<Option<Arc<T>>>();
            slot.map(|slot| *slot = Some(Arc::clone(&bean))).is_some()
        });
        Arc::new(Self { answer, below })
    }

    fn layers(object: &Object) -> impl Iterator<Item = &Self> {
        let top = object.downcast_ref::<Self>();
        std::iter::successors(top, |layer| layer.below.as_ref()?.downcast_ref())
    }

    fn answers(object: &Object, slot: &mut dyn Any) -> bool {
        Self::layers(object).any(|layer| (layer.answer)(slot))
    }

    #[cold]
    fn see_through(object: Object, slot: &mut dyn Any) {
        if !Self::answers(&object, slot)
            && let Some(original) = Self::layers(&object).last().and_then(|it| it.below.clone())
        {
            original.put(slot);
        }
    }
}

pub(super) fn replace<T: ?Sized + Send + Sync + 'static>(object: Object, bean: Arc<T>) -> Object {
    Overlay::over(Some(object), bean)
}

/// Takes an object to one of the types that it provides.
#[derive(Clone)]
pub(crate) struct Cast(Option<Arc<Conversion>>);

/// Boxed once more, so that every edge has one word for it.
struct Conversion(Box<Convert>);

type Convert = dyn Fn(Object, &mut dyn Any) + Send + Sync;

impl Cast {
    /// To the type that the bean's factory returned.
    pub(crate) const ITSELF: Self = Self(None);

    pub(super) fn is_itself(&self) -> bool {
        self.0.is_none()
    }

    /// `None` if the bean is absent, or is a substitute that lacks this type.
    #[inline]
    pub(crate) fn apply<T: ?Sized + 'static>(&self, object: Object) -> Option<Arc<T>> {
        let mut slot = None;
        self.fill(object, &mut slot);
        slot
    }

    #[inline]
    pub(crate) fn fill(&self, object: Object, slot: &mut dyn Any) {
        match &self.0 {
            None => object.put(slot),
            Some(conversion) => conversion.fill(object, slot),
        }
    }
}

impl Conversion {
    #[inline(never)]
    fn fill(&self, object: Object, slot: &mut dyn Any) {
        if !Overlay::answers(&object, slot) {
            (self.0)(object, slot);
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
    pub(super) const fn own<T: ?Sized + 'static>() -> Self {
        Self {
            ty: TypeKey::of::<T>(),
            cast: Cast::ITSELF,
        }
    }

    /// A further view of a bean, from this one, which is of a `T`.
    pub(super) fn map<T: ?Sized + 'static, V: ?Sized + 'static>(
        &self,
        convert: impl Fn(Arc<T>) -> Arc<V> + Send + Sync + 'static,
    ) -> Self {
        let first = self.cast.clone();
        let conversion = Conversion(Box::new(move |object, slot| {
            if let Some(slot) = slot.downcast_mut::<Option<Arc<V>>>()
                && let Some(bean) = first.apply(object)
            {
                *slot = Some(convert(bean));
            }
        }));
        Self {
            ty: TypeKey::of::<V>(),
            cast: Cast(Some(Arc::new(conversion))),
        }
    }
}

/// A bean whose type is not known at compile time: what processors and `get_any` deal in.
#[derive(Clone)]
pub struct AnyBean {
    pub(crate) object: Object,
    pub(crate) views: Arc<[View]>,
}

impl AnyBean {
    /// A bean that provides `T` and nothing else.
    pub fn new<T: ?Sized + Send + Sync + 'static>(bean: Arc<T>) -> Self {
        Self {
            object: Overlay::over(None, bean),
            views: Arc::new([View::own::<T>()]),
        }
    }

    /// Makes it provide `T` as well.
    #[must_use]
    pub fn and<T: ?Sized + Send + Sync + 'static>(mut self, bean: Arc<T>) -> Self {
        self.object = replace(self.object, bean);
        self.views = self
            .views
            .iter()
            .cloned()
            .chain([View::own::<T>()])
            .collect();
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
