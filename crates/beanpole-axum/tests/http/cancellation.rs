//! Calls that must not commit: cancelled, broken off, or out of time.

use std::convert::Infallible;
use std::io;
use std::sync::{Arc, Barrier};

use axum::Router;
use axum::body::{Body, Bytes};
use axum::http::{Request, StatusCode};
use axum::middleware::map_request;
use axum::response::Response;
use axum::routing::{get, post};
use beanpole::{ApplicationContext, Bean, Outcome, Scope};
use beanpole_axum::{Inject, ScopeLayer, watch_request_body};
use futures::{FutureExt, stream};
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::service::TowerToHyperService;
use tokio::task::block_in_place;
use tokio::time::{Instant, sleep};
use tower::{Layer, ServiceExt, service_fn};

use crate::support::*;

fn broken_body() -> Body {
    Body::from_stream(stream::iter([Ok("row"), Err(io::Error::other("reset"))]))
}

/// Takes an error for the end, as tonic does with a reset.
async fn read_carelessly(body: Body) {
    _ = body.collect().await;
}

#[tokio::test(start_paused = true)]
async fn a_request_body_that_breaks_off_is_no_success_even_if_the_handler_insists() {
    let journal = Journal::default();
    let handler = |_: Inject<Tx>, body: Body| async {
        read_carelessly(body).await;
        axum::Extension(Outcome::Success)
    };
    let app = app(with_tx(&journal), Router::new().route("/", post(handler))).await;
    let app = app.layer(map_request(watch_request_body));
    let response = app.oneshot(Request::post("/").body(broken_body()).unwrap());
    assert_eq!(response.await.unwrap().status(), StatusCode::BAD_REQUEST);
    journal.expect(&["Cancelled", "destroyed"]).await;
}

#[cfg(feature = "server")]
#[tokio::test(start_paused = true)]
async fn serve_notices_a_broken_body_by_itself() {
    let journal = Journal::default();
    let handler = |_: Inject<Tx>, body: Body| read_carelessly(body);
    let router = Bean::instance(Router::<()>::new().route("/", post(handler)));
    let serve = beanpole_axum::Serve::new();
    let service = crate::serving::in_process(with_tx(&journal).bean(router), serve).await;
    let response = service.send(Request::post("/").body(broken_body()).unwrap());
    assert_eq!(response.await.status(), StatusCode::BAD_REQUEST);
    journal.expect(&["Cancelled", "destroyed"]).await;
}

#[tokio::test(start_paused = true)]
async fn the_layer_takes_a_body_that_borrows() {
    let ctx = with_tx(&Journal::default()).start().await.unwrap();
    let echo = service_fn(async |request: Request<&str>| {
        Ok::<_, Infallible>(Response::new(Body::from(request.body().to_string())))
    });
    let text = String::from("borrowed");
    let response = ScopeLayer::new(&ctx)
        .layer(echo)
        .oneshot(Request::new(&*text));
    let body = response.await.unwrap().into_body().collect().await;
    assert_eq!(body.unwrap().to_bytes(), text);
}

#[tokio::test(start_paused = true)]
async fn a_grpc_stream_that_breaks_off_ends_as_cancelled() {
    let journal = Journal::default();
    let method = |_: Inject<Tx>, body: Body| async { grpc_ok_after(read_carelessly(body)) };
    let app = app(with_tx(&journal), Router::new().route("/", post(method))).await;
    let app = app.layer(map_request(watch_request_body));
    let response = app.oneshot(grpc_request("/").body(broken_body()).unwrap());
    assert_eq!(grpc_status(response.await.unwrap()).await, "1");
    journal.expect(&["Cancelled", "destroyed"]).await;
}

#[tokio::test(start_paused = true)]
async fn a_handler_that_sees_the_error_keeps_its_own_response() {
    let journal = Journal::default();
    let router = Router::new().route("/", post(|_: Inject<Tx>, _: Bytes| async {}));
    let body = Body::new(Limited::new(Body::from("too long"), 3));
    let app = app(with_tx(&journal), router).await;
    let app = app.layer(map_request(watch_request_body));
    let response = app.oneshot(Request::post("/").body(body).unwrap()).await;
    assert_eq!(response.unwrap().status(), StatusCode::PAYLOAD_TOO_LARGE);
    journal.expect(&["Failure", "destroyed"]).await;
}

