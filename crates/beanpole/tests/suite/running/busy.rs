//! Work that always has more to do. It spends tokio's cooperative budget before it yields, and
//! keeps the paused clock from advancing, so these run on the real one.

use std::time::{Duration, Instant};

use beanpole::{ApplicationContext, Bean, BoxError, ContextClosing, ErrorKind};
use tokio::task::coop::consume_budget;

use super::SECOND;

const SHORT: Duration = Duration::from_millis(50);

/// It succeeds in the end, which fails each test that expects it to be cut short.
pub(super) async fn stay_busy() -> Result<(), BoxError> {
    let began = Instant::now();
    while began.elapsed() < 20 * SECOND {
        consume_budget().await;
    }
    Ok(())
}

#[tokio::test]
async fn the_startup_timeout_ends_a_busy_callback() {
    let bean = Bean::instance(0).after_singletons(|_| stay_busy());
    let builder = ApplicationContext::builder().bean(bean);
    let error = builder.startup_timeout(SHORT).start().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout);
}

#[tokio::test]
async fn the_shutdown_timeout_ends_a_busy_listener_and_a_busy_service() {
    let bean = Bean::instance(0)
        .listener::<ContextClosing, _>(|_, _| stay_busy())
        .service(|_, _| stay_busy());
    let builder = ApplicationContext::builder().bean(bean);
    let ctx = builder.shutdown_timeout(SHORT).start().await.unwrap();
    let error = ctx.close().await.unwrap_err();
    let kinds: Vec<_> = error.faults().iter().map(|fault| fault.kind()).collect();
    assert_eq!(kinds, [ErrorKind::Timeout; 2]);
}

#[tokio::test]
async fn a_busy_health_check_times_out_and_starves_no_other() {
    let quick = |_| async {
        consume_budget().await;
        Ok(())
    };
    let bean = Bean::instance(0)
        .health_check(2 * SECOND, |_| stay_busy())
        .health_check(SECOND, quick);
    let ctx = ApplicationContext::builder().bean(bean).start().await;
    let checks = ctx.unwrap().health().await.checks;
    let kind = checks[0].result.as_ref().unwrap_err().kind();
    assert_eq!(kind, ErrorKind::Timeout);
    checks[1].result.as_ref().unwrap();
}
