//! The server service, over loopback. Sockets need the real clock, but no test waits for it to
//! pass more than a moment.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{ConnectInfo, Path};
use axum::http::StatusCode;
use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, ContextBuilder, ErrorKind, Outcome};
use beanpole_axum::{Inject, RequestHead, Routes, Serve};
use futures::{StreamExt, stream};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use crate::serving::*;
use crate::support::*;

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
        ("server.request_timeout", "0s"),
        ("server.http2_keep_alive_interval", "0s"),
        ("server.max_connections", "0"),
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
async fn the_header_timeout_begins_anew_after_each_response() {
    let config = any_port().set("server.header_timeout", "1s");
    let slow = || async {
        sleep(3 * SECOND / 2).await;
        "<slow>"
    };
    let routes = Routes::new()
        .get("/slow", slow)
        .get("/", async || "<quick>");
    let (_ctx, address) = serve(ApplicationContext::builder().bean(routes), config).await;
    let mut client = request(address, "/slow").await;
    client.read_until("<slow>").await;
    client.send("/").await;
    client.read_until("<quick>").await;
    expect_closed(client).await;
}

#[tokio::test]
async fn responses_of_every_size_arrive_whole() {
    let text = |length| format!("<{}>", &"0123456789".repeat(200)[..length]);
    let handler = move |Path(length): Path<usize>| async move { text(length) };
    let routes = Routes::new().get("/{length}", handler);
    let (_ctx, address) = serve(ApplicationContext::builder().bean(routes), any_port()).await;
    let mut client = Client::connect(address).await;
    // Small ones are written in another way, up to a kibibyte with their head.
    for length in [0, 2000].into_iter().chain(880..930) {
        client.send(&format!("/{length}")).await;
        let response = client.read_until(">").await;
        assert!(response.starts_with("HTTP/1.1 200"), "{response}");
        assert_eq!(response.split_once("\r\n\r\n").unwrap().1, text(length));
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

#[tokio::test]
async fn a_stop_waits_for_its_requests_destroy_hooks_before_later_services_stop() {
    struct Meter;
    // The first is answered, and the second is cut.
    for (path, drain_timeout) in [("/answered", "20s"), ("/cut", "10ms")] {
        let journal = Journal::default();
        let (hooks, writer, handler) = (journal.clone(), journal.clone(), journal.clone());
        let meter = Bean::from_fn(|| Meter).request().destroy(move |_| {
            let journal = hooks.clone();
            async move {
                sleep(Duration::from_millis(100)).await;
                journal.note("usage");
                Ok(())
            }
        });
        let writer = Bean::instance(writer).service(|journal, service| async move {
            service.stopped().await;
            journal.note("the writer stops");
            Ok(())
        });
        let builder = ApplicationContext::builder().bean(meter).bean(writer);
        let stopping = builder.lifecycle();
        let routes = Routes::new().get(path, move |_: Inject<Meter>| async move {
            handler.note("handling");
            match path {
                "/cut" => std::future::pending().await,
                _ => stopping.stopping().await,
            }
        });
        let config = any_port().set("server.drain_timeout", drain_timeout);
        let (ctx, address) = serve(builder.bean(routes), config).await;
        let _client = request(address, path).await;
        journal.expect(&["handling"]).await;
        ctx.close().await.unwrap();
        assert_eq!(journal.entries(), ["handling", "usage", "the writer stops"]);
    }
}

#[tokio::test]
async fn a_client_beyond_max_connections_waits_for_a_free_one() {
    let routes = Routes::new().get("/", || async { "<hello>" });
    let config = any_port().set("server.max_connections", 1);
    let (_ctx, address) = serve(ApplicationContext::builder().bean(routes), config).await;
    let mut first = request(address, "/").await;
    first.read_until("<hello>").await;

    let mut second = request(address, "/").await;
    timeout(SECOND / 5, second.read_until("H"))
        .await
        .unwrap_err();
    drop(first);
    second.read_until("<hello>").await;
}

#[tokio::test]
async fn an_upload_that_breaks_off_commits_nothing_whatever_its_handler_says() {
    let journal = Journal::default();
    let careless =
        |_: Inject<Tx>, body: Body| async { body.into_data_stream().count().await.to_string() };
    let routes = Routes::new().post("/", careless);
    let (_ctx, address) = serve(with_tx(&journal).bean(routes), any_port()).await;
    let mut client = Client::connect(address).await;
    let upload =
        "POST / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n1\r\na\r\nnot a size\r\n";
    client.0.write_all(upload.as_bytes()).await.unwrap();
    assert_eq!(
        client.read_until("\r\n").await,
        "HTTP/1.1 400 Bad Request\r\n"
    );
    journal.expect(&["Cancelled", "destroyed"]).await;
}

#[cfg(not(feature = "http2"))]
#[tokio::test]
async fn http2_is_off_without_its_feature_though_hyper_has_it() {
    let (_ctx, address) = serve(ApplicationContext::builder(), any_port()).await;
    let (client, connection) = h2::client::handshake(Client::connect(address).await.0)
        .await
        .unwrap();
    tokio::spawn(connection);
    let request = axum::http::Request::get("http://test/").body(()).unwrap();
    let response = async { client.ready().await?.send_request(request, true)?.0.await };
    response.await.unwrap_err();
}

#[cfg(not(feature = "tls"))]
#[tokio::test]
async fn a_certificate_without_the_feature_fails_the_check() {
    let config = any_port()
        .set("server.tls.certificate", "a.pem")
        .set("server.tls.key", "b.pem");
    let builder = ApplicationContext::builder()
        .config(config)
        .module(Serve::new());
    let error = builder.validate().await.unwrap_err();
    assert!(error.to_string().contains("the feature `tls`"), "{error}");
}
