//! The typed builder of one class.

use std::fmt;
use std::sync::Arc;

use beanpole::{Bean, Site, StepResult, TypeKey};

use super::assemble::{Configure, Method, TellName, assemble};
use super::call::{Call, Signature};
use super::erased::{Blueprint, Erased, Outline, Overloads};
use super::handle::Handle;
use super::members::{Get, Got, Members, Named, Reach, Readable, Set, Writable};
use super::shape::{Settable, borrowed, erase, exclusive, owned, type_of};

/// A type that knows its [`Class`]. `#[derive(Class)]` implements it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not describe its class",
    note = "add `#[derive(Class)]` to it, or pass a `Class::<{Self}>::new(..)` to `class`"
)]
pub trait HasClass: Sized + Send + Sync + 'static {
    /// What files may do with this type.
    fn class() -> Class<Self>;
}

/// What definition files may do with the type `T`, which can be a foreign one.
///
/// Case, `-` and `_` do not matter in a member's name: `max_size`, `max-size` and `maxSize` are
/// one. A call that makes no sense never panics: it is reported with the rest of the check.
///
/// ```
/// use beanpole_definitions::{Call, Class};
///
/// struct Pool { url: String, size: u32 }
/// let class = Class::new("Pool")
///     .constructor(Call::from_fn(["url"], |url: String| Pool { url, size: 4 }))
///     .field("size", |pool| &pool.size, |pool| &mut pool.size)
///     .method("close", |pool| async move { println!("closing {}", pool.url) });
/// ```
#[must_use = "a class does nothing until it is given to `DefinitionFiles`"]
pub struct Class<T> {
    outline: Outline,
    methods: Vec<Method<T>>,
    configure: Vec<Configure<T>>,
    tell_name: Option<TellName<T>>,
}

