//! Layers outside the scope, and the service that tests call in process.

use std::sync::Arc;

use axum::extract::{ConnectInfo, Request};
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn, map_request};
use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, ErrorKind, Outcome};
use beanpole_axum::{HttpService, Inject, OuterLayer, RequestHead, Routes, Serve};
use tokio::time::{Instant, sleep};
use tower::limit::ConcurrencyLimitLayer;

use crate::serving::*;
use crate::support::*;

/// Notes each response's status.
fn noting(name: &'static str) -> Bean<OuterLayer> {
    Bean::from_fn(move |journal: Arc<Journal>| {
        OuterLayer::new(from_fn(move |request: Request, next: Next| {
            let journal = Arc::clone(&journal);
            async move {
                let response = next.run(request).await;
                journal.note(format!("{name} {}", response.status().as_u16()));
                response
            }
        }))
    })
    .name(name)
}

#[tokio::test(start_paused = true)]
async fn layers_see_the_final_response_from_the_highest_order_to_the_lowest() {
    async fn panics() {
        panic!("on purpose")
    }
    let routes = Routes::new()
        .get("/commit", |_: Inject<Tx>| async { StatusCode::CREATED })
        .get("/panic", panics)
        .get("/hang", std::future::pending::<()>);
    let faulty = map_request(|request: Request| async {
        assert_ne!(request.uri(), "/layer-panic");
        request
    });
    let cases = [
        ("/commit", 500),
        ("/panic", 500),
        ("/layer-panic", 500),
        ("/hang", 504),
        ("/nowhere", 404),
    ];
    let journal = Journal::default();
    let builder = with_failing_tx(&Journal::default())
        .config(Sources::empty().set("server.request_timeout", "1s"))
        .bean(Bean::instance(journal.clone()))
        .bean(OuterLayer::new(faulty))
        .bean(noting("inner").order(2))
        .bean(noting("outer").order(1));
    let service = in_process(builder.bean(routes), Serve::new()).await;
    for (path, status) in cases {
        let before = journal.entries().len();
        assert_eq!(send(&service, Request::get(path)).await.status(), status);
        let expected = [format!("inner {status}"), format!("outer {status}")];
        assert_eq!(journal.entries()[before..], expected);
    }
}

#[tokio::test]
async fn what_a_layer_adds_to_a_request_is_in_its_head() {
    let tenant = map_request(|mut request: Request| async {
        request.extensions_mut().insert("acme");
        request
    });
    let read_back = |head: Arc<RequestHead>| head.extensions.get::<&str>().unwrap().to_string();
    let builder = ApplicationContext::builder()
        .bean(OuterLayer::new(tenant))
        .bean(Bean::from_fn(read_back).request())
        .bean(Routes::new().get(
            "/",
            |Inject(it): Inject<String>| async move { it.to_string() },
        ));
    let service = in_process(builder, Serve::new()).await;
    assert_eq!(
        read(send(&service, Request::get("/")).await).await.1,
        "acme"
    );
}

#[tokio::test(start_paused = true)]
async fn a_layer_is_made_once_for_all_routes_and_is_waited_for() {
    let builder = ApplicationContext::builder()
        .bean(OuterLayer::new(ConcurrencyLimitLayer::new(1)))
        .bean(Routes::new().get("/a", || sleep(SECOND)))
        .bean(Routes::new().get("/b", || sleep(SECOND)));
    let (service, began) = (in_process(builder, Serve::new()).await, Instant::now());
    tokio::join!(
        send(&service, Request::get("/a")),
        send(&service, Request::get("/b"))
    );
    assert_eq!(began.elapsed(), 2 * SECOND);
}

#[tokio::test]
async fn in_process_there_is_no_port_but_a_peer_and_the_servers_rule() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let config = Sources::empty().set("server.port", taken.local_addr().unwrap().port());
    let handler = |_: Inject<Tx>, ConnectInfo(peer): ConnectInfo<std::net::SocketAddr>| async move {
        (StatusCode::GONE, peer.to_string())
    };
    let journal = Journal::default();
    let builder = with_tx(&journal)
        .config(config)
        .bean(Routes::new().get("/", handler));
    let service = in_process(builder, Serve::new().outcome(|_, _| Outcome::Success)).await;
    assert_eq!(
        read(send(&service, Request::get("/")).await).await.1,
        "127.0.0.1:0"
    );
    journal.expect(&["Success", "destroyed"]).await;
}

#[tokio::test]
async fn a_context_without_the_server_has_no_service() {
    let ctx = ApplicationContext::builder().start().await.unwrap();
    let error = HttpService::new(&ctx).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoSuchBean);
    assert!(error.to_string().contains("Serve::new()"), "{error}");
}

#[tokio::test]
async fn a_connection_commits_and_cancels_alike_with_layers_and_the_log_and_without() {
    for (layered, logged) in [(false, false), (false, true), (true, false), (true, true)] {
        let (journal, logs) = (Journal::default(), Logs::capture());
        let progress = journal.clone();
        let hang = move |_: Inject<Tx>| async move {
            progress.note("handling");
            std::future::pending::<()>().await;
        };
        let routes = Routes::new()
            .get("/", async |_: Inject<Tx>| "<done>")
            .get("/hang", hang);
        let mut builder = with_tx(&journal).bean(routes);
        if layered {
            builder = builder.bean(OuterLayer::new(ConcurrencyLimitLayer::new(1)));
        }
        let (_ctx, address) = serve(builder, any_port().set("server.access_log", logged)).await;

        let mut client = request(address, "/").await;
        let response = client.read_until("<done>").await;
        assert!(response.contains("content-length: 6"), "{response}");
        journal.expect(&["Success", "destroyed"]).await;

        let story = ["Success", "destroyed", "handling", "Cancelled", "destroyed"];
        client.send("/hang").await;
        journal.expect(&story[..3]).await;
        drop(client);
        journal.expect(&story).await;
        for status in ["status=200", "status=499"] {
            assert_eq!(logs.text().matches(status).count(), usize::from(logged));
        }
    }
}
