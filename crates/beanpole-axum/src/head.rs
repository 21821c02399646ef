//! The request's head as a bean.

use std::ops::Deref;

use axum::http::Request;
use axum::http::request::Parts;
use beanpole::{Bean, ContextBuilder, Module, Wiring};

/// The method, URI, headers and extensions of the current request, as they reached the
/// [`ScopeLayer`](crate::ScopeLayer). The [`Http`] module declares it as a request bean.
///
/// The head is copied only in a context where some bean depends on it, directly or through a
/// `Provider`. A handler takes axum's own extractors instead.
#[derive(Clone, Debug)]
pub struct RequestHead(Parts);

impl RequestHead {
    pub(crate) fn of<B>(request: &Request<B>) -> Self {
        let (mut head, ()) = Request::new(()).into_parts();
        head.method = request.method().clone();
        head.uri = request.uri().clone();
        head.version = request.version();
        head.headers = request.headers().clone();
        head.extensions = request.extensions().clone();
        Self(head)
    }

    /// Whether any bean of this context or a parent asks for the head.
    pub(crate) fn is_wanted(wiring: Wiring) -> bool {
        std::iter::successors(Some(wiring), Wiring::parent).any(|wiring| {
            (wiring.beans().flat_map(|bean| bean.dependencies()))
                .any(|needed| needed.bean.definition().provides::<Self>())
        })
    }
}

impl Deref for RequestHead {
    type Target = Parts;

    fn deref(&self) -> &Parts {
        &self.0
    }
}

impl From<Parts> for RequestHead {
    fn from(parts: Parts) -> Self {
        Self(parts)
    }
}

/// The module that lets request beans depend on the [`RequestHead`]. The server includes it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Http;

impl Module for Http {
    fn configure(self, builder: ContextBuilder) -> ContextBuilder {
        builder.bean(Bean::<RequestHead>::seed())
    }
}
