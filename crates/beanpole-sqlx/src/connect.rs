//! Makes the first connection, and waits for a server that is not up yet.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use beanpole::{BoxError, ErrorKind, Fault, Lifecycle};
use futures::future::{Either, select};
use sqlx::ConnectOptions as _;
use tokio::time::{Instant, sleep, timeout};

use crate::driver::{ConnectOptions, Driver};

const FIRST_WAIT: Duration = Duration::from_millis(100);
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// An attempt that gets no answer is given up after this, so that it is logged and made anew.
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(10);
const POLLS_IN_A_TURN: usize = 64;
const WARN_EVERY: Duration = Duration::from_secs(5);

/// Polls a future that may open a connection many times in each turn.
///
/// sqlx yields to the scheduler some 800 times while it hashes a PostgreSQL password. On a busy
/// runtime that takes seconds, and a reload or a health check would time out.
pub(crate) async fn eagerly<T>(connecting: impl Future<Output = T>) -> T {
    let mut connecting = pin!(connecting);
    poll_fn(|cx| {
        let mut polls = (0..POLLS_IN_A_TURN).map(|_| connecting.as_mut().poll(cx));
        polls.find(Poll::is_ready).unwrap_or(Poll::Pending)
    })
    .await
}

/// Connects without the pool, which would hide each failure behind "timed out".
pub(crate) async fn connect<D: Driver>(
    prefix: &str,
    options: &ConnectOptions<D>,
    limit: Duration,
    lifecycle: &Lifecycle,
) -> Result<D::Connection, BoxError> {
    // Once the context is running, the old pool serves on and an operator waits for the answer.
    let retry = !lifecycle.is_ready();
    let connecting = pin!(keep_trying::<D>(prefix, options, limit, retry));
    match select(pin!(lifecycle.stopping()), connecting).await {
        Either::Right((connected, _)) => connected,
        // With this kind, a start that is stopped has not failed.
        Either::Left(_) => {
            let message = format!("a stop was asked for while connecting to `{prefix}.url`");
            Err(Fault::new(ErrorKind::Closed, message).into())
        }
    }
}

async fn keep_trying<D: Driver>(
    prefix: &str,
    options: &ConnectOptions<D>,
    limit: Duration,
    retry: bool,
) -> Result<D::Connection, BoxError> {
    let (deadline, location) = (Instant::now() + limit, D::location(options));
    let left = || deadline.saturating_duration_since(Instant::now());
    let (mut wait, mut next_warning) = (FIRST_WAIT, Instant::now());
    loop {
        let attempt = timeout(ATTEMPT_TIMEOUT.min(left()), eagerly(options.connect())).await;
        let no_answer = |_| Err(std::io::Error::from(std::io::ErrorKind::TimedOut).into());
        let source = match attempt.unwrap_or_else(no_answer) {
            Ok(connection) => return Ok(connection),
            Err(error) => error,
        };
        let code = source.as_database_error().and_then(|error| error.code());
        // The SQL standard's class for a failed authorisation.
        let unauthorised = code.is_some_and(|code| code.len() == 5 && code.starts_with("28"));
        let message = if unauthorised {
            format!("cannot sign in at {location}; check `{prefix}.password` and `{prefix}.url`")
        } else if !retry || !D::is_transient(&source) {
            format!("cannot connect to {location}; check `{prefix}.url`")
        } else if left() <= wait {
            // Ending here leaves the last attempt's error, and not that of one cut short.
            format!(
                "{location} did not come up within {limit:?}; start it, check `{prefix}.url`, or \
                 raise `{prefix}.connect_timeout`"
            )
        } else {
            if Instant::now() >= next_warning {
                next_warning = Instant::now() + WARN_EVERY;
                tracing::warn!(
                    "cannot connect to `{prefix}.url` at {location} yet, retrying for {:.0?}: \
                     {source}",
                    left()
                );
            }
            sleep(wait).await;
            wait = LONGEST_WAIT.min(wait * 2);
            continue;
        };
        return Err(ConnectError { message, source }.into());
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct ConnectError {
    message: String,
    source: sqlx::Error,
}
