//! Starting, configuring and stopping the binary, as an operator does.

use tempfile::TempDir;

use crate::database::Database;
use crate::process::{Service, command};

#[tokio::test]
async fn without_a_database_url_it_says_so() {
    let directory = TempDir::new().unwrap();
    let output = command(&directory).output().await.unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("database.url"));
}

#[tokio::test]
async fn help_lists_the_settings_and_check_needs_no_server() {
    let directory = TempDir::new().unwrap();
    let run = async |arguments: &[&str]| {
        let output = command(&directory).args(arguments).output().await.unwrap();
        let text = String::from_utf8(output.stdout).unwrap();
        (output.status.success(), text)
    };
    let (succeeded, help) = run(&["--help"]).await;
    for part in ["DATABASE_URL", "size of the pool", "LINKS_PURGE_EVERY"] {
        assert!(succeeded && help.contains(part), "{part}: {help}");
    }
    let url = "--database.url=postgres://127.0.0.1/unused";
    assert!(run(&["--check", "--deny-warnings", url]).await.0);
    assert!(!run(&["--check", url, "--links.purge_every=often"]).await.0);
}

#[tokio::test]
async fn while_it_waits_for_the_database_it_is_live_and_sigterm_ends_it_without_an_error() {
    // Bound, so that nobody else gets the port, but not listening.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let url = format!("postgres://me:hunter2@{}/a", socket.local_addr().unwrap());
    let variables = [("DATABASE_URL", &*url), ("DATABASE_CONNECT_TIMEOUT", "1h")];
    let service = Service::spawn(TempDir::new().unwrap(), &variables);

    service.logged("retrying").await;
    let admin = service.admin().await;
    assert_eq!(admin.get("/live").await.status, 200);
    assert_eq!(admin.get("/ready").await.status, 503);
    assert!(!service.log().contains("hunter2"));
    service.stop().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL: run it under .ci/postgres"]
async fn a_file_in_the_working_directory_is_enough_and_existing_tables_keep_their_rows() {
    let (database, directory) = (Database::new().await, TempDir::new().unwrap());
    let schema = include_str!("../../migrations/1_schema.sql");
    database.execute(schema).await;
    database.add_tenants().await;
    let settings = format!("database.url = '{}'", database.url);
    std::fs::write(directory.path().join("application.toml"), settings).unwrap();

    let service = Service::spawn(directory, &[]);
    let client = service.client().await;
    assert_eq!(client.create(1, "https://a.example").await.status, 201);
    assert!(!service.log().contains("WARN"), "{}", service.log());
    service.stop().await;
}