impl<T: Send + Sync + 'static> Class<T> {
    /// A class with no members, which files call `name`.
    #[track_caller]
    pub fn new(name: impl Into<String>) -> Self {
        let members = Members {
            owner: TypeKey::of::<T>(),
            writable: Named::default(),
            readable: Named::default(),
        };
        let outline = Outline {
            name: name.into(),
            members,
            constructors: Arc::new([]),
            static_methods: Named::default(),
            factory_methods: Named::default(),
            methods: Named::default(),
            init: Vec::new(),
            destroy: Vec::new(),
            literals: Vec::new(),
            overridable: Vec::new(),
            mistakes: Vec::new(),
            site: Site::caller(),
        };
        Self {
            outline,
            methods: Vec::new(),
            configure: Vec::new(),
            tell_name: None,
        }
    }

    /// Adds a constructor. Among several, the file's arguments choose.
    pub fn constructor(mut self, call: Call<T>) -> Self {
        extend(&mut self.outline.constructors, call.0);
        self
    }

    /// Adds a function that `factory-method` can name together with this class. Those of one name
    /// are overloads, and must make the same type. The bean has the class registered for that
    /// type, if there is one.
    pub fn static_method<R: Send + Sync + 'static>(self, name: &str, call: Call<R>) -> Self {
        self.overload(|outline| &mut outline.static_methods, name, call)
    }

    /// Like [`static_method`](Self::static_method), for a method that is called on a
    /// `factory-bean` of this class. Its first parameter is that bean, as an `Arc<T>`.
    pub fn factory_method<R: Send + Sync + 'static>(self, name: &str, call: Call<R>) -> Self {
        let first = call.0.params.first().map(|(_, ty)| ty.key);
        if first != Some(TypeKey::of::<Arc<T>>()) {
            let this = TypeKey::of::<Arc<T>>();
            return self.expect(false, || format!("`{name}` must take `{this}` first"));
        }
        self.overload(|outline| &mut outline.factory_methods, name, call)
    }

    /// Adds a field, which files can set, change by a path such as `name[0]`, and read.
    pub fn field<V: Settable>(
        self,
        name: &str,
        get: impl Fn(&T) -> &V + Send + Sync + 'static,
        get_mut: impl Fn(&mut T) -> &mut V + Send + Sync + 'static,
    ) -> Self {
        let reach: Reach = Arc::new(move |bean| get_mut(exclusive(bean)));
        let place = Arc::clone(&reach);
        let set: Set = Arc::new(move |bean, value| {
            *exclusive::<V>(place(bean)) = owned(value);
            Ok(())
        });
        self.writable::<V>(name, set, Some(reach))
            .readable::<V>(name, Arc::new(move |bean| Got::Field(get(borrowed(bean)))))
    }

    /// Adds a property that files can only set. `set` returns `()` or a `Result`.
    pub fn property<V: Settable, R: StepResult>(
        self,
        name: &str,
        set: impl Fn(&mut T, V) -> R + Send + Sync + 'static,
    ) -> Self {
        let set: Set =
            Arc::new(move |bean, value| set(exclusive(bean), owned(value)).into_result());
        self.writable::<V>(name, set, None)
    }

    /// Adds a property that expressions can read.
    pub fn getter<V: Settable>(
        self,
        name: &str,
        get: impl Fn(&T) -> V + Send + Sync + 'static,
    ) -> Self {
        let get: Get = Arc::new(move |bean| Got::Computed(erase(get(borrowed(bean)))));
        self.readable::<V>(name, get)
    }

    /// Adds a method that a file can name as a bean's init or destroy method. Its future gives
    /// `()` or a `Result`, and is dropped where that of a hook would be.
    pub fn method<Fut>(
        mut self,
        name: &str,
        method: impl Fn(Arc<T>) -> Fut + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output: StepResult> + Send + 'static,
    {
        let free = self.outline.methods.add(name, self.methods.len());
        self.methods.push(Arc::new(move |bean| {
            let running = method(bean);
            Box::pin(async { running.await.into_result() })
        }));
        self.expect(free, || format!("it has two methods named `{name}`"))
    }

    /// Runs a [`method`](Self::method) when any bean of this class is wired, before the one that
    /// its file names. If the file names the same one, it runs once.
    pub fn init(mut self, method: &str) -> Self {
        self.outline.init.push(method.to_owned());
        self
    }

    /// Like [`init`](Self::init), for when the bean is destroyed.
    pub fn destroy(mut self, method: &str) -> Self {
        self.outline.destroy.push(method.to_owned());
        self
    }

    /// Tells each bean its name, after construction and before its properties are set.
    pub fn bean_name(mut self, tell: impl Fn(&mut T, &str) + Send + Sync + 'static) -> Self {
        let free = self.tell_name.replace(Arc::new(tell)).is_none();
        self.expect(free, || "it takes the bean's name twice".to_owned())
    }

    /// Offers each bean under a trait too. `upcast` is nearly always `|bean| bean`.
    pub fn provides<V: ?Sized + Send + Sync + 'static>(self, upcast: fn(Arc<T>) -> Arc<V>) -> Self {
        self.configure(move |bean| bean.provides(upcast))
    }

    /// Lets a file have methods of the [proxied](macro@beanpole::proxy) trait `V` looked up or
    /// replaced, where the trait marks them for that. The class must [provide](Self::provides) `V`,
    /// and only calls through `V` are affected.
    #[cfg(feature = "macros")]
    pub fn overridable<V: ?Sized + beanpole::proxy::Proxied>(mut self) -> Self {
        self.outline.overridable.push(|change, other, bean| {
            let method = &change.method().text;
            let by_name = match change {
                crate::MethodOverride::Lookup { .. } => beanpole::Decorator::<V>::lookup_method,
                crate::MethodOverride::Replace { .. } => beanpole::Decorator::<V>::replaced_method,
            };
            let decorator = by_name(&crate::spelling::snake_case(method), other)
                .or_else(|_| by_name(method, other))
                .map_err(|fault| fault.to_string())?
                .only(bean);
            Ok(Box::new(|all| all.add_decorator(decorator)))
        });
        self
    }

    /// Does to each bean of this class whatever [`Bean`] can do, such as making it a factory bean
    /// or giving it a completion hook. What the file says is applied afterwards.
    pub fn configure(
        mut self,
        change: impl Fn(Bean<T>) -> Bean<T> + Send + Sync + 'static,
    ) -> Self {
        self.configure.push(Box::new(move |bean, _| change(bean)));
        self
    }

    /// Like [`configure`](Self::configure), given the value that the file has for `property`.
    /// That is needed before any bean exists, so it cannot refer to one. The types that the bean
    /// provides must not depend on it.
    ///
    /// ```
    /// # use beanpole_definitions::Class;
    /// # struct Filter { order: i32 }
    /// let class = Class::<Filter>::new("Filter")
    ///     .field("order", |filter| &filter.order, |filter| &mut filter.order)
    ///     .configure_by("order", |bean, order| bean.order(order.unwrap_or(0)));
    /// ```
    pub fn configure_by<V: Settable>(
        mut self,
        property: &str,
        change: impl Fn(Bean<T>, Option<V>) -> Bean<T> + Send + Sync + 'static,
    ) -> Self {
        (self.outline.literals).push((property.to_owned(), type_of::<V>()));
        self.configure.push(Box::new(move |bean, literals| {
            change(bean, literals.next().flatten().map(owned))
        }));
        self
    }

    fn writable<V: Settable>(mut self, name: &str, set: Set, reach: Option<Reach>) -> Self {
        let ty = type_of::<V>();
        let free = (self.outline.members.writable).add(name, Writable { ty, set, reach });
        self.expect(free, || format!("it has two ways to set `{name}`"))
    }

    fn readable<V: Settable>(mut self, name: &str, get: Get) -> Self {
        let ty = type_of::<V>();
        let free = (self.outline.members.readable).add(name, Readable { ty, get });
        self.expect(free, || format!("it has two ways to read `{name}`"))
    }

    fn overload<R: Send + Sync + 'static>(
        mut self,
        among: fn(&mut Outline) -> &mut Named<Overloads>,
        name: &str,
        call: Call<R>,
    ) -> Self {
        let (methods, product) = (among(&mut self.outline), TypeKey::of::<R>());
        let agrees = match methods.get_mut(name) {
            Some(known) => {
                extend(&mut known.signatures, call.0);
                known.product == product
            }
            None => methods.add(
                name,
                Overloads {
                    signatures: Arc::new([call.0]),
                    product,
                    bare: || Class::<R>::new(TypeKey::of::<R>().to_string()).erase(),
                },
            ),
        };
        self.expect(agrees, || {
            format!("the overloads of `{name}` make different types")
        })
    }

    fn expect(mut self, holds: bool, mistake: impl FnOnce() -> String) -> Self {
        if !holds {
            self.outline.mistakes.push(mistake());
        }
        self
    }

    pub(super) fn into_members(self) -> Members {
        self.outline.members
    }

    pub(crate) fn erase(self) -> Erased {
        let Self {
            mut outline,
            methods,
            configure,
            tell_name,
        } = self;
        for name in outline.init.iter().chain(&outline.destroy) {
            if outline.methods.get(name).is_none() {
                outline.mistakes.push(format!("it has no method `{name}`"));
            }
        }
        for (name, _) in &outline.literals {
            if outline.members.writable.get(name).is_none() {
                (outline.mistakes).push(format!("it has no property `{name}`"));
            }
        }
        let assemble = move |plan| assemble(plan, &methods, &configure, tell_name.clone());
        let sample = Blueprint::stand_in("sample".to_owned(), outline.site.clone());
        Erased {
            outline,
            sample: assemble(sample),
            assemble: Box::new(assemble),
            arc: Handle::arc::<T>(),
            peek: |bean| &**borrowed::<Arc<T>>(bean),
        }
    }
}

fn extend(signatures: &mut Arc<[Signature]>, more: Signature) {
    *signatures = signatures.iter().cloned().chain([more]).collect();
}

impl<T> fmt::Debug for Class<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Class")
            .field("name", &self.outline.name)
            .field("type", &self.outline.members.owner)
            .finish_non_exhaustive()
    }
}
