//! Describes the types of properties and parameters, so that a file's values can become them.
//!
//! Invariant: the functions of a [`Type`] are only ever given values of the Rust type that it was
//! made for. That is why the casts here cannot fail.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, LazyLock};

use beanpole::{Arg, Arguments, Params, TypeKey};
use beanpole_config::Environment;
use serde::de::DeserializeOwned;

use super::Class;
use super::handle::Handle;
use super::members::Members;
use crate::expression::Scalar;

/// A type that a file can give to a property or a parameter.
///
/// | Type | Takes |
/// | --- | --- |
/// | `String`, numbers, `bool`, `char`, `Duration`, `PathBuf`, addresses, `Size` | text |
/// | `Arc<T>`, `Late<T>`, `Provider<T>` | a reference or an inner bean |
/// | `Option<T>` | null, or what `T` takes |
/// | `Vec`, `VecDeque`, `HashSet`, `BTreeSet` | a list, an array, a set, or one element |
/// | `Box<[T]>` | the same, or text with commas between the elements |
/// | `HashMap`, `BTreeMap` | a map or props |
///
/// For a type of your own, derive it, or return one of the [`Shape`]s.
#[diagnostic::on_unimplemented(
    message = "a definition file cannot give a `{Self}`",
    note = "for a bean, take `Arc<{Self}>`",
    note = "for a value of your own type, add `#[derive(Settable)]` to it"
)]
pub trait Settable: Sized + Send + Sync + 'static {
    /// How a file writes it.
    fn shape() -> Shape<Self>;
}

/// How a file writes a `T`. See [`Settable`].
///
/// ```
/// use beanpole_definitions::{Settable, Shape};
///
/// #[derive(Clone)]
/// struct Percent(u8);
/// impl Settable for Percent {
///     fn shape() -> Shape<Self> {
///         Shape::text(|text| text.trim_end_matches('%').parse().map(Percent))
///     }
/// }
/// ```
pub struct Shape<T>(Type, PhantomData<fn(T) -> T>);

pub(crate) type Dyn = Box<dyn Any + Send>;
/// A value that was read out of a bean, in the form that [`Type::hold`] takes.
pub(crate) type Shared = Arc<dyn Any + Send + Sync>;
/// Copies a value that was converted once.
pub(crate) type Constant = Box<dyn Fn() -> Dyn + Send + Sync>;
pub(crate) type Ty = Arc<Type>;

pub(crate) struct Type {
    pub(crate) key: TypeKey,
    pub(crate) form: Form,
    /// What fills the gaps when a path grows a collection.
    pub(crate) blank: Option<fn() -> Dyn>,
    /// The type of a value read by an expression that can become this one, and how it does.
    pub(crate) hold: Option<(TypeKey, Hold)>,
    pub(crate) assign: fn(&mut dyn Any, Dyn),
    pub(crate) declare_argument: fn(&mut Params),
    pub(crate) argument: fn(&mut Arguments) -> Option<Dyn>,
}

pub(crate) type Hold = fn(&dyn Any) -> Dyn;
type Later<T> = LazyLock<T, Box<dyn FnOnce() -> T + Send>>;

pub(crate) enum Form {
    Text(Text),
    Bean(Handle),
    Optional(Ty, Optional),
    List(Ty, List),
    Map(Ty, Ty, Map),
    /// Described on first use, since a struct may contain its own type.
    Nested(Later<Members>),
}

/// What operators and the choice among overloads take a value for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sort {
    String,
    Int,
    Float,
    Bool,
    Other,
}

/// Fails with what was expected, and never with the text, which may be a secret.
type Parse = Box<dyn Fn(&Environment, &str) -> Result<Constant, String> + Send + Sync>;
type Show = Box<dyn Fn(&dyn Any) -> Option<Scalar> + Send + Sync>;

pub(crate) struct Text {
    pub(crate) sort: Sort,
    pub(crate) parse: Parse,
    pub(crate) show: Show,
    pub(crate) share: fn(&dyn Any) -> Shared,
}

#[derive(Clone, Copy)]
pub(crate) struct Optional {
    pub(crate) wrap: fn(Option<Dyn>) -> Dyn,
    pub(crate) get: fn(&dyn Any) -> Option<&dyn Any>,
    pub(crate) get_mut: fn(&mut dyn Any) -> Option<&mut dyn Any>,
}

#[derive(Clone, Copy)]
pub(crate) struct List {
    /// Whether text is cut at its commas, or is one element.
    pub(crate) splits: bool,
    pub(crate) collect: fn(Vec<Dyn>) -> Dyn,
    pub(crate) items: fn(&dyn Any) -> Vec<&dyn Any>,
    /// Sets have none.
    pub(crate) indexing: Option<Indexing>,
}

#[derive(Clone, Copy)]
pub(crate) struct Indexing {
    pub(crate) len: fn(&dyn Any) -> usize,
    pub(crate) at: fn(&mut dyn Any, usize) -> &mut dyn Any,
    pub(crate) push: fn(&mut dyn Any, Dyn),
}

type Entry<'a> = (&'a dyn Any, &'a dyn Any);

#[derive(Clone, Copy)]
pub(crate) struct Map {
    pub(crate) collect: fn(Vec<(Dyn, Dyn)>) -> Dyn,
    pub(crate) entries: fn(&dyn Any) -> Vec<Entry<'_>>,
    pub(crate) get: fn(&dyn Any, Dyn) -> Option<&dyn Any>,
    pub(crate) get_mut: fn(&mut dyn Any, Dyn) -> Option<&mut dyn Any>,
    pub(crate) insert: fn(&mut dyn Any, Dyn, Dyn),
}

