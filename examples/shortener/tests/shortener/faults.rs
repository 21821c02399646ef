//! Faults under load. Afterwards every acknowledged link is there, no refused one is, and the
//! service has recovered.

use std::time::Duration;

use futures::future::join_all;
use tokio::time::sleep;

use crate::client::{Client, new_link};
use crate::database::Database;
use crate::load::Load;
use crate::process::{Service, eventually};

/// Each of the pool's connections works, and none is left in a transaction.
async fn assert_recovered(database: &Database, service: &Service, client: Client) {
    let busy = async || database.sum_over_connections("state <> 'idle'").await;
    eventually("no connection is busy", async || busy().await == 0).await;
    let create = async |n: usize| {
        let url = format!("https://later.example/{n}");
        client.create(1 + n % 8, &url).await.status
    };
    assert_eq!(join_all((0..32).map(create)).await, [201; 32]);
    assert_eq!(service.admin().await.get("/ready").await.status, 200);
    assert!(database.sum_over_connections("1").await <= 10);
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn connections_are_killed() {
    let database = Database::new().await;
    let (service, client) = Service::start(&database, &[]).await;
    let load = Load::start(client);
    for _ in 0..15 {
        load.creates_more(40).await;
        (database.sum_over_connections("pg_terminate_backend(pid)")).await;
    }
    load.creates_more(40).await;
    let told = load.check(&database).await;
    assert!(!told.refused.is_empty() && told.nothing.is_empty());
    if !told.unknown.is_empty() {
        service.logged("the commit's answer was lost").await;
    }
    assert_recovered(&database, &service, client).await;
    service.stop().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn the_server_crashes() {
    let database = Database::alone().await;
    let (service, client) = Service::start(&database, &[]).await;
    let (load, admin) = (Load::start(client), service.admin().await);
    for _ in 0..3 {
        load.creates_more(150).await;
        database.server("crash").await;
        let (live, ready) = (admin.get("/live").await, admin.get("/ready").await);
        database.server("start").await;
        assert_eq!((live.status, ready.status), (200, 503));
    }
    load.creates_more(150).await;
    let told = load.check(&database).await;
    assert!(told.refused.len() + told.unknown.len() > 0 && told.nothing.is_empty());
    assert_recovered(&database, &service, client).await;
    service.stop().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn clients_leave_at_every_stage() {
    let database = Database::new().await;
    let (service, client) = Service::start(&database, &[]).await;
    // These trap a request at its insert or its commit, for as long as the test holds the lock.
    let traps = "CREATE FUNCTION trap() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN PERFORM pg_advisory_xact_lock(-1); RETURN NULL; END';
        CREATE TRIGGER at_insert AFTER INSERT ON links
            FOR EACH ROW WHEN (new.url LIKE '%/insert') EXECUTE FUNCTION trap();
        CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON links INITIALLY DEFERRED
            FOR EACH ROW WHEN (new.url LIKE '%/commit') EXECUTE FUNCTION trap()";
    database.execute(traps).await;
    let load = Load::start(client);

    // In the head and in the body.
    let unfinished = new_link(1, "https://left.example/unfinished");
    for length in (1..unfinished.len()).rev().step_by(7) {
        client.send(&unfinished[..length]).await.unwrap();
    }
    // At any moment of the handler.
    for n in 0..300 {
        let request = new_link(1 + n % 8, &format!("https://any.example/{n}"));
        let _leaving = client.send(&request).await.unwrap();
        sleep(Duration::from_millis(n as u64 % 30)).await;
    }
    let trapped = async || {
        let waits = "pid IN (SELECT pid FROM pg_locks WHERE NOT granted AND objid = 4294967295)";
        database.sum_over_connections(waits).await
    };
    for stage in ["insert", "commit"] {
        let lock = "BEGIN; SELECT pg_advisory_xact_lock(-1)";
        let lock = database.pool.begin_with(lock).await.unwrap();
        let request = new_link(0, &format!("https://left.example/{stage}"));
        let leaving = client.send(&request).await.unwrap();
        eventually("it is trapped", async || trapped().await == 1).await;
        drop(leaving);
        if stage == "insert" {
            eventually("it is cancelled", async || trapped().await == 0).await;
        }
        load.creates_more(50).await;
        lock.rollback().await.unwrap();
    }

    let told = load.check(&database).await;
    assert!(told.refused.is_empty() && told.unknown.is_empty() && told.nothing.is_empty());
    assert_recovered(&database, &service, client).await;
    // A commit that has begun is seen through.
    let mut left = database.urls().await;
    left.retain(|url| url.starts_with("https://left."));
    assert_eq!(left, ["https://left.example/commit"]);
    service.stop().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn the_service_gets_sigterm() {
    let database = Database::new().await;
    let (service, client) = Service::start(&database, &[]).await;
    let load = Load::start(client);
    load.creates_more(300).await;
    service.stop().await;
    let told = load.check(&database).await;
    assert!(told.unknown.is_empty());
    let open = async || database.sum_over_connections("1").await;
    eventually("its connections are gone", async || open().await == 0).await;
}
