//! WebSockets through the layer and the server, over loopback.

use std::net::SocketAddr;

use axum::Extension;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::http::StatusCode;
use axum::response::Response;
use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, ContextBuilder, Error, Scope, WeakContext};
use beanpole_axum::{Inject, RequestHead, Routes, Serve, Server};
use futures::{SinkExt, StreamExt};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_tungstenite::{WebSocketStream, client_async, tungstenite};

use crate::support::*;

type Socket = WebSocketStream<TcpStream>;

struct Chat(WeakContext);

/// Answers each message with the number of a [`Tx`], or with the kind of error that it got instead.
async fn chat(
    Inject(chat): Inject<Chat>,
    _: Inject<Tx>,
    Extension(handshake): Extension<Scope>,
    upgrade: WebSocketUpgrade,
) -> Response {
    upgrade.on_upgrade(async move |mut socket: WebSocket| {
        let ctx = chat.0.upgrade().unwrap();
        while let Some(Ok(Message::Text(text))) = socket.recv().await {
            let tx = match text.as_str() {
                "current scope" => ctx.get_bean::<Tx>().await,
                "scope of the handshake" => handshake.get_bean::<Tx>().await,
                _ => ctx.in_request(async |scope| scope.get_bean().await).await,
            };
            let answer = tx.map(|tx| tx.0).map_err(|error: Error| error.kind());
            socket.send(format!("{answer:?}").into()).await.unwrap();
        }
    })
}

/// Says goodbye when the context begins to stop.
async fn polite(Inject(chat): Inject<Chat>, upgrade: WebSocketUpgrade) -> Response {
    let stopping = chat.0.upgrade().unwrap().lifecycle().stopping();
    upgrade.on_upgrade(async |mut socket: WebSocket| {
        stopping.await;
        socket.send(Message::Close(None)).await.unwrap();
    })
}

async fn serve(builder: ContextBuilder) -> (ApplicationContext, SocketAddr) {
    // With this bean the layer copies the request's head, and with it hyper's handle to the upgrade.
    let reads_head = Bean::from_fn(|_: std::sync::Arc<RequestHead>| ()).request();
    let builder = builder
        .config(Sources::empty().set("server.port", 0))
        .module(Serve::new())
        .bean(reads_head)
        .bean(Bean::from_fn(Chat))
        .bean(Routes::new().get("/chat", chat).get("/polite", polite));
    let ctx = builder.start().await.unwrap();
    let address = ctx.get_bean::<Server>().await.unwrap().address();
    (ctx, address)
}

async fn open(address: SocketAddr, path: &str) -> Result<Socket, tungstenite::Error> {
    let stream = TcpStream::connect(address).await.unwrap();
    Ok(client_async(format!("ws://{address}{path}"), stream)
        .await?
        .0)
}

async fn receive(socket: &mut Socket) -> tungstenite::Message {
    let message = timeout(20 * SECOND, socket.next()).await;
    message.unwrap().unwrap().unwrap()
}

async fn ask(socket: &mut Socket, text: &str) -> String {
    socket.send(text.into()).await.unwrap();
    receive(socket).await.to_string()
}

#[tokio::test]
async fn the_request_ends_with_the_handshake_and_the_socket_goes_on_without_it() {
    let journal = Journal::default();
    let (_ctx, address) = serve(with_tx(&journal)).await;
    let mut socket = open(address, "/chat").await.unwrap();
    journal.expect(&["Success", "destroyed"]).await;

    assert_eq!(
        ask(&mut socket, "current scope").await,
        "Err(ScopeNotActive)"
    );
    assert_eq!(
        ask(&mut socket, "scope of the handshake").await,
        "Err(Closed)"
    );
}

#[tokio::test]
async fn each_message_can_be_a_request_of_its_own() {
    let journal = Journal::default();
    let (_ctx, address) = serve(with_tx(&journal)).await;
    let mut socket = open(address, "/chat").await.unwrap();
    journal.expect(&["Success", "destroyed"]).await;

    assert_eq!(ask(&mut socket, "new scope").await, "Ok(2)");
    assert_eq!(ask(&mut socket, "new scope").await, "Ok(3)");
    assert_eq!(journal.entries(), ["Success", "destroyed"].repeat(3));
}

#[tokio::test]
async fn a_completion_hook_that_fails_refuses_the_upgrade() {
    let (_ctx, address) = serve(with_failing_tx(&Journal::default())).await;
    let Err(tungstenite::Error::Http(response)) = open(address, "/chat").await else {
        panic!("the handshake should have been refused");
    };
    assert_eq!(response.status(), StatusCode::INTERNAL_SERVER_ERROR);
}

#[tokio::test]
async fn a_close_neither_waits_for_a_socket_nor_cuts_it_and_refuses_its_requests() {
    let journal = Journal::default();
    let (ctx, address) = serve(with_tx(&journal)).await;
    let mut socket = open(address, "/chat").await.unwrap();

    // Below `server.drain_timeout`, which a connection that was waited for would use up.
    timeout(15 * SECOND, ctx.close()).await.unwrap().unwrap();
    assert_eq!(journal.entries(), ["Success", "destroyed"]);
    assert_eq!(ask(&mut socket, "new scope").await, "Err(Closed)");
}

#[tokio::test]
async fn a_socket_can_end_when_the_context_begins_to_stop() {
    let (ctx, address) = serve(with_tx(&Journal::default())).await;
    let mut socket = open(address, "/polite").await.unwrap();
    ctx.lifecycle().stop();
    assert!(receive(&mut socket).await.is_close());
    ctx.closed().await.unwrap();
}
