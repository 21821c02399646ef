//! The server service, over loopback. Sockets need the real clock, but no test waits for it to
//! pass more than a moment.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::ConnectInfo;
use axum::http::StatusCode;
use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, ContextBuilder, ErrorKind, Outcome};
use beanpole_axum::{Inject, RequestHead, Routes, Serve, Server};
use futures::{StreamExt, stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;
use tokio::time::timeout;

use crate::support::*;

fn any_port() -> Sources {
    Sources::empty().set("server.port", 0)
}

async fn serve(builder: ContextBuilder, config: Sources) -> (ApplicationContext, SocketAddr) {
    let ctx = builder
        .config(config)
        .module(Serve::new())
        .start()
        .await
        .unwrap();
    let address = ctx.get_bean::<Server>().await.unwrap().address();
    (ctx, address)
}

async fn request(address: SocketAddr, path: &str) -> Client {
    let mut client = Client::connect(address).await;
    client.send(path).await;
    client
}

async fn expect_closed(mut client: Client) {
    let closed = timeout(20 * SECOND, client.0.read_to_end(&mut Vec::new())).await;
    assert!(closed.is_ok(), "the connection is still open");
}

#[tokio::test]
async fn every_router_bean_is_served_on_loopback_and_nothing_else_is_mounted() {
    struct Caller(SocketAddr);
    let caller = |head: Arc<RequestHead>| {
        Caller(head.extensions.get::<ConnectInfo<SocketAddr>>().unwrap().0)
    };
    let whoami = |Inject(caller): Inject<Caller>| async move { format!("<{}>", caller.0) };
    let private = Bean::<axum::Router>::from(Routes::new().get("/private", || async {}));
    let builder = ApplicationContext::builder()
        .bean(Bean::from_fn(caller).request())
        .bean(Routes::new().get("/whoami", whoami))
        .bean(Routes::new().get("/other", || async { "<other>" }))
        .bean(private.no_autowire());
    let (ctx, address) = serve(builder, any_port()).await;
    assert!(address.ip().is_loopback());

    let mut client = request(address, "/whoami").await;
    let expected = format!("<{}>", client.0.local_addr().unwrap());
    assert!(client.read_until(">").await.ends_with(&expected));
    client.send("/other").await;
    assert!(
        client
            .read_until("<other>")
            .await
            .contains("content-length: 7")
    );
    for path in ["/private", "/ready", "/admin/ready"] {
        let status = request(address, path).await.read_until("\r\n").await;
        assert_eq!(status, "HTTP/1.1 404 Not Found\r\n");
    }
    ctx.close().await.unwrap();
}

#[tokio::test]
async fn a_port_in_use_fails_the_start() {
    let taken = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = taken.local_addr().unwrap();
    let config = Sources::empty().set("server.port", address.port());
    let builder = ApplicationContext::builder()
        .config(config)
        .module(Serve::new());
    let error = builder.start().await.unwrap_err();
    for part in [&format!("cannot listen on {address}"), "set `server.port`"] {
        assert!(error.to_string().contains(part), "{error}");
    }
    let cause = std::error::Error::source(&error)
        .unwrap()
        .downcast_ref::<io::Error>();
    assert_eq!(cause.unwrap().kind(), io::ErrorKind::AddrInUse);
}

#[tokio::test]
async fn bad_settings_fail_the_check() {
    let cases = [
        ("server.port", "65536"),
        ("server.host", ""),
        ("server.header_timeout", "0s"),
    ];
    for (key, value) in cases {
        let builder = ApplicationContext::builder().config(Sources::empty().set(key, value));
        let error = builder.module(Serve::new()).validate().await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config);
        assert!(error.to_string().contains(key), "{error}");
    }
}

#[tokio::test]
async fn routers_that_overlap_fail_the_start() {
    let routes = || Routes::new().get("/twice", || async {});
    let builder = ApplicationContext::builder()
        .config(any_port())
        .module(Serve::new());
    let error = builder
        .bean(routes())
        .bean(routes())
        .start()
        .await
        .unwrap_err();
    let named = "the router `router#2` cannot be served beside `router#1`";
    assert!(error.to_string().contains(named), "{error}");
    assert!(error.to_string().contains("/twice"), "{error}");
}

#[tokio::test]
async fn routers_are_merged_in_their_order_and_not_by_name() {
    // Of the routers' layers, axum keeps those of the last around its 404.
    let router = |name: &'static str, order| {
        let layer = axum::middleware::map_response(move |_: axum::response::Response| async move {
            format!("<{name}>")
        });
        Bean::instance(axum::Router::<()>::new().layer(layer))
            .name(name)
            .order(order)
    };
    let builder = ApplicationContext::builder()
        .bean(router("a", 2))
        .bean(router("b", 1));
    let (ctx, address) = serve(builder, any_port()).await;
    let answer = request(address, "/nowhere").await.read_until(">").await;
    assert!(answer.ends_with("<a>"), "{answer}");
    ctx.close().await.unwrap();
}

