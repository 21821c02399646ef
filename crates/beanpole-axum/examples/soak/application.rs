//! The service under test, whose request beans count themselves.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use axum::body::Body;
use axum::http::StatusCode;
use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, BoxError, ContextBuilder, Outcome};
use beanpole_axum::{Inject, Refusal, RequestHead, Routes, Serve};
use futures::{StreamExt, stream};
use tokio::task::yield_now;

pub(crate) static MADE: AtomicU64 = AtomicU64::new(0);
pub(crate) static DESTROYED: AtomicU64 = AtomicU64::new(0);
pub(crate) static DROPPED: AtomicU64 = AtomicU64::new(0);
pub(crate) static TOLD: [AtomicU64; OUTCOMES.len()] = [const { AtomicU64::new(0) }; OUTCOMES.len()];
pub(crate) const OUTCOMES: [Outcome; 4] = [
    Outcome::Success,
    Outcome::Failure,
    Outcome::Cancelled,
    Outcome::Panicked,
];

/// A request bean that counts itself.
struct Counted<T>(T);

type Tx = Counted<Arc<RequestHead>>;
type Repo = Counted<Arc<Tx>>;
struct User;

impl<T> Drop for Counted<T> {
    fn drop(&mut self) {
        DROPPED.fetch_add(1, Relaxed);
    }
}

/// Its factory and both its hooks suspend, so that a disconnect can fall anywhere.
fn counted<T: Send + Sync + 'static>() -> Bean<Counted<Arc<T>>> {
    let make = |inner: Arc<T>| async {
        yield_now().await;
        MADE.fetch_add(1, Relaxed);
        Counted(inner)
    };
    Bean::new(make)
        .request()
        .on_complete(|_, outcome| async move {
            yield_now().await;
            let index = OUTCOMES.iter().position(|known| *known == outcome);
            TOLD[index.ok_or("an unknown outcome")?].fetch_add(1, Relaxed);
            Ok(())
        })
        .destroy(|_| async {
            yield_now().await;
            DESTROYED.fetch_add(1, Relaxed);
            Ok(())
        })
}

pub(crate) fn application(config: Sources) -> ContextBuilder {
    fn chunks() -> impl futures::Stream<Item = Result<&'static str, BoxError>> {
        stream::iter(["a", "b", "<end>"]).then(|chunk| async move {
            yield_now().await;
            Ok(chunk)
        })
    }
    async fn panics(_: Inject<Repo>) {
        // Unlike `panic!`, this prints nothing.
        std::panic::resume_unwind(Box::new("on purpose"));
    }
    let endless = |_: Inject<Repo>| async { Body::from_stream(chunks().chain(stream::pending())) };
    let routes = Routes::new()
        .get("/plain", |_: Inject<Repo>| async { "<end>" })
        .get("/stream", |_: Inject<Repo>| async {
            Body::from_stream(chunks())
        })
        .get("/refused", |_: Inject<User>| async {})
        .get("/panic", panics)
        .get("/endless", endless)
        .get("/upload", |_: Inject<Repo>, body: Body| async {
            _ = axum::body::to_bytes(body, usize::MAX).await;
        })
        .get("/hang", |_: Inject<Repo>| std::future::pending::<()>());
    let refuse = |_: Arc<Repo>| Err::<User, _>(Refusal::new(StatusCode::UNAUTHORIZED));
    ApplicationContext::builder()
        .config(
            config
                .set("server.port", 0)
                .set("server.request_timeout", "1m"),
        )
        .module(Serve::new().access_log(true))
        .bean(counted::<RequestHead>())
        .bean(counted::<Tx>())
        .bean(Bean::try_from_fn(refuse).request())
        .bean(routes)
}
