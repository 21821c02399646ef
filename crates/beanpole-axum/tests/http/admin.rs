//! The admin routes.

use std::future::pending;

use axum::Router;
use axum::http::StatusCode;
use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, ContextBuilder};
use beanpole_axum::admin_router;
use serde_json::{Value, json};

use crate::support::*;

async fn start(builder: ContextBuilder) -> (ApplicationContext, Router) {
    let ctx = builder.start().await.unwrap();
    let admin = admin_router(ctx.downgrade());
    (ctx, admin)
}

async fn get(admin: &Router, path: &str) -> (StatusCode, Value) {
    let (status, text) = fetch(admin, path).await;
    (status, serde_json::from_str(&text).unwrap())
}

#[tokio::test(start_paused = true)]
async fn a_context_that_is_stopping_is_live_and_not_ready() {
    let pool = Bean::instance(1_u8).health_check(SECOND, |_| async { Ok(()) });
    let builder = ApplicationContext::builder().shutdown_delay(5 * SECOND);
    let (ctx, admin) = start(builder.bean(pool.name("pool"))).await;
    let checks = json!([{ "bean": "pool", "millis": 0.0, "error": null }]);
    let ready = json!({ "ready": true, "checks": checks });
    assert_eq!(get(&admin, "/ready").await, (StatusCode::OK, ready));

    ctx.lifecycle().stop();
    assert_eq!(
        get(&admin, "/ready").await.0,
        StatusCode::SERVICE_UNAVAILABLE
    );
    assert_eq!(get(&admin, "/live").await.0, StatusCode::OK);
}

#[tokio::test(start_paused = true)]
async fn a_check_that_fails_or_hangs_is_named_and_its_cause_is_only_logged() {
    let logs = Logs::capture();
    let down = Bean::instance(1_u8).health_check(SECOND, |_| async { Err("bad hunter2".into()) });
    let stuck = Bean::instance(2_u8).health_check(2 * SECOND, |_| pending());
    let builder = ApplicationContext::builder().bean(down.name("down"));
    let (_ctx, admin) = start(builder.bean(stuck.name("stuck"))).await;

    let (status, body) = get(&admin, "/ready").await;
    assert_eq!(status, StatusCode::SERVICE_UNAVAILABLE);
    assert_eq!(
        body["checks"][0]["error"],
        "the health check of `down` failed"
    );
    assert_eq!(
        body["checks"][1]["error"],
        "the health check of `stuck` took over 2s"
    );
    assert!(!body.to_string().contains("hunter2"));
    assert!(logs.text().contains("hunter2"));
}

#[tokio::test]
async fn the_beans_are_listed_with_their_scopes_and_dependencies() {
    let audit = Bean::from_fn(|_: std::sync::Arc<Tx>| ()).request();
    let (_ctx, admin) = start(with_tx(&Journal::default()).bean(audit.name("a \"b\""))).await;
    let beans = get(&admin, "/beans").await.1;
    assert_eq!(beans[0]["type"], "http::support::Tx");
    assert_eq!(beans[1]["name"], "a \"b\"");
    assert_eq!(beans[1]["scope"], "request");
    assert_eq!(beans[1]["dependencies"], json!(["tx"]));
}

#[tokio::test]
async fn the_config_has_origins_and_no_secrets() {
    let sources = Sources::empty()
        .text(
            "application.toml",
            "[db]\nsize = 4\npassword = 'hunter2'\nhost = 'a'",
        )
        .variables([("DB_SIZE", "8"), ("UNRELATED", "private")]);
    let (_ctx, admin) = start(ApplicationContext::builder().config(sources)).await;
    let config = get(&admin, "/config").await.1;
    let [host, password, size] = &config["properties"].as_array().unwrap()[..] else {
        panic!("{config}");
    };
    assert_eq!(host["origin"], "application.toml:4");
    assert_eq!(password["key"], "db.password");
    assert_eq!(size["value"], "8");
    assert!(size["origin"].as_str().unwrap().contains("DB_SIZE"));
    assert!(!config.to_string().contains("hunter2"));
}

#[tokio::test]
async fn the_start_up_report_is_json_and_a_page() {
    let builder = ApplicationContext::builder().bean(Bean::from_fn(|| ()).name("warm_cache"));
    let (_ctx, admin) = start(builder).await;
    assert!(
        get(&admin, "/startup")
            .await
            .1
            .to_string()
            .contains("warm_cache")
    );
    let page = call(&admin, "/startup.html").await;
    assert_eq!(page.headers()["content-type"], "text/html; charset=utf-8");
    assert!(read(page).await.1.contains("warm_cache"));
}

#[tokio::test]
async fn the_router_does_not_keep_its_context_alive() {
    let (ctx, admin) = start(ApplicationContext::builder()).await;
    drop(ctx);
    assert_eq!(
        fetch(&admin, "/beans").await.0,
        StatusCode::SERVICE_UNAVAILABLE
    );
}

#[tokio::test(start_paused = true)]
async fn a_non_critical_check_and_a_crashing_service_are_shown_and_leave_it_ready() {
    let restarting = beanpole::ServiceOptions::new().restart(SECOND, SECOND);
    let cache = (Bean::instance(1_u8).name("cache"))
        .non_critical_health_check(SECOND, |_| async { Err("bad hunter2".into()) })
        .service_with(restarting, |_, _| async { Err("bad hunter2".into()) });
    let (_ctx, admin) = start(ApplicationContext::builder().bean(cache)).await;
    tokio::time::sleep(SECOND / 2).await;

    let (status, body) = get(&admin, "/ready").await;
    assert_eq!(status, StatusCode::OK);
    assert_eq!(body["checks"][0]["critical"], false);
    assert_eq!(body["failing_services"][0]["state"], "restarting");
    assert!(!body.to_string().contains("hunter2"));
}
