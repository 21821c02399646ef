//! The real binary, as its clients and its operators see it.

use std::path::Path;
use std::thread;

use serde_json::json;
use sqlx::{Connection, SqliteConnection};
use tempfile::tempdir;

use crate::process::{Service, command, eventually};

const SEEDS: &str = "bean-seeds";
const ONE_PACKET: &str = r#"{"sku": "bean-seeds", "quantity": 1}"#;

/// Reads one column of numbers from the service's database file.
#[tokio::main(flavor = "current_thread")]
async fn query(directory: &Path, sql: &'static str) -> Vec<i64> {
    let url = format!("sqlite:{}", directory.join("orders.db").display());
    let mut connection = SqliteConnection::connect(&url).await.unwrap();
    sqlx::query_scalar(sql)
        .fetch_all(&mut connection)
        .await
        .unwrap()
}

/// Runs `client` on sixteen threads at once, and gathers what they give.
fn sixteen<T: Send>(client: impl Fn() -> Vec<T> + Sync) -> Vec<T> {
    thread::scope(|scope| {
        let clients: Vec<_> = (0..16).map(|_| scope.spawn(&client)).collect();
        clients
            .into_iter()
            .flat_map(|client| client.join().unwrap())
            .collect()
    })
}

#[test]
fn an_order_takes_stock_can_be_read_back_and_is_confirmed_by_the_worker() {
    let directory = tempdir().unwrap();
    let service = Service::start(directory.path());
    let client = service.client;
    assert_eq!(client.0.ip().to_string(), "127.0.0.1");
    assert_eq!(client.stock(SEEDS), 100_000);

    let placed = client.order(SEEDS, 3).unwrap();
    assert_eq!(placed.status, 201);
    assert_eq!(
        placed.json(),
        json!({ "id": 1, "sku": SEEDS, "quantity": 3, "confirmed": false })
    );
    assert_eq!(client.stock(SEEDS), 99_997);
    assert_eq!(client.get("/orders/1").json()["quantity"], 3);
    assert_eq!(client.get("/orders/2").status, 404);
    eventually("it is confirmed", || {
        (client.get("/orders/1").json()["confirmed"] == true).then_some(())
    });
    assert_eq!(query(directory.path(), "SELECT count(*) FROM outbox"), [0]);
}