const MISMATCH: &str = "a shape was given a value of another type";

pub(crate) fn owned<T: 'static>(value: Dyn) -> T {
    *value.downcast().expect(MISMATCH)
}

pub(crate) fn borrowed<T: 'static>(value: &dyn Any) -> &T {
    value.downcast_ref().expect(MISMATCH)
}

pub(crate) fn exclusive<T: 'static>(value: &mut dyn Any) -> &mut T {
    value.downcast_mut().expect(MISMATCH)
}

pub(crate) fn erase<T: Send + 'static>(value: T) -> Dyn {
    Box::new(value)
}

pub(crate) fn type_of<T: Settable>() -> Ty {
    Arc::new(T::shape().0)
}

impl<T: Send + Sync + 'static> Shape<T> {
    pub(super) fn of(form: Form) -> Self {
        let ty = Type {
            key: TypeKey::of::<T>(),
            form,
            blank: None,
            hold: None,
            assign: |place, value| *exclusive::<T>(place) = owned(value),
            declare_argument: Params::add::<Arg<T>>,
            argument: |arguments| arguments.take::<T>().map(erase),
        };
        Self(ty, PhantomData)
    }

    pub(super) fn with_blank(mut self) -> Self
    where
        T: Default,
    {
        self.0.blank = Some(|| erase(T::default()));
        self
    }

    pub(super) fn holding<From: 'static>(mut self, hold: Hold) -> Self {
        self.0.hold = Some((TypeKey::of::<From>(), hold));
        self
    }

    /// A struct that its bean owns. A file reaches the properties of `class` by a path such as
    /// `pool.size`, or gives them as a map. The rest of `class` plays no part.
    pub fn nested(class: impl FnOnce() -> Class<T> + Send + 'static) -> Self
    where
        T: Default,
    {
        let members = Later::new(Box::new(|| class().into_members()));
        Self::of(Form::Nested(members)).with_blank()
    }
}

impl<T: Clone + Send + Sync + 'static> Shape<T> {
    /// Text that `parse` reads. It runs once for each place in a file, during the check.
    /// Its error is shown with the text masked, since that may be a secret.
    pub fn text<E: fmt::Display>(
        parse: impl Fn(&str) -> Result<T, E> + Send + Sync + 'static,
    ) -> Self {
        let parse = move |_: &_, text: &str| {
            parse(text).map_err(|error| match text.trim() {
                "" => error.to_string(),
                text => crate::fault::mask(&error.to_string(), text),
            })
        };
        Self::scalar(Sort::Other, parse, |_| None)
    }

    /// Text that is read as a configuration value would be, converters included.
    pub fn deserialize() -> Self
    where
        T: DeserializeOwned,
    {
        Self::scalar(Sort::Other, convert, |_| None)
    }

    /// One of a few words, spelt exactly. An expression reads the value as its word.
    pub fn choice(choices: impl IntoIterator<Item = (&'static str, T)>) -> Self
    where
        T: PartialEq,
    {
        let choices: Arc<[_]> = choices.into_iter().collect();
        let shown = Arc::clone(&choices);
        let parse = move |_: &_, text: &str| {
            let found = choices.iter().find(|(word, _)| *word == text.trim());
            found.map(|(_, value)| value.clone()).ok_or_else(|| {
                let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
                format!("expected one of: {}", words.join(", "))
            })
        };
        Self::scalar(Sort::Other, parse, move |value| {
            let found = shown.iter().find(|(_, choice)| choice == value);
            found.map(|(word, _)| Scalar::Text((*word).to_owned()))
        })
    }

    pub(super) fn scalar(
        sort: Sort,
        parse: impl Fn(&Environment, &str) -> Result<T, String> + Send + Sync + 'static,
        show: impl Fn(&T) -> Option<Scalar> + Send + Sync + 'static,
    ) -> Self {
        let text = Text {
            sort,
            parse: Box::new(move |environment, text| {
                let value = parse(environment, text)?;
                Ok(Box::new(move || erase(value.clone())))
            }),
            show: Box::new(move |value| show(borrowed(value))),
            share: |value| Arc::new(borrowed::<T>(value).clone()),
        };
        Self::of(Form::Text(text)).holding::<T>(|value| erase(borrowed::<T>(value).clone()))
    }
}

pub(super) fn convert<T: DeserializeOwned>(
    environment: &Environment,
    text: &str,
) -> Result<T, String> {
    environment.convert(text).map_err(|error| {
        let expected = error.faults().iter().find_map(|fault| fault.expected());
        expected.map_or_else(|| "the type refuses it".into(), |e| format!("expected {e}"))
    })
}

impl Type {
    /// The type without the `Option`s around it.
    pub(crate) fn required(&self) -> &Self {
        match &self.form {
            Form::Optional(inner, _) => inner.required(),
            _ => self,
        }
    }

    /// How it holds beans, alone or in a collection, if it does.
    pub(crate) fn handle(&self) -> Option<Handle> {
        match &self.form {
            Form::Bean(handle) => Some(*handle),
            Form::Optional(inner, _) | Form::List(inner, _) | Form::Map(_, inner, _) => {
                inner.handle()
            }
            Form::Text(_) | Form::Nested(_) => None,
        }
    }

    pub(crate) fn sort(&self) -> Option<Sort> {
        match &self.required().form {
            Form::Text(text) => Some(text.sort),
            _ => None,
        }
    }
}

impl<T> fmt::Debug for Shape<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Shape").field(&self.0.key).finish()
    }
}
