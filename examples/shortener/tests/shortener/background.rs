//! The queue of clicks, and the purge across replicas.

use std::time::Duration;

use futures::future::join_all;
use tokio::time::sleep;

use crate::client::request;
use crate::database::Database;
use crate::process::{Service, eventually};

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn a_stop_with_a_full_queue_and_waiting_requests_loses_no_click() {
    let database = Database::new().await;
    let (service, client) = Service::start(&database, &[]).await;
    let code = client.create(1, "https://a.example").await.text;
    let follow = request(&format!("GET /r/{code}"), "", "");
    let lock = "BEGIN; SELECT FROM links FOR UPDATE";
    let lock = database.pool.begin_with(lock).await.unwrap();

    let redirects = std::cell::Cell::new(0);
    let clients = join_all((0..8).map(async |_| {
        for _ in 0..1000 {
            match client.call(&follow).await {
                Ok(answer) if answer.status == 307 => redirects.set(redirects.get() + 1),
                _ => break,
            }
        }
    }));
    let stop = async {
        // The worker has four in hand.
        eventually("the queue is full", async || redirects.get() >= 1024 + 4).await;
        sleep(Duration::from_millis(300)).await;
        assert_eq!(redirects.get(), 1024 + 4);
        service.signal("TERM").await;
        let admin = service.admin().await;
        eventually("it stops", async || admin.get("/ready").await.status == 503).await;
        lock.rollback().await.unwrap();
        service.exits_in_order().await;
    };
    tokio::join!(clients, stop);
    let clicks = database.number("SELECT clicks FROM links").await;
    assert_eq!(clicks, redirects.get());
}

/// Records each `DELETE` on `links` with its tick, and makes it wait while the test holds a lock.
const WATCH_PURGES: &str = "CREATE TABLE purges (tick BIGINT, replica TEXT);
    CREATE FUNCTION record() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        PERFORM pg_advisory_xact_lock(-1);
        INSERT INTO purges SELECT last_tick, current_setting('application_name')
            FROM beanpole_job_locks;
        RETURN NULL;
    END $$;
    CREATE TRIGGER record AFTER DELETE ON links EXECUTE FUNCTION record()";

async fn replica(database: &Database, number: usize) -> Service {
    let url = format!("{}?application_name={number}", database.url);
    let variables = [("DATABASE_URL", &*url), ("LINKS_PURGE_EVERY", "500ms")];
    let service = Service::spawn_on(database, &variables);
    service.client().await;
    service
}

async fn purges_more(database: &Database, more: i64) {
    let purges = async || database.number("SELECT count(*) FROM purges").await;
    let wanted = purges().await + more;
    eventually("it has purged", async || purges().await >= wanted).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn three_replicas_purge_once_a_period_and_go_on_when_one_dies_in_a_run() {
    let database = Database::new().await;
    let mut replicas = vec![replica(&database, 0).await];
    database.execute(WATCH_PURGES).await;
    let links =
        "INSERT INTO links VALUES ('old', 1, 'old', 0, now()), ('new', 1, 'new', 0, 'infinity')";
    database.execute(links).await;
    for number in 1..3 {
        sleep(Duration::from_millis(170)).await;
        replicas.push(replica(&database, number).await);
    }
    purges_more(&database, 8).await;
    assert_eq!(database.urls().await, ["new"]);

    let lock = "BEGIN; SELECT pg_advisory_xact_lock(-1)";
    let lock = database.pool.begin_with(lock).await.unwrap();
    let in_a_run = async |of: &str| {
        let sum = format!("(wait_event = 'advisory')::int * {of}");
        database.sum_over_connections(&sum).await
    };
    eventually("one is in a run", async || in_a_run("1").await > 0).await;
    sleep(Duration::from_millis(1500)).await;
    assert_eq!(in_a_run("1").await, 1, "runs overlap");
    drop(replicas.remove(in_a_run("application_name::int").await as usize));
    lock.rollback().await.unwrap();
    purges_more(&database, 3).await;

    join_all(replicas.into_iter().map(Service::stop)).await;
    let least_gap =
        "SELECT min(gap) FROM (SELECT tick - lag(tick) OVER (ORDER BY tick) gap FROM purges) gaps";
    assert!(database.number(least_gap).await >= 500);
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn replicas_that_start_together_on_an_empty_database_all_come_up() {
    let database = Database::new().await;
    let replicas = join_all((0..3).map(|number| replica(&database, number))).await;
    join_all(replicas.into_iter().map(Service::stop)).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn while_the_database_is_down_the_purge_is_skipped_and_logged() {
    let database = Database::alone().await;
    let variables = [
        ("LINKS_PURGE_EVERY", "200ms"),
        ("DATABASE_ACQUIRE_TIMEOUT", "2s"),
    ];
    let (service, _) = Service::start(&database, &variables).await;
    database.execute(WATCH_PURGES).await;
    database.server("crash").await;
    let skipped = std::panic::AssertUnwindSafe(service.logged("skipped"));
    let skipped = futures::FutureExt::catch_unwind(skipped).await;
    // Other tests need the server, whatever became of this one.
    database.server("start").await;
    skipped.unwrap();
    purges_more(&database, 2).await;
    service.stop().await;
}
