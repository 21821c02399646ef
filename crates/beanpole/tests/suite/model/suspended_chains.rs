//! A request whose beans all wait for one factory, as they do for a transaction. The engine keeps
//! them together then, and nobody must be able to tell.

use std::fmt;
use std::sync::Arc;

use beanpole::{Bean, ErrorKind, Outcome};
use futures::FutureExt;
use tokio::time::{sleep, timeout};

use crate::support::Act::{FailOnce, LookUp, Sleep};
use crate::support::{Journal, Logs, Node, Place, SECOND, Script, World, failure, path, settle};

/// Everything needs `tx`, and `audit` is reached only after it has suspended.
fn around(j: &Journal, tx: Script) -> [Script; 5] {
    [
        j.node("handler").needs("service").needs("audit"),
        j.node("service").needs("repo").needs("audit"),
        j.node("repo").needs("tx"),
        j.node("audit").needs("tx"),
        tx,
    ]
}

async fn slow_request(j: &Journal) -> World {
    Place::Request.open(around(j, j.node("tx").takes(5))).await
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_needs_nothing_of_the_suspended_one_begins_at_once() {
    for scope in ["request", "prototype", "singleton", "job"] {
        for holder in [0, 1, 2, 3] {
            let j = Journal::new();
            let mut nodes = around(&j, j.node("tx").takes(5)).to_vec();
            nodes[holder] = nodes[holder].clone().needs("user");
            nodes.push(j.node("user").scope(scope).takes(5));
            let world = Place::Request.open(nodes).await;
            let job = world.ctx.open_scope("job").unwrap();
            job.run(world.get("handler")).await.unwrap();
            assert_eq!(
                (j.times("begin user"), j.now()),
                (vec![0], 5),
                "{scope} {holder}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_takes_the_suspended_one_late_is_built_at_once() {
    let j = Journal::new();
    let mut nodes = around(&j, j.node("tx").takes(5));
    nodes[3] = j.node("audit").late("tx").takes(5);
    let world = Place::Request.open(nodes).await;
    world.get("handler").await.unwrap();
    assert_eq!((j.times("begin audit"), j.now()), (vec![0], 5));
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_waits_for_another_callers_begins_when_that_is_ready() {
    let j = Journal::new();
    let nodes = [
        j.node("handler").needs("tx").needs("greeting"),
        j.node("tx").takes(5),
        j.node("greeting").needs("user").takes(3),
        j.node("user").takes(2),
    ];
    let world = Place::Request.open(nodes).await;
    let (user, handler) = tokio::join!(biased; world.get("user"), world.get("handler"));
    assert!(user.is_ok() && handler.is_ok());
    assert_eq!((j.times("begin greeting"), j.now()), (vec![2], 5));
}

#[tokio::test(start_paused = true)]
async fn a_second_caller_gets_any_of_them_whether_the_first_stays_parks_or_leaves() {
    for name in ["handler", "service", "repo", "audit", "tx"] {
        for first_is in ["polled", "parked", "dropped"] {
            let j = Journal::new();
            let world = slow_request(&j).await;
            let (mut first, mut second) = (world.get("handler").boxed(), world.get(name).boxed());
            assert!(timeout(SECOND, &mut first).await.is_err());
            assert!(timeout(SECOND, &mut second).await.is_err());
            match first_is {
                "polled" => drop(first.await.unwrap()),
                "dropped" => drop(first),
                _ => {}
            }
            assert_eq!(second.await.unwrap().name, name);
            assert_eq!(
                (j.times("begin tx"), j.now()),
                (vec![0], 5),
                "{name} {first_is}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_caller_that_leaves_takes_all_its_inputs_with_it() {
    let j = Journal::new();
    let mut nodes = around(&j, j.node("tx").takes(5)).to_vec();
    nodes[0] = j.node("handler").needs("form").needs("service");
    nodes.push(j.node("form").scope("prototype"));
    let world = Place::Request.open(nodes).await;
    let (mut handler, mut tx) = (world.get("handler").boxed(), world.get("tx").boxed());
    assert!(timeout(SECOND, &mut handler).await.is_err());
    assert!(timeout(SECOND, &mut tx).await.is_err());
    assert_eq!(j.alive(), 2);

    drop(handler);
    assert_eq!(j.alive(), 1);
    drop(tx);
    assert_eq!(j.alive(), 0);
    settle().await;
    assert_eq!(j.all("built"), ["form"]);
    world.get("handler").await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_failure_reaches_every_caller_with_its_path_and_the_next_tries_again() {
    let j = Journal::new();
    let tx = j.node("tx").factory([Sleep(1), FailOnce]);
    let world = Place::Request.open(around(&j, tx)).await;
    let (handler, audit) = tokio::join!(world.get("handler"), world.get("audit"));
    assert_eq!(path(&failure(audit).faults()[0]), ["audit", "tx"]);
    assert_eq!(
        path(&failure(handler).faults()[0]),
        ["handler", "audit", "tx"]
    );
    assert_eq!(j.all("begin"), ["tx"]);
    world.get("handler").await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_lookup_of_any_of_them_after_the_suspension_is_a_cycle() {
    for name in ["handler", "service", "repo", "audit"] {
        let j = Journal::new();
        let tx = j.node("tx").factory([Sleep(1), LookUp(name)]);
        let world = Place::Request.open(around(&j, tx)).await;
        let error = failure(world.get("handler").await);
        assert_eq!((error.kind(), j.now()), (ErrorKind::Circular, 1), "{name}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_log_of_a_stall_has_the_way_to_the_slow_factory() {
    let (j, logs) = (Journal::new(), Logs::capture());
    let world = Place::Request
        .open(around(&j, j.node("tx").takes(11)))
        .await;
    world.get("handler").await.unwrap();
    let said = logs.warnings().join("\n");
    for (bean, awaited) in [("handler", "service"), ("service", "repo"), ("repo", "tx")] {
        let (bean, awaited) = (format!("`{bean}` ("), format!("waits for `{awaited}`"));
        let waits = |line: &str| line.contains(&bean) && line.contains(&awaited);
        assert!(said.lines().any(waits), "it said: {said}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_close_lets_the_factory_finish_and_begins_no_other() {
    let j = Journal::new();
    let world = slow_request(&j).await;
    let mut handler = world.get("handler").boxed();
    assert!(timeout(SECOND, &mut handler).await.is_err());
    world.close().await.unwrap();
    assert_eq!(failure(handler.await).kind(), ErrorKind::Closed);
    assert_eq!(
        (j.all("begin"), j.times("destroy tx")),
        (vec!["tx".to_owned()], vec![5])
    );
}

#[tokio::test(start_paused = true)]
async fn a_request_that_has_been_completed_needs_no_further_completion() {
    let commit = |_, _| async {
        sleep(SECOND).await;
        Ok(())
    };
    let tx = Bean::from_fn(|| 0_u8).request().on_complete(commit);
    let ctx = super::started(super::with([tx])).await;
    let request = ctx.request_scope();
    request.get_bean::<u8>().await.unwrap();

    let mut completion = request.complete(Outcome::Success).boxed();
    assert!((&mut completion).now_or_never().is_none() && request.needs_completion());
    completion.await.unwrap();
    assert!(!request.needs_completion());
    assert!(request.close().now_or_never().unwrap().is_ok());
}

#[tokio::test(start_paused = true)]
async fn what_a_failed_bean_waited_for_shares_its_failure_however_deep() {
    let j = Journal::new();
    let nodes = [
        j.node("page").needs("broken").needs("service"),
        j.node("broken").factory([Sleep(1), FailOnce]),
        j.node("service").needs("tx"),
        j.node("tx").factory([Sleep(2), LookUp("page")]),
    ];
    let world = Place::Request.open(nodes).await;
    let (service, page) = tokio::join!(biased; world.get("service"), world.get("page"));
    assert_eq!(
        [service, page].map(|it| failure(it).kind()),
        [ErrorKind::UserCode; 2]
    );
    assert_eq!(j.count("begin broken"), 1);
}

#[tokio::test(start_paused = true)]
async fn what_a_failed_bean_never_waited_for_tries_it_again() {
    let j = Journal::new();
    let nodes = [
        j.node("page").needs("broken").needs("tx"),
        j.node("broken").factory([Sleep(1), FailOnce]),
        j.node("service").needs("tx").needs("audit"),
        j.node("audit").needs("tx").factory([LookUp("page")]),
        j.node("tx").takes(2),
    ];
    let world = Place::Request.open(nodes).await;
    let (service, page) = tokio::join!(biased; world.get("service"), world.get("page"));
    assert_eq!(failure(page).kind(), ErrorKind::UserCode);
    service.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_caller_runs_no_factory_once_it_has_its_bean() {
    let j = Journal::new();
    let world = slow_request(&j).await;
    let mut parked = world.get("handler").boxed();
    assert!(timeout(SECOND, &mut parked).await.is_err());
    world.get("tx").await.unwrap();
    assert_eq!(j.all("begin"), ["tx"]);
    parked.await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_caller_that_leaves_after_the_factory_was_woken_takes_its_inputs_too() {
    let j = Journal::new();
    let nodes = [
        j.node("handler").needs("form").needs("tx"),
        j.node("form").scope("prototype"),
        j.node("tx").takes(5),
    ];
    let world = Place::Request.open(nodes).await;
    let (mut handler, mut tx) = (world.get("handler").boxed(), world.get("tx").boxed());
    assert!(timeout(SECOND, &mut handler).await.is_err());
    assert!(timeout(SECOND, &mut tx).await.is_err());
    sleep(5 * SECOND).await;
    assert_eq!(j.alive(), 2);
    drop(handler);
    assert_eq!(j.alive(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_close_lets_go_of_a_bean_that_the_error_of_its_completion_holds() {
    #[derive(Debug)]
    struct Refused(#[expect(dead_code, reason = "it is held")] Arc<Node>);
    impl std::error::Error for Refused {}
    impl fmt::Display for Refused {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("refused")
        }
    }
    let j = Journal::new();
    let tx = j.node("tx").bean().request();
    let tx = tx.on_complete(|tx, _| async { Err(Refused(tx).into()) });
    let request = super::started(super::with([tx])).await.request_scope();
    request.get_bean::<Node>().await.unwrap();
    assert!(request.complete(Outcome::Success).await.is_err());
    request.close().await.unwrap();
    assert_eq!(j.alive(), 0);
}
