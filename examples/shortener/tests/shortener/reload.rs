//! What SIGHUP changes in the running service.

use tempfile::TempDir;

use crate::database::Database;
use crate::load::Load;
use crate::process::{Service, eventually};

fn write_settings(directory: &TempDir, settings: &str) {
    std::fs::write(directory.path().join("application.toml"), settings).unwrap();
}

fn with_url(url: &str) -> String {
    format!("database.url = '{url}'\nlinks.purge_every = '50ms'")
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn a_bad_url_is_refused_and_another_role_takes_over_without_a_failed_request() {
    let (database, directory) = (Database::alone().await, TempDir::new().unwrap());
    write_settings(&directory, &with_url(&database.url));
    let service = Service::spawn(directory, &[]);
    let client = service.client().await;
    database.add_tenants().await;
    let role = format!("{}_role", database.name);
    let create = format!(
        "CREATE ROLE {role} LOGIN PASSWORD 'rotated';
         GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO {role}"
    );
    database.execute(&create).await;
    let place = database.url.split_once('@').unwrap().1;
    let load = Load::start(client);
    let reload = async |url: &str| {
        load.creates_more(50).await;
        write_settings(&service.directory, &with_url(url));
        service.signal("HUP").await;
    };

    // Bound, so that nobody else gets the port, but not listening.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let nowhere = socket.local_addr().unwrap();
    reload(&format!("postgres://{role}@{nowhere}/a")).await;
    service
        .logged(&format!("cannot connect to {nowhere}"))
        .await;
    reload(&format!("postgres://{role}:hunter2@{place}")).await;
    service.logged("cannot sign in").await;

    let rotated = format!("postgres://{role}:rotated@{place}");
    for (url, user) in [(&rotated, &*role), (&database.url, "postgres")].repeat(3) {
        reload(url).await;
        let others = format!("usename <> '{user}'");
        let closed = async || database.sum_over_connections(&others).await == 0;
        eventually("the old connections are closed", closed).await;
    }
    load.creates_more(50).await;

    let told = load.check(&database).await;
    assert!(told.refused.is_empty() && told.unknown.is_empty() && told.nothing.is_empty());
    for unwanted in ["hunter2", "rotated", "skipped"] {
        assert!(!service.log().contains(unwanted), "{unwanted}");
    }
    service.stop().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn the_log_level_changes() {
    let database = Database::new().await;
    let (service, client) = Service::start(&database, &[]).await;
    assert_eq!(client.create(1, "https://a.example").await.status, 201);
    service.logged("status=201").await;
    assert!(!service.log().contains("DEBUG"));

    write_settings(&service.directory, "log.level = 'info,sqlx=debug'");
    service.signal("HUP").await;
    eventually("statements are logged", async || {
        client.get("/r/unknown").await;
        service.log().contains("SELECT url FROM links")
    })
    .await;
    service.stop().await;
}
