//! The time by which a handler must have its response.

use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use tokio::task::coop::unconstrained;
use tokio::time::{Instant, Sleep, sleep_until};

use crate::grpc;

pub(super) struct Deadline {
    at: Instant,
    set_by_client: bool,
    /// Armed only once the handler has to wait.
    timer: Option<Pin<Box<Sleep>>>,
}

impl Deadline {
    pub(super) fn earliest(client: Option<Duration>, server: Option<Duration>) -> Option<Self> {
        let timeout = client.into_iter().chain(server).min()?;
        Some(Self {
            at: Instant::now().checked_add(timeout)?,
            set_by_client: client == Some(timeout),
            timer: None,
        })
    }

    /// Gives the response to a request that is too late.
    pub(super) fn poll_expired(&mut self, cx: &mut Context<'_>) -> Poll<Response> {
        let timer = (self.timer).get_or_insert_with(|| Box::pin(sleep_until(self.at)));
        // A busy handler has spent tokio's budget, without which a timer never fires.
        ready!(pin!(unconstrained(timer)).poll(cx));
        Poll::Ready(if self.set_by_client {
            // The words of tonic's own server.
            grpc::cancelled("Timeout%20expired")
        } else {
            tracing::warn!("the handler had no response within the request timeout");
            StatusCode::GATEWAY_TIMEOUT.into_response()
        })
    }
}
