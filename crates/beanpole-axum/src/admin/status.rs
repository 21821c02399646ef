//! The routes that only the admin port has. In `admin_router`, they could overlap with those that
//! an application has beside it.

use std::time::SystemTime;

use axum::Router;
use axum::response::Response;
use axum::routing::get;
use beanpole::{Reloaded, WeakContext};
use serde_json::json;

use super::routes::{Context, millis, reply, summary};

pub(super) fn routes() -> Router<WeakContext> {
    Router::new()
        .route("/jobs", get(jobs))
        .route("/reload", get(reload))
}

async fn jobs(Context(context): Context) -> Response {
    let jobs = context.jobs().into_iter().map(|job| {
        let last_run = job.last_run.map(|run| {
            json!({
                "began": timestamp(run.began),
                "millis": millis(run.elapsed),
                "error": run.result.as_ref().err().map(summary),
            })
        });
        json!({
            "name": job.name,
            "schedule": job.schedule,
            "exclusive": job.exclusive,
            "running": job.running,
            "next_run": job.next_run.and_then(timestamp),
            "last_run": last_run,
            "succeeded": job.succeeded,
            "failed": job.failed,
            "skipped": job.skipped,
        })
    });
    reply(&jobs.collect())
}

async fn reload(Context(context): Context) -> Response {
    let status = context.reload_status();
    let last = status.last.map(|(ended, result)| {
        let (reloaded, error) = (result.as_ref().ok(), result.as_ref().err());
        json!({
            "ended": timestamp(ended),
            "rebuilt": reloaded.map(Reloaded::rebuilt),
            "needs_restart": reloaded.map(Reloaded::needs_restart),
            "error": error.map(summary),
        })
    });
    reply(&json!({
        "succeeded": status.succeeded,
        "failed": status.failed,
        "old_generations": status.old_generations,
        "last": last,
    }))
}

/// `None` outside the years 1970 to 9999, which a very long period can reach.
fn timestamp(time: SystemTime) -> Option<String> {
    const YEAR_10000: u64 = 253_402_300_800;
    let seconds = time.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs();
    (seconds < YEAR_10000).then(|| humantime::format_rfc3339_millis(time).to_string())
}
