//! Settings that are wrong, and a server that is not there. None of this needs one.

use std::time::Duration;

use beanpole::config::Sources;
use beanpole::{ApplicationContext, BoxError, ContextBuilder, ErrorKind};
use beanpole_sqlx::Database;
use tokio::time::{Instant, sleep};

use crate::support::{Log, closed_port};

fn postgres(sources: Sources) -> ContextBuilder {
    (ApplicationContext::builder().config(sources)).module(Database::postgres())
}

fn url(url: &str) -> Sources {
    Sources::empty().set("database.url", url)
}

async fn fault(builder: ContextBuilder) -> String {
    let error = builder.validate().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config);
    error.to_string()
}

#[tokio::test]
async fn a_missing_empty_or_malformed_url_fails_the_check_with_its_key_and_no_secret() {
    let missing = fault(postgres(Sources::empty())).await;
    assert!(missing.contains("database.url"), "{missing}");
    for wrong in [
        "",
        " ",
        "app:hunter2@127.0.0.1/shop",
        "mysql://app:hunter2@127.0.0.1/shop",
        "postgres://app:hunter2@127.0.0.1:port/shop",
        "postgres://app:hunter2/shop",
        "postgres://app:12/hunter2@127.0.0.1/shop",
        "postgres://app:hunter2@127.0.0.1/shop?sslmode=maybe",
        "host=127.0.0.1 password=hunter2",
    ] {
        let fault = fault(postgres(url(wrong))).await;
        assert!(fault.contains("database.url"), "{wrong}: {fault}");
        assert!(!fault.contains("hunter2"), "{wrong}: {fault}");
    }
    for wrong in ["", "sqlite:", "sqlite://?mode=rwc", "postgres://127.0.0.1"] {
        let builder = ApplicationContext::builder().config(url(wrong));
        let fault = fault(builder.module(Database::sqlite())).await;
        assert!(fault.contains("database.url"), "{wrong}: {fault}");
    }
}

#[tokio::test]
async fn sizes_and_timeouts_that_cannot_work_fail_the_check() {
    for (key, value) in [
        ("database.max_connections", "0"),
        ("database.max_connections", "4000000000"),
        ("database.min_connections", "11"),
        ("database.connect_timeout", "0s"),
        ("database.acquire_timeout", "0s"),
        ("database.max_lifetime", "400d"),
    ] {
        let fault = fault(postgres(url("postgres://127.0.0.1/shop").set(key, value))).await;
        assert!(fault.contains(key), "{fault}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_start_retries_for_thirty_seconds_and_says_so() {
    let ((_socket, port), (log, _guard)) = (closed_port(), Log::capture());
    let began = Instant::now();
    let builder = postgres(url(&format!("postgres://app:hunter2@127.0.0.1:{port}/a")));
    let error = builder.start().await.unwrap_err().to_string();
    assert!((29..=30).contains(&began.elapsed().as_secs()));

    let log = log.text();
    assert!(log.contains("retrying"), "{log}");
    assert!(error.contains("`database.connect_timeout`"), "{error}");
    for text in [error, log] {
        assert!(text.contains(&format!("127.0.0.1:{port}")) && !text.contains("hunter2"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_stop_ends_the_retrying_at_once_and_is_no_error() -> Result<(), BoxError> {
    let (_socket, port) = closed_port();
    let builder = postgres(url(&format!("postgres://app@127.0.0.1:{port}/a")));
    let lifecycle = builder.lifecycle();
    let running = tokio::spawn(builder.run_until_stopped());
    sleep(Duration::from_secs(5)).await;

    let stopped = Instant::now();
    lifecycle.stop();
    running.await??;
    assert_eq!(stopped.elapsed(), Duration::ZERO);
    Ok(())
}
