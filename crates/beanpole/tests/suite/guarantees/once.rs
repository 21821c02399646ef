//! A shared bean is made once, whatever its callers do, and a failure is shared but not cached.

use std::error::Error as _;
use std::sync::Arc;

use beanpole::{Bean, ErrorKind};
use futures::FutureExt;
use futures::future::join_all;
use tokio::time::{sleep, timeout};

use crate::support::Act::{FailOnce, LookUp, PanicOnce, Sleep};
use crate::support::{Boom, Journal, Node, PLACES, Place, SECOND, builder, failure, settle};

/// Where a creation belongs to the context and not to its caller.
const OWNED: [Place; 2] = [Place::Singleton, Place::Custom];

#[tokio::test(start_paused = true)]
async fn a_cancelled_caller_neither_stops_nor_restarts_a_creation() {
    for place in OWNED {
        let j = Journal::new();
        let nodes = [j.node("a").needs("b").takes(2), j.node("b").takes(2)];
        let world = place.open(nodes).await;
        timeout(SECOND, world.get("a")).await.unwrap_err();
        settle().await;
        assert_eq!(j.times("built a"), [4]);
        world.get("a").await.unwrap();
        assert_eq!(j.all("begin"), ["b", "a"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_caller_that_stops_polling_stalls_nobody() {
    for place in OWNED {
        let j = Journal::new();
        let nodes = [
            j.node("a").needs("helper").late("b").takes(1),
            j.node("b").late("a"),
            j.node("helper").scope("prototype").takes(1),
        ];
        let world = place.open(nodes).await;
        let mut parked = Box::pin(world.get("a"));
        assert!(parked.as_mut().now_or_never().is_none());
        let second = world.get("a").await.unwrap();
        assert_eq!((j.now(), j.count("begin a")), (2, 1));
        assert!(Arc::ptr_eq(&second, &parked.await.unwrap()));
    }
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_request_does_not_restart_the_singleton_that_it_asked_for() {
    let j = Journal::new();
    let pool = j.node("pool").scope("singleton").takes(2);
    let world = Place::Request.open([j.node("a").needs("pool"), pool]).await;
    timeout(SECOND, world.get("a")).await.unwrap_err();
    world.close().await.unwrap();
    let next = world.ctx.request_scope();
    next.get_named::<Node>("a").await.unwrap();
    assert_eq!((j.now(), j.count("begin pool")), (2, 1));
}

#[tokio::test(start_paused = true)]
async fn a_waiter_takes_over_the_request_beans_of_a_cancelled_caller() {
    let j = Journal::new();
    let nodes = [j.node("a").needs("b"), j.node("b").late("a").takes(2)];
    let world = Place::Request.open(nodes).await;
    let (first, second) = tokio::join!(biased; timeout(SECOND, world.get("a")), world.get("b"));
    first.unwrap_err();
    let (a, b) = (world.get("a").await.unwrap(), second.unwrap());
    assert!(Arc::ptr_eq(&a.needs[0], &b) && Arc::ptr_eq(&b.late[0].get(), &a));
    assert_eq!(j.all("built"), ["b", "a"]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn callers_on_many_threads_share_one_instance() {
    for place in PLACES.repeat(20) {
        let j = Journal::new();
        let nodes = [j.node("a").needs("b"), j.node("b").takes(0)];
        let world = place.open(nodes).await;
        let all = join_all((0..16).map(|_| tokio::spawn(world.get("a")))).await;
        let all: Vec<_> = all.into_iter().map(|got| got.unwrap().unwrap()).collect();
        assert!(all.iter().all(|a| Arc::ptr_eq(a, &all[0])));
        assert_eq!(j.all("begin"), ["b", "a"]);
    }
}

#[tokio::test(start_paused = true)]
async fn all_who_wait_share_a_failure_and_a_later_call_tries_again() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = [
            j.node("a").needs("flaky"),
            j.node("b").needs("flaky"),
            j.node("flaky").factory([Sleep(1), FailOnce]),
        ];
        let world = place.open(nodes).await;
        for result in join_all(["a", "b", "flaky", "a"].map(|name| world.get(name))).await {
            assert!(failure(result).source().unwrap().is::<Boom>());
        }
        assert_eq!(j.all("begin"), ["flaky"]);
        world.get("a").await.unwrap();
        assert_eq!(j.all("begin"), ["flaky", "flaky", "a"]);
    }
}

#[tokio::test(start_paused = true)]
async fn one_lookup_tries_a_failing_bean_once_however_many_ways_lead_to_it() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = [
            j.node("top").needs("a").needs("b"),
            j.node("a").needs("flaky"),
            j.node("b").needs("flaky"),
            j.node("flaky").factory([FailOnce]),
        ];
        let world = place.open(nodes).await;
        world.get("top").await.unwrap_err();
        settle().await;
        assert_eq!(j.all("begin"), ["flaky"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_retry_builds_a_new_instance_and_keeps_the_dependencies_that_succeeded() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = [j.node("a").needs("b").init([FailOnce]), j.node("b")];
        let world = place.open(nodes).await;
        world.get("a").await.unwrap_err();
        assert_eq!(j.alive(), 1);
        world.get("a").await.unwrap();
        assert_eq!(j.all("built"), ["b", "a", "a"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_panic_in_a_factory_or_init_hook_is_an_error_and_is_not_cached() {
    for place in PLACES {
        for acts in [&[PanicOnce][..], &[Sleep(1), PanicOnce]] {
            let j = Journal::new();
            let nodes = [j.node("a").factory(acts), j.node("b").init(acts)];
            let world = place.open(nodes).await;
            for name in ["a", "b"] {
                let error = failure(world.get(name).await);
                assert_eq!(error.kind(), ErrorKind::UserCode);
                assert!(error.to_string().contains("bang"));
                world.get(name).await.unwrap();
            }
        }
    }
}

#[tokio::test]
async fn a_panic_in_any_synchronous_step_is_an_error() {
    fn bang<T>() -> T {
        panic!("bang")
    }
    for place in PLACES {
        let beans = [
            Bean::from_fn(bang::<u8>),
            Bean::blocking(bang::<u8>),
            Bean::new(bang::<std::future::Ready<u8>>),
            Bean::from_fn(|| 0).property(|_, ()| bang::<()>()),
            Bean::from_fn(|| 0).setter(|_, ()| bang::<()>()),
            Bean::from_fn(|| 0).init(|_| bang::<std::future::Ready<_>>()),
        ];
        for bean in beans {
            let world = place.start(builder([]).bean(place.put(bean))).await;
            let error = failure(world.get_as::<u8>("u8").await);
            assert_eq!(error.kind(), ErrorKind::UserCode);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn no_lock_is_held_while_a_factory_or_hook_runs() {
    for place in PLACES {
        let j = Journal::new();
        let busy = (j.node("busy").factory([LookUp("x"), Sleep(5)]))
            .init([LookUp("y")])
            .destroy([LookUp("x")]);
        let nodes = [busy, j.node("x"), j.node("y"), j.node("idle")];
        let world = place.open(nodes).await;
        let busy = tokio::spawn(world.get("busy"));
        sleep(SECOND).await;
        world.get("idle").await.unwrap();
        assert_eq!(j.now(), 1);
        busy.await.unwrap().unwrap();
        world.close().await.unwrap();
    }
}

#[tokio::test]
async fn a_panic_in_a_conversion_to_a_provided_type_is_an_error() {
    let bean = Bean::instance(0_u8).provides(|_| -> Arc<u16> { panic!("bang") });
    let ctx = builder([]).bean(bean).start().await.unwrap();
    let error = failure(ctx.get_bean::<u16>().await);
    assert_eq!(error.kind(), ErrorKind::UserCode);
}

#[tokio::test(start_paused = true)]
async fn a_failure_that_reaches_one_dependent_twice_is_not_left_for_a_later_creation() {
    let j = Journal::new();
    let flaky = j.node("flaky").factory([Sleep(1), FailOnce]);
    let world = Place::Request
        .open([j.node("top").needs("flaky").needs("flaky"), flaky])
        .await;
    world.get("top").await.unwrap_err();
    timeout(2 * SECOND, world.get("top"))
        .await
        .unwrap()
        .unwrap();
}

#[tokio::test(start_paused = true)]
async fn no_later_lookup_carries_on_the_request_beans_that_a_cancelled_caller_alone_wanted() {
    let j = Journal::new();
    let nodes = [
        j.node("base").takes(5),
        j.node("middle").needs("base"),
        j.node("top").needs("middle"),
        j.node("unrelated").takes(10),
    ];
    let world = Place::Request.open(nodes).await;
    timeout(SECOND, world.get("top")).await.unwrap_err();
    world.get("unrelated").await.unwrap();
    assert_eq!(j.all("begin"), ["base", "unrelated"]);
}