/// On a server whose body type the layer cannot watch, such as tonic's. The reset arrives while
/// the response's stream is at work, and that then ends well.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_grpc_call_that_is_reset_while_it_works_does_not_commit() {
    let (journal, turn) = (Journal::default(), Arc::new(Barrier::new(2)));
    let ctx = with_tx(&journal).start().await.unwrap();
    let at_work = Arc::clone(&turn);
    let method = service_fn(move |_: Request<Incoming>| {
        let at_work = Arc::clone(&at_work);
        async move {
            Scope::current().unwrap().get_bean::<Tx>().await.unwrap();
            let work = async move { _ = block_in_place(|| [at_work.wait(), at_work.wait()]) };
            Ok::<_, Infallible>(grpc_ok_after(work))
        }
    });
    let service = TowerToHyperService::new(ScopeLayer::new(&ctx).layer(method));
    let (near, far) = tokio::io::duplex(4096);
    let server = hyper::server::conn::http2::Builder::new(TokioExecutor::new());
    tokio::spawn(server.serve_connection(TokioIo::new(far), service));
    let (mut client, mut connection) = h2::client::handshake(near).await.unwrap();
    let mut pings = connection.ping_pong().unwrap();
    tokio::spawn(connection);

    let request = grpc_request("/").body(()).unwrap();
    let (_response, mut rows) = client.send_request(request, false).unwrap();
    block_in_place(|| turn.wait());
    rows.send_reset(h2::Reason::CANCEL);
    // A ping can overtake the reset, but a second one cannot.
    for _ in 0..2 {
        pings.ping(h2::Ping::opaque()).await.unwrap();
    }
    block_in_place(|| turn.wait());
    journal.expect(&["Cancelled", "destroyed"]).await;
}

/// Calls a gRPC method that takes ten seconds, where the server allows eight.
async fn slow_call(journal: &Journal, grpc_timeout: &str) -> Response {
    let method = |_: Inject<Tx>| sleep(10 * SECOND).map(|()| grpc_ok_after(async {}));
    let ctx = with_tx(journal).start().await.unwrap();
    let layer = ScopeLayer::new(&ctx).request_timeout(8 * SECOND);
    let app = Router::new().route("/", post(method)).layer(layer);
    let request = grpc_request("/").header("grpc-timeout", grpc_timeout);
    app.oneshot(request.body(Body::empty()).unwrap())
        .await
        .unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_grpc_call_ends_at_the_earlier_of_the_clients_timeout_and_the_servers() {
    let cases = [
        ("2S", 2, "1"),
        ("3000m", 3, "1"),
        ("4000000u", 4, "1"),
        ("0n", 0, "1"),
        ("1M", 8, "4"),
        ("99999999H", 8, "4"),
        // Malformed ones are ignored.
        ("000000001S", 8, "4"),
        ("1", 8, "4"),
        ("", 8, "4"),
    ];
    for (grpc_timeout, seconds, status) in cases {
        let (journal, began) = (Journal::default(), Instant::now());
        let response = slow_call(&journal, grpc_timeout).await;
        assert_eq!(began.elapsed().as_secs(), seconds, "{grpc_timeout}");
        assert_eq!(grpc_status(response).await, status, "{grpc_timeout}");
        journal.expect(&["Cancelled", "destroyed"]).await;
    }
}

/// A request whose handler and completion hook take so long, under a timeout of five seconds.
async fn timed(handler: u32, hook: u32) -> (StatusCode, u64, Journal) {
    let journal = Journal::default();
    let tx = tx(&journal).on_complete(move |_, _| sleep(hook * SECOND).map(Ok));
    let ctx = ApplicationContext::builder()
        .bean(tx)
        .start()
        .await
        .unwrap();
    let router = Router::new().route("/", get(move |_: Inject<Tx>| sleep(handler * SECOND)));
    let app = router.layer(ScopeLayer::new(&ctx).request_timeout(5 * SECOND));
    let began = Instant::now();
    let status = call(&app, "/").await.status();
    (status, began.elapsed().as_secs(), journal)
}

#[tokio::test(start_paused = true)]
async fn a_timeout_answers_504_without_waiting_for_the_rollback() {
    let (status, seconds, journal) = timed(60, 10).await;
    assert_eq!((status, seconds), (StatusCode::GATEWAY_TIMEOUT, 5));
    journal.expect(&["Cancelled", "destroyed"]).await;
}

#[tokio::test(start_paused = true)]
async fn a_commit_that_has_begun_is_not_timed_out() {
    let (status, seconds, journal) = timed(4, 10).await;
    assert_eq!((status, seconds), (StatusCode::OK, 14));
    journal.expect(&["Success", "destroyed"]).await;
}

#[tokio::test]
async fn a_timeout_ends_a_factory_that_is_always_busy() {
    let busy = Bean::new(|| async {
        let began = Instant::now();
        while began.elapsed() < 20 * SECOND {
            tokio::task::coop::consume_budget().await;
        }
    });
    let ctx = ApplicationContext::builder()
        .bean(busy.request())
        .start()
        .await;
    let layer = ScopeLayer::new(&ctx.unwrap()).request_timeout(SECOND / 50);
    let app = Router::new()
        .route("/", get(|_: Inject<()>| async {}))
        .layer(layer);
    assert_eq!(call(&app, "/").await.status(), StatusCode::GATEWAY_TIMEOUT);
}
