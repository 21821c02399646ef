//! Ways to start the server, and to reach it with or without a port.

use std::net::SocketAddr;

use axum::body::Body;
use axum::http::request::Builder;
use axum::response::Response;
use beanpole::config::Sources;
use beanpole::{ApplicationContext, ContextBuilder};
use beanpole_axum::{HttpService, InProcess, Serve, Server};
use tokio::io::AsyncReadExt;
use tokio::time::timeout;

use crate::support::*;

pub(crate) fn any_port() -> Sources {
    Sources::empty().set("server.port", 0)
}

pub(crate) async fn serve(
    builder: ContextBuilder,
    config: Sources,
) -> (ApplicationContext, SocketAddr) {
    let ctx = builder
        .config(config)
        .module(Serve::new())
        .start()
        .await
        .unwrap();
    let address = ctx.get_bean::<Server>().await.unwrap().address();
    (ctx, address)
}

pub(crate) async fn request(address: SocketAddr, path: &str) -> Client {
    let mut client = Client::connect(address).await;
    client.send(path).await;
    client
}

pub(crate) async fn expect_closed(mut client: Client) {
    let closed = timeout(20 * SECOND, client.0.read_to_end(&mut Vec::new())).await;
    assert!(closed.is_ok(), "the connection is still open");
}

pub(crate) async fn in_process(builder: ContextBuilder, serve: Serve) -> HttpService {
    let ctx = builder.module(serve).module(InProcess).start().await;
    HttpService::new(&ctx.unwrap()).await.unwrap()
}

pub(crate) async fn send(service: &HttpService, request: Builder) -> Response {
    service.send(request.body(Body::empty()).unwrap()).await
}
