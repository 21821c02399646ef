//! The routes, as a client sees them.

use std::time::Duration;

use futures::future::join_all;
use tokio::time::Instant;

use crate::client::request;
use crate::database::Database;
use crate::process::{Service, eventually};

const URL: &str = "https://a.example/page?q=1";

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn a_link_is_created_followed_and_counted() {
    let database = Database::new().await;
    let (service, client) = Service::start(&database, &[]).await;
    let created = client.create(1, URL).await;
    assert_eq!(created.status, 201);
    assert_eq!(database.urls().await, [URL]);

    let followed = client.get(&format!("/r/{}", created.text)).await;
    assert_eq!((followed.status, followed.header("location")), (307, URL));
    let clicks = async || database.number("SELECT clicks FROM links").await == 1;
    eventually("the click is counted", clicks).await;
    for unknown in ["/r/nothing", "/r/%00"] {
        assert_eq!(client.get(unknown).await.status, 404);
    }
    let me = client.call(&request("GET /api/me", "key-2", "")).await;
    assert_eq!(me.unwrap().text, "user 2");
    service.stop().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn an_unknown_key_or_a_bad_body_is_refused_and_writes_nothing() {
    let database = Database::new().await;
    let (_service, client) = Service::start(&database, &[]).await;
    let long = format!(r#"{{"url": "https://{}"}}"#, "a".repeat(3000));
    for (key, body, status) in [
        ("wrong", r#"{"url": "https://a.example"}"#, 401),
        ("", r#"{"url": "https://a.example"}"#, 401),
        ("key-1", r#"{"url": "a.example"}"#, 422),
        ("key-1", r#"{"url": "https://a\n\u0000"}"#, 422),
        ("key-1", r#"{"url": "https://a", "ttl_secs": 1e300}"#, 422),
        ("key-1", &long, 422),
        ("key-1", "{", 400),
    ] {
        let answer = client.call(&request("POST /api/links", key, body)).await;
        assert_eq!(answer.unwrap().status, status, "{key} {body}");
    }
    assert!(database.urls().await.is_empty());
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn a_quota_holds_for_its_own_tenant_however_many_ask_at_once() {
    let database = Database::new().await;
    let (_service, client) = Service::start(&database, &[]).await;
    let create = async |n: usize| client.create(n % 2, &format!("{URL}{n}")).await.status;
    let statuses = join_all((0..40).map(create)).await;
    let count = |wanted| statuses.iter().filter(|status| **status == wanted).count();
    assert_eq!((count(201), count(402)), (3 + 20, 17));
    let limited = "SELECT count(*) FROM links WHERE tenant = 0";
    assert_eq!(database.number(limited).await, 3);
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn a_duplicate_fails_at_the_commit_and_is_answered_logged_and_counted_as_409() {
    let database = Database::new().await;
    let (service, client) = Service::start(&database, &[]).await;
    assert_eq!(client.create(1, URL).await.status, 201);
    let duplicate = client.create(1, URL).await;
    assert_eq!(duplicate.status, 409);
    assert_eq!(database.urls().await, [URL]);

    let id = duplicate.header("x-request-id");
    let is_its_line = |line: &str| line.contains(id) && line.contains("status=409");
    eventually("it is logged", async || {
        service.log().lines().any(is_its_line)
    })
    .await;
    let metrics = service.admin().await.get("/metrics").await.text;
    let is_one = |name: &str, label: &str| {
        let mut lines = metrics.lines();
        lines.any(|line| line.starts_with(name) && line.contains(label) && line.ends_with(" 1"))
    };
    for (name, label) in [
        ("http_server_request_duration_seconds_count", "\"201\""),
        ("http_server_request_duration_seconds_count", "\"409\""),
        ("db_client_transactions_total", "\"committed\""),
        ("db_client_transactions_total", "\"refused\""),
    ] {
        assert!(is_one(name, label), "{name} {label}: {metrics}");
    }
    assert!(metrics.contains("db_client_connection_wait_seconds_bucket"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn a_timeout_of_a_second_on_a_locked_table_is_answered_within_one_and_a_half() {
    let database = Database::alone().await;
    let variables = [
        ("SERVER_REQUEST_TIMEOUT", "1s"),
        ("DATABASE_MAX_CONNECTIONS", "2"),
    ];
    let (service, client) = Service::start(&database, &variables).await;
    let lock = database.pool.begin_with("BEGIN; LOCK TABLE links").await;

    // More of them than the pool has connections.
    for tenant in 1..=3 {
        let began = Instant::now();
        assert_eq!(client.create(tenant, URL).await.status, 504);
        assert!(began.elapsed() < Duration::from_millis(1500));
    }
    let busy = async || database.sum_over_connections("state <> 'idle'").await;
    eventually("none waits for the table", async || busy().await == 0).await;
    assert_eq!(service.admin().await.get("/ready").await.status, 200);

    lock.unwrap().rollback().await.unwrap();
    assert_eq!(client.create(1, URL).await.status, 201);
    assert_eq!(database.urls().await, [URL]);
}