#[tokio::test]
async fn routes_that_a_factory_returns_fail_the_check() {
    let routes = Bean::from_fn(|| -> Routes { Routes::new().get("/lost", || async {}) });
    let builder = ApplicationContext::builder().config(any_port());
    let checked = builder.module(Serve::new()).bean(routes).validate().await;
    let error = checked.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidDefinition);
    assert!(error.to_string().contains("`.bean(..)`"), "{error}");
}

#[tokio::test]
async fn the_log_of_a_start_names_the_profiles_and_the_address() {
    let logs = Logs::capture();
    let config = any_port().profiles(["prod", "eu"]);
    let (ctx, address) = serve(ApplicationContext::builder(), config).await;
    ctx.close().await.unwrap();
    assert!(logs.text().contains("active profiles: prod, eu"));
    assert!(logs.text().contains(&format!("http://{address}")));
}

#[tokio::test]
async fn the_server_takes_a_rule_for_outcomes() {
    let journal = Journal::default();
    let builder = with_tx(&journal)
        .module(Serve::new().outcome(|_, _| Outcome::Success))
        .bean(Routes::new().get("/", |_: Inject<Tx>| async { StatusCode::GONE }));
    let (_ctx, address) = serve(builder, any_port()).await;
    let _client = request(address, "/").await;
    journal.expect(&["Success", "destroyed"]).await;
}

#[tokio::test]
async fn a_stop_closes_the_port_and_idle_connections_and_lets_open_requests_finish() {
    let (journal, proceed) = (Journal::default(), Arc::new(Notify::new()));
    let (progress, gate) = (journal.clone(), proceed.clone());
    let slow = move |_: Inject<Tx>| async move {
        progress.note("handling");
        gate.notified().await;
        "<done>"
    };
    let routes = Routes::new()
        .get("/slow", slow)
        .get("/", || async { "<quick>" });
    let (ctx, address) = serve(with_tx(&journal).bean(routes), any_port()).await;
    let silent = Client::connect(address).await;
    let mut idle = request(address, "/").await;
    idle.read_until("<quick>").await;
    let mut busy = request(address, "/slow").await;
    journal.expect(&["handling"]).await;

    ctx.lifecycle().stop();
    expect_closed(idle).await;
    expect_closed(silent).await;
    TcpStream::connect(address).await.unwrap_err();
    proceed.notify_one();
    assert!(busy.read_until("<done>").await.starts_with("HTTP/1.1 200"));
    ctx.closed().await.unwrap();
    assert_eq!(journal.entries(), ["handling", "Success", "destroyed"]);
}

/// Closes a context while a client listens to a stream that has gone quiet.
async fn close_under_an_idle_stream(
    builder: impl FnOnce(ContextBuilder) -> ContextBuilder,
    config: Sources,
) -> Result<(), beanpole::Error> {
    let journal = Journal::default();
    let events = |_: Inject<Tx>| async {
        Body::from_stream(stream::iter([io::Result::Ok("<event>")]).chain(stream::pending()))
    };
    let routes = Routes::new().get("/events", events);
    let (ctx, address) = serve(builder(with_tx(&journal).bean(routes)), config).await;
    let mut client = request(address, "/events").await;
    client.read_until("<event>").await;

    let closed = timeout(15 * SECOND, ctx.close()).await.unwrap();
    assert_eq!(journal.entries(), ["Success", "destroyed"]);
    expect_closed(client).await;
    closed
}

#[tokio::test]
async fn an_idle_event_stream_is_cut_at_the_drain_timeout() {
    let config = any_port().set("server.drain_timeout", "50ms");
    close_under_an_idle_stream(|builder| builder, config)
        .await
        .unwrap();
}

#[tokio::test]
async fn an_idle_event_stream_is_cut_at_the_shutdown_timeout_if_that_comes_first() {
    let impatient = |builder: ContextBuilder| builder.shutdown_timeout(Duration::from_millis(500));
    close_under_an_idle_stream(impatient, any_port())
        .await
        .unwrap();
}

#[tokio::test]
async fn a_client_that_never_finishes_its_head_is_dropped() {
    let config = any_port().set("server.header_timeout", "50ms");
    let (_ctx, address) = serve(ApplicationContext::builder(), config).await;
    for sent in ["GET / HTTP/1.1\r\n", "PRI", ""] {
        let mut client = Client::connect(address).await;
        client.0.write_all(sent.as_bytes()).await.unwrap();
        expect_closed(client).await;
    }
}

#[tokio::test]
async fn the_beans_are_freed_after_the_close() {
    let routes = Routes::new().get("/", |_: Inject<u8>| async { "<hello>" });
    let builder = ApplicationContext::builder().bean(Bean::from_fn(|| 1_u8));
    let (ctx, address) = serve(builder.bean(routes), any_port()).await;
    request(address, "/").await.read_until("<hello>").await;
    let bean = Arc::downgrade(&ctx.get_bean::<u8>().await.unwrap());
    ctx.close().await.unwrap();
    drop(ctx);
    assert!(bean.upgrade().is_none());
}