#[test]
fn an_order_that_cannot_be_met_gets_a_reason_and_writes_nothing() {
    let directory = tempdir().unwrap();
    let service = Service::start(directory.path());
    let cases = [
        (r#"{"sku": "twine", "quantity": 4}"#, 409, "only 3 in stock"),
        (
            r#"{"sku": "twine", "quantity": 9223372036854775807}"#,
            409,
            "only 3 in stock",
        ),
        (r#"{"sku": "twine", "quantity": 0}"#, 422, "at least 1"),
        (r#"{"sku": "twine", "quantity": -1}"#, 422, "at least 1"),
        (r#"{"sku": "twine", "quantity": 1.5}"#, 422, "quantity"),
        (r#"{"sku": "string", "quantity": 1}"#, 422, "no product"),
        (r#"{"sku": "twine"}"#, 422, "missing field `quantity`"),
        ("{", 400, "JSON"),
    ];
    for (body, status, reason) in cases {
        let answer = service.client.call("POST /orders", body).unwrap();
        assert!(
            answer.status == status && answer.text.contains(reason),
            "{body}: {answer:?}"
        );
    }
    assert_eq!(service.client.stock("twine"), 3);
    let rows = "SELECT id FROM orders UNION ALL SELECT order_id FROM outbox";
    assert!(query(directory.path(), rows).is_empty());
}

#[test]
fn sixteen_clients_at_once_all_succeed_and_never_oversell() {
    let directory = tempdir().unwrap();
    let service = Service::start(directory.path());
    let client = service.client;
    let five = |sku| {
        (0..5)
            .map(|_| client.order(sku, 1).unwrap().status)
            .collect()
    };

    assert_eq!(sixteen(|| five(SEEDS)), [201; 80]);
    assert_eq!(client.stock(SEEDS), 100_000 - 80);

    let mut statuses = sixteen(|| five("pole"));
    statuses.sort_unstable();
    assert_eq!(statuses, [[201; 40], [409; 40]].concat());
    assert_eq!(client.stock("pole"), 0);
}

#[test]
fn clients_that_stall_or_leave_hold_no_lock_and_leave_no_half_order() {
    let directory = tempdir().unwrap();
    let service = Service::start(directory.path());
    let client = service.client;
    let _stalled = client.send("POST /orders", ONE_PACKET, 1).unwrap();

    // Each leaves a little later than the last, so that they go at every point of a transaction.
    for micros in (0..3000).step_by(15) {
        let _leaving = client.send("POST /orders", ONE_PACKET, 0).unwrap();
        thread::sleep(std::time::Duration::from_micros(micros));
    }
    assert_eq!(client.order(SEEDS, 1).unwrap().status, 201);

    let accounted_for =
        "SELECT stock + (SELECT sum(quantity) FROM orders) FROM products WHERE sku = 'bean-seeds'";
    assert_eq!(query(directory.path(), accounted_for), [100_000]);
    let forgotten =
        "SELECT id FROM orders WHERE NOT confirmed AND id NOT IN (SELECT order_id FROM outbox)";
    assert!(query(directory.path(), forgotten).is_empty());
}

#[test]
fn the_admin_routes_show_the_running_service() {
    let directory = tempdir().unwrap();
    let service = Service::start(directory.path());
    let ready = service.client.get("/admin/ready");
    assert_eq!(
        (ready.status, &ready.json()["checks"][0]["bean"]),
        (200, &json!("database"))
    );
    assert!(
        service
            .client
            .get("/admin/config")
            .text
            .contains("SERVER_PORT")
    );
    assert!(
        service
            .client
            .get("/admin/startup")
            .text
            .contains("database")
    );
}

#[test]
fn the_admin_port_is_off_until_it_is_set_and_then_serves_metrics() {
    let directory = tempdir().unwrap();
    assert!(Service::start(directory.path()).admin.is_none());

    let service = Service::spawn(command(directory.path(), "0").env("ADMIN_PORT", "0"));
    assert_eq!(service.client.order(SEEDS, 1).unwrap().status, 201);
    let metrics = service.admin.unwrap().get("/metrics").text;
    for part in ["\"/orders\"", "db_client_transactions_total"] {
        assert!(metrics.contains(part), "{metrics}");
    }
}

/// The file was written by the binary of version 0.1.0, which kept no table of migrations. It sold
/// all the twine and 2 poles, and was stopped before it had confirmed the poles.
#[test]
fn a_database_of_the_first_release_opens_with_its_rows() {
    let directory = tempdir().unwrap();
    let released = include_bytes!("released/orders.sqlite");
    std::fs::write(directory.path().join("orders.db"), released).unwrap();
    assert_eq!(query(directory.path(), "SELECT order_id FROM outbox"), [2]);

    for next_id in [3, 4] {
        let service = Service::start(directory.path());
        let client = service.client;
        assert_eq!((client.stock("twine"), client.stock("pole")), (0, 38));
        assert_eq!(
            client.get("/orders/1").json(),
            json!({ "id": 1, "sku": "twine", "quantity": 3, "confirmed": true })
        );
        eventually("the waiting message is sent", || {
            (client.get("/orders/2").json()["confirmed"] == true).then_some(())
        });
        assert_eq!(client.order(SEEDS, 1).unwrap().json()["id"], next_id);
    }
}

#[test]
fn help_and_check_start_nothing() {
    let directory = tempdir().unwrap();
    for (flag, part) in [("--help", "OUTBOX_INTERVAL"), ("--check", "0 warnings")] {
        let output = command(directory.path(), "0").arg(flag).output().unwrap();
        let text = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success() && text.contains(part), "{text}");
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
}

/// What the binary prints when it fails to start.
fn failure(directory: &Path, port: &str) -> String {
    let output = command(directory, port).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_bad_port_is_named_and_no_database_is_touched() {
    let directory = tempdir().unwrap();
    let message = failure(directory.path(), "80a");
    for part in ["server.port", "SERVER_PORT", "80a"] {
        assert!(message.contains(part), "{message}");
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_port_in_use_fails_the_start() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap();
    let message = failure(tempdir().unwrap().path(), &address.port().to_string());
    assert!(
        message.contains(&format!("cannot listen on {address}")),
        "{message}"
    );
}

#[cfg(unix)]
#[test]
fn ctrl_c_closes_the_database_and_a_restart_does_not_seed_again() {
    let directory = tempdir().unwrap();
    let start =
        || Service::spawn(command(directory.path(), "0").env("DATABASE_URL", "sqlite:shop.db"));
    let service = start();
    assert_eq!(service.client.order(SEEDS, 7).unwrap().status, 201);
    assert_eq!(service.stop("INT"), Some(0));

    // SQLite removes its log files when the last connection is closed.
    let files = directory.path().read_dir().unwrap();
    assert_eq!(
        Vec::from_iter(files.map(|file| file.unwrap().file_name())),
        ["shop.db"]
    );
    assert_eq!(start().client.stock(SEEDS), 99_993);
}

#[cfg(unix)]
#[test]
fn after_sigterm_under_load_the_database_holds_exactly_the_orders_answered_201() {
    let directory = tempdir().unwrap();
    let service = Service::start(directory.path());
    let client = service.client;
    let stopping = thread::spawn(move || {
        eventually("there is load", || {
            (client.stock(SEEDS) < 99_800).then_some(())
        });
        service.stop("TERM")
    });
    let mut answered = sixteen(|| {
        let answers = (0..5000).map_while(|_| client.order(SEEDS, 1).ok());
        let id = |answer: crate::process::Answer| {
            assert_eq!(answer.status, 201, "{answer:?}");
            answer.json()["id"].as_i64().unwrap()
        };
        answers.map(id).collect()
    });
    assert_eq!(stopping.join().unwrap(), Some(0));

    let restarted = Service::start(directory.path());
    answered.sort_unstable();
    assert_eq!(
        query(directory.path(), "SELECT id FROM orders ORDER BY id"),
        answered
    );
    assert_eq!(
        restarted.client.stock(SEEDS),
        100_000 - answered.len() as i64
    );
}
