//! The life of an HTTP/2 connection.

use std::net::SocketAddr;

use axum::body::Bytes;
use axum::http::Request;
use beanpole::ApplicationContext;
use beanpole::config::Sources;
use beanpole_axum::Routes;
use h2::RecvStream;
use h2::client::SendRequest;
use tokio::io::AsyncWriteExt;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use crate::serving::*;
use crate::support::*;

/// The preface and an empty SETTINGS frame.
const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";
/// Far more than the client's window.
const LARGE: usize = 1 << 20;

async fn server(config: Sources) -> (ApplicationContext, SocketAddr) {
    let routes = Routes::new()
        .get("/slow", || sleep(2 * SECOND))
        .get("/large", || async { vec![0_u8; LARGE] });
    serve(ApplicationContext::builder().bean(routes), config).await
}

/// A client that says this much, and answers nothing.
async fn mute(address: SocketAddr, sent: &[u8]) -> Client {
    let mut client = Client::connect(address).await;
    client.0.write_all(sent).await.unwrap();
    client
}

async fn connect(address: SocketAddr) -> (SendRequest<Bytes>, JoinHandle<Result<(), h2::Error>>) {
    let stream = Client::connect(address).await.0;
    let (client, connection) = h2::client::handshake(stream).await.unwrap();
    (client, tokio::spawn(connection))
}

async fn get(client: &SendRequest<Bytes>, path: &str) -> RecvStream {
    let request = Request::get(format!("http://test{path}")).body(()).unwrap();
    let mut client = client.clone().ready().await.unwrap();
    let response = client.send_request(request, true).unwrap().0.await.unwrap();
    assert_eq!(response.status(), 200);
    response.into_body()
}

async fn length(mut body: RecvStream) -> usize {
    let mut length = 0;
    while let Some(data) = body.data().await.transpose().unwrap() {
        _ = body.flow_control().release_capacity(data.len());
        length += data.len();
    }
    length
}

#[tokio::test]
async fn an_idle_connection_is_ended_but_not_under_a_request() {
    let (_ctx, address) = server(any_port().set("server.http2_idle_timeout", "1s")).await;
    let silent = [
        mute(address, PREFACE).await,
        mute(address, &PREFACE[..24]).await,
    ];
    let (client, connection) = connect(address).await;
    assert_eq!(length(get(&client, "/slow").await).await, 0);
    _ = timeout(20 * SECOND, connection).await.unwrap();
    for client in silent {
        expect_closed(client).await;
    }
}

#[tokio::test]
async fn a_client_that_does_not_answer_a_ping_is_dropped() {
    let config = (any_port().set("server.http2_keep_alive_interval", "20ms"))
        .set("server.http2_keep_alive_timeout", "20ms");
    let (_ctx, address) = server(config).await;
    expect_closed(mute(address, PREFACE).await).await;
}

#[tokio::test]
async fn an_idle_connection_does_not_hold_a_shutdown() {
    let (logs, (ctx, address)) = (Logs::capture(), server(any_port()).await);
    let mut clients = [
        mute(address, PREFACE).await,
        mute(address, &PREFACE[..24]).await,
    ];
    for client in &mut clients {
        // The type of the server's SETTINGS frame.
        client.read_until("\x04").await;
    }
    ctx.close().await.unwrap();
    assert!(!logs.text().contains("were cut"), "{}", logs.text());
}

#[tokio::test]
async fn a_shutdown_waits_for_a_client_that_is_slow_to_read() {
    let (ctx, address) = server(any_port()).await;
    let body = get(&connect(address).await.0, "/large").await;
    ctx.lifecycle().stop();
    sleep(3 * SECOND / 2).await;
    assert_eq!(length(body).await, LARGE);
    ctx.closed().await.unwrap();
}
