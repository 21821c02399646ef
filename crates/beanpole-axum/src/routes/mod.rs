//! Routes that declare what their handlers inject, so that the check sees it.
//!
//! Invariant: each `Inject<T>` of a handler is a `Provider<T>` edge of the router's bean.

#[cfg(feature = "server")]
mod configured;
mod extractor;

use std::convert::Infallible;
use std::fmt;

use axum::Router;
use axum::extract::Request;
use axum::handler::Handler;
use axum::middleware::{FromFn, FromFnLayer};
use axum::response::Response;
use axum::routing::{self, MethodFilter, Route};
use beanpole::{Bean, Definition, Params, Site};
use tower_service::Service;

pub use self::extractor::Extractor;
use self::extractor::Extractors;
use crate::Inject;

/// A router whose handlers' [`Inject`] parameters are checked before start.
///
/// Added to a context, it is a bean of type [`Router`], which the server serves.
///
/// ```
/// # use beanpole::{ApplicationContext, ErrorKind};
/// # use beanpole_axum::{Inject, Routes};
/// # #[tokio::main] async fn main() {
/// struct Catalog;
/// async fn list(_: Inject<Catalog>) {}
///
/// let routes = Routes::new().get("/products", list);
/// let error = ApplicationContext::builder().bean(routes).validate().await.unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::NoSuchBean);
/// assert!(error.to_string().contains("GET /products"));
/// # }
/// ```
///
/// # What is not checked
/// Only the types of the parameters of handlers and [`middleware`](Self::middleware) are read. So
/// an `Inject` in what is added through [`map`](Self::map), or in the code of an extractor that
/// does not keep it, fails its first request with a 500 if it has no bean. To have that bean
/// checked, name it with [`injects`](Self::injects).
///
/// # Panics
/// Its methods panic where those of [`Router`] do: on a malformed path, and on routes that overlap.
#[must_use = "routes do nothing until they are added to a context"]
pub struct Routes<S = ()> {
    router: Router<S>,
    needs: Vec<Need>,
    site: Site,
}

/// The beans that one handler injects.
struct Need {
    method: &'static str,
    path: String,
    declare: Declare,
}

type Declare = fn(&mut Params, &str);

macro_rules! methods {
    ($($name:ident $method:ident),*) => {$(
        #[doc = concat!("Routes `", stringify!($method), "` requests for `path` to `handler`.")]
        #[track_caller]
        pub fn $name<T, M>(self, path: &str, handler: impl Handler<T, S>) -> Self
        where
            T: Extractors<M> + 'static,
        {
            self.on(MethodFilter::$method, stringify!($method), path, handler)
        }
    )*};
}

impl<S: Clone + Send + Sync + 'static> Routes<S> {
    /// No routes.
    #[track_caller]
    pub fn new() -> Self {
        Router::new().into()
    }

    methods!(get GET, head HEAD, post POST, put PUT, patch PATCH, delete DELETE, options OPTIONS);

    /// Sends the requests that match no route to `handler`.
    #[track_caller]
    pub fn fallback<T, M>(mut self, handler: impl Handler<T, S>) -> Self
    where
        T: Extractors<M> + 'static,
    {
        self.router = self.router.fallback(handler);
        self.needing::<T, M>("fallback of", "/")
    }

    /// Adds `routes` under `prefix`.
    #[track_caller]
    pub fn nest(mut self, prefix: &str, routes: Self) -> Self {
        self.router = self.router.nest(prefix, routes.router);
        self.needs.extend(routes.needs.into_iter().map(|mut need| {
            need.path.insert_str(0, prefix.trim_end_matches('/'));
            need
        }));
        self
    }

    /// Adds `routes` beside these.
    #[track_caller]
    pub fn merge(mut self, routes: Self) -> Self {
        self.router = self.router.merge(routes.router);
        self.needs.extend(routes.needs);
        self
    }

    /// Puts a function from axum's [`from_fn`](axum::middleware::from_fn) or `from_fn_with_state`
    /// around the routes so far, as [`Router::route_layer`] does, and checks what it injects.
    ///
    /// ```
    /// # use axum::{extract::Request, middleware::{Next, from_fn}, response::Response};
    /// # use beanpole::ApplicationContext;
    /// # use beanpole_axum::{Inject, Routes};
    /// # #[tokio::main] async fn main() {
    /// struct CurrentUser;
    /// async fn signed_in(_: Inject<CurrentUser>, request: Request, next: Next) -> Response {
    ///     next.run(request).await
    /// }
    ///
    /// let routes = Routes::new().get("/me", || async {}).middleware(from_fn(signed_in));
    /// let error = ApplicationContext::builder().bean(routes).validate().await.unwrap_err();
    /// assert!(error.to_string().contains("middleware of /"));
    /// # }
    /// ```
    #[track_caller]
    pub fn middleware<F, State, T, M>(mut self, middleware: FromFnLayer<F, State, T>) -> Self
    where
        F: Clone + Send + Sync + 'static,
        State: Clone + Send + Sync + 'static,
        T: Extractors<M> + 'static,
        FromFn<F, State, Route, T>:
            Service<Request, Response = Response, Error = Infallible, Future: Send + 'static>,
    {
        self.router = self.router.route_layer(middleware);
        self.needing::<T, M>("middleware of", "/")
    }

    /// Has the check look for a bean of `T`, which a layer or an extractor of these routes injects
    /// where its type does not show it.
    pub fn injects<T: ?Sized + Send + Sync + 'static>(self) -> Self {
        self.needing::<(Inject<T>,), _>("routes under", "/")
    }

    /// Does anything else to the router, such as `layer` or `with_state`. Handlers and
    /// middleware that are added here are not checked.
    pub fn map<S2>(self, change: impl FnOnce(Router<S>) -> Router<S2>) -> Routes<S2> {
        Routes {
            router: change(self.router),
            needs: self.needs,
            site: self.site,
        }
    }

    #[track_caller]
    fn on<T: Extractors<M> + 'static, M>(
        mut self,
        filter: MethodFilter,
        method: &'static str,
        path: &str,
        handler: impl Handler<T, S>,
    ) -> Self {
        self.router = self.router.route(path, routing::on(filter, handler));
        self.needing::<T, M>(method, path)
    }

    fn needing<T: Extractors<M>, M>(mut self, method: &'static str, path: &str) -> Self {
        self.needs.push(Need {
            method,
            path: path.to_owned(),
            declare: T::declare,
        });
        self
    }
}

impl<S: Clone + Send + Sync + 'static> Default for Routes<S> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

/// The routes that `router` has already are not checked.
impl<S> From<Router<S>> for Routes<S> {
    #[track_caller]
    fn from(router: Router<S>) -> Self {
        Self {
            router,
            needs: Vec::new(),
            site: Site::caller(),
        }
    }
}

/// The routes as a bean that can be named, ordered or given a condition.
impl From<Routes> for Bean<Router> {
    fn from(routes: Routes) -> Self {
        let mut params = Params::new();
        for need in routes.needs {
            (need.declare)(&mut params, &format!("{} {}", need.method, need.path));
        }
        let router = routes.router;
        Self::assemble_sync(params, move |_| Ok(router.clone())).declared_at(routes.site)
    }
}

impl From<Routes> for Definition {
    fn from(routes: Routes) -> Self {
        Bean::<Router>::from(routes).into()
    }
}

impl<S> fmt::Debug for Routes<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Routes").field(&self.router).finish()
    }
}
