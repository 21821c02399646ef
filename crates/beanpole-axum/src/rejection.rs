//! Turns a bean that could not be had into a response.
//!
//! Invariant: the client learns nothing of an error, unless a factory chose what to tell it.

use std::error::Error as StdError;
use std::fmt;

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use beanpole::{Error, Outcome};

/// The error with which a request bean's factory or completion hook chooses the response. It can
/// also be the `source` of their own error, or inside an `anyhow::Error` or an `eyre::Report`.
///
/// ```
/// # use std::sync::Arc;
/// # use axum::{http::StatusCode, response::IntoResponse};
/// # use beanpole::{ApplicationContext, Bean, BoxError};
/// # use beanpole_axum::{Refusal, Rejection};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// #[derive(Debug)]
/// struct CurrentUser;
/// let nobody = || Err::<CurrentUser, _>(Refusal::new((StatusCode::UNAUTHORIZED, "sign in")));
/// let ctx = ApplicationContext::builder().bean(Bean::try_from_fn(nobody).request()).start().await?;
///
/// let error = ctx.request_scope().get_bean::<CurrentUser>().await.unwrap_err();
/// assert_eq!(Rejection::from(error).into_response().status(), StatusCode::UNAUTHORIZED);
/// # Ok(()) }
/// ```
pub struct Refusal(Choice);

/// The `source` of a [`Refusal`], and what is looked for. A boxed `anyhow::Error` or `eyre::Report`
/// hides the type of the error that it holds, but not that error's source.
struct Choice(Box<dyn Fn() -> Response + Send + Sync>);

impl Refusal {
    /// Answers the request with `response`. It is `Clone` because everyone who waits for a bean
    /// shares its error.
    pub fn new(response: impl IntoResponse + Clone + Send + Sync + 'static) -> Self {
        Self(Choice(Box::new(move || response.clone().into_response())))
    }

    /// The response of the refusal that is `error` or one of its sources, if there is one. This is
    /// for a handler's own error type; a [`Rejection`] does it by itself.
    pub fn response_in(error: &(dyn StdError + 'static)) -> Option<Response> {
        let mut causes = std::iter::successors(Some(error), |&cause| cause.source());
        let choice = causes.find_map(|cause| cause.downcast_ref::<Choice>())?;
        Some(choice.0())
    }

    /// The response of the first refusal among the causes of `error`'s faults.
    pub(crate) fn response_behind(error: &Error) -> Option<Response> {
        (error.faults().iter()).find_map(|fault| Self::response_in(fault))
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        self.0.0()
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the request is refused with {}", self.0)
    }
}

impl fmt::Debug for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Refusal").field(&self.0).finish()
    }
}

impl StdError for Refusal {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        Some(&self.0)
    }
}

impl fmt::Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0().status(), f)
    }
}

impl fmt::Debug for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.0().status(), f)
    }
}

impl StdError for Choice {}

/// Why [`Inject`](crate::Inject) could not give a bean. A handler that looks a bean up itself can
/// return this too, with `?`.
///
/// As a response it is the factory's [`Refusal`], or else a bare 500 with the error logged in
/// full. Either way the request's outcome is `Failure`, even if the refusal is a redirect.
#[derive(Clone, Debug)]
pub struct Rejection(Error);

impl Rejection {
    /// The failure of the lookup.
    pub fn error(&self) -> &Error {
        &self.0
    }
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        let mut response = if let Some(chosen) = Refusal::response_behind(&self.0) {
            tracing::debug!("{self}");
            chosen
        } else {
            tracing::error!("{self}");
            StatusCode::INTERNAL_SERVER_ERROR.into_response()
        };
        response.extensions_mut().get_or_insert(Outcome::Failure);
        response
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl StdError for Rejection {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.0.source()
    }
}
