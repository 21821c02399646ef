//! The layer under `axum::serve`, with real sockets.

use std::future::pending;

use axum::Router;
use axum::routing::get;
use beanpole_axum::Inject;
use tokio::net::TcpListener;

use crate::support::*;

async fn connect(journal: &Journal, router: Router) -> Client {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(axum::serve(listener, app(with_tx(journal), router).await).into_future());
    Client::connect(address).await
}

#[tokio::test]
async fn two_requests_on_one_connection_share_nothing() {
    let journal = Journal::default();
    let handler = |Inject(tx): Inject<Tx>| async move { format!("<{}>", tx.0) };
    let mut client = connect(&journal, Router::new().route("/", get(handler))).await;

    client.send("/").await;
    let first = client.read_until(">").await;
    assert!(
        first.ends_with("<1>") && first.contains("content-length: 3"),
        "{first}"
    );
    journal.expect(&["Success", "destroyed"]).await;

    client.send("/").await;
    assert!(client.read_until(">").await.ends_with("<2>"));
}

#[tokio::test]
async fn a_client_that_disconnects_cancels_its_request() {
    let journal = Journal::default();
    let progress = journal.clone();
    let handler = move |_: Inject<Tx>| async move {
        progress.note("handling");
        pending::<()>().await;
    };
    let mut client = connect(&journal, Router::new().route("/", get(handler))).await;
    client.send("/").await;
    journal.expect(&["handling"]).await;
    drop(client);
    journal
        .expect(&["handling", "Cancelled", "destroyed"])
        .await;
}
