//! Whatever a scope initialised is destroyed exactly once, dependents first, however it ends.

use std::sync::Arc;

use beanpole::{Bean, Error, ErrorKind, WeakContext};
use futures::FutureExt;
use tokio::time::{sleep, timeout};

use crate::support::Act::{Fail, Hang, LookUp, Panic, Sleep};
use crate::support::{Journal, Logs, Node, PLACES, Place, SECOND, Script, World};
use crate::support::{builder, failure, path, permutations, settle};

/// `top` needs `base`, and is slow to destroy, so that a wrong order shows.
fn stack(j: &Journal) -> Vec<Script> {
    vec![
        j.node("top").needs("base").destroy([Sleep(1)]),
        j.node("base"),
    ]
}

fn stack_and(j: &Journal, last: Script) -> Vec<Script> {
    [stack(j), vec![last.needs("top")]].concat()
}

#[track_caller]
fn assert_stack_destroyed(j: &Journal) {
    assert_eq!(j.all("destroyed"), ["top", "base"]);
}

#[tokio::test(start_paused = true)]
async fn dependents_go_first_by_every_kind_of_edge() {
    for place in PLACES {
        let j = Journal::new();
        let node = |name, seconds| j.node(name).destroy([Sleep(seconds)]);
        let nodes = [
            node("f", 1),
            node("e", 2).needs("helper"),
            j.node("helper").scope("prototype").needs("f"),
            node("d", 3).provider("e"),
            node("c", 4).late("d"),
            node("b", 5).factory([LookUp("c")]),
        ];
        let first = place.put(node("a", 6).bean().depends_on("b"));
        let world = place.start(place.builder(nodes).bean(first)).await;
        world.get("a").await.unwrap();
        world.get("e").await.unwrap();
        world.close().await.unwrap();
        assert_eq!(j.all("destroyed"), ["a", "b", "c", "d", "e", "f"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_provider_that_closes_a_cycle_yields_to_the_other_edges() {
    for order in permutations(&[0, 1, 2]) {
        let j = Journal::new();
        let [top, base] = stack(&j).try_into().ok().unwrap();
        let nodes = [top, base.provider("top").provider("last"), j.node("last")];
        let ctx = builder(order.iter().map(|&index| nodes[index].clone()));
        ctx.start().await.unwrap().close().await.unwrap();
        assert_eq!(j.all("destroyed"), ["top", "base", "last"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_was_never_initialised_is_not_destroyed() {
    for place in PLACES {
        let j = Journal::new();
        let world = place.open([j.node("a").init([Fail]), j.node("idle")]).await;
        world.get("a").await.unwrap_err();
        world.close().await.unwrap();
        assert_eq!(j.entries(), ["begin a", "built a", "init a"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_failed_start_has_destroyed_what_it_made_when_it_returns() {
    for fault in [Fail, Panic] {
        let j = Journal::new();
        let nodes = stack_and(&j, j.node("broken").factory([fault]));
        let error = failure(builder(nodes).start().await);
        assert_eq!(error.kind(), ErrorKind::UserCode);
        assert_stack_destroyed(&j);
    }
}

#[tokio::test(start_paused = true)]
async fn a_failed_start_lets_running_factories_finish_and_begins_no_other() {
    let j = Journal::new();
    let nodes = [
        j.node("broken").factory([Sleep(1), Fail]),
        j.node("slow").takes(5).destroy([Fail]),
        j.node("next").needs("slow"),
    ];
    let error = failure(builder(nodes).start().await);
    let culprits: Vec<_> = error.faults().iter().flat_map(path).collect();
    assert_eq!(culprits, ["broken", "slow"]);
    assert_eq!(
        (j.times("destroy slow"), j.count("begin next")),
        (vec![5], 0)
    );
}

#[tokio::test(start_paused = true)]
async fn a_start_that_times_out_destroys_what_it_made() {
    let j = Journal::new();
    let stuck = builder(stack_and(&j, j.node("stuck").factory([Hang])));
    let limited = stuck.startup_timeout(SECOND).shutdown_timeout(3 * SECOND);
    assert_eq!(failure(limited.start().await).kind(), ErrorKind::Timeout);
    assert_eq!(j.times("destroy top"), [4]);
    assert_stack_destroyed(&j);
}

#[tokio::test(start_paused = true)]
async fn a_start_that_is_dropped_destroys_what_it_made_and_what_was_under_way() {
    let j = Journal::new();
    let start = builder(stack_and(&j, j.node("slow").takes(5))).start();
    timeout(SECOND, start).await.unwrap_err();
    settle().await;
    assert_eq!(j.all("destroyed"), ["slow", "top", "base"]);
    assert_eq!(j.alive(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_close_during_start_fails_the_start_and_destroys_what_was_made() {
    let j = Journal::new();
    let mut nodes = stack_and(&j, j.node("slow").takes(5));
    nodes.push(j.node("next").needs("slow"));
    let factory = builder(nodes).into_factory().await.unwrap();
    let close = sleep(SECOND).then(|()| factory.destroy_singletons());
    let (started, closed) = tokio::join!(factory.pre_instantiate_singletons(), close);
    assert_eq!(failure(started).kind(), ErrorKind::Closed);
    closed.unwrap();
    assert_eq!(j.all("destroyed"), ["slow", "top", "base"]);
    assert_eq!(j.count("begin next"), 0);
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_request_destroys_what_it_made() {
    let j = Journal::new();
    let nodes = stack_and(&j, j.node("stuck").factory([Hang]));
    let ctx = Place::Request.builder(nodes).start().await.unwrap();
    let request = ctx.request_scope();
    let task = tokio::spawn(async move { request.get_named::<Node>("stuck").await });
    sleep(SECOND).await;
    task.abort();
    sleep(2 * SECOND).await;
    assert_stack_destroyed(&j);
    assert_eq!(j.alive(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_request_cancelled_inside_a_cycle_destroys_the_members_that_were_initialised() {
    let j = Journal::new();
    let nodes = [
        j.node("stuck").needs("top").init([Hang]),
        j.node("top")
            .needs("base")
            .late("stuck")
            .destroy([Sleep(1)]),
        j.node("base"),
    ];
    let world = Place::Request.open(nodes).await;
    timeout(SECOND, world.get("top")).await.unwrap_err();
    world.close().await.unwrap();
    assert_stack_destroyed(&j);
}

#[tokio::test(start_paused = true)]
async fn a_scope_closes_with_its_last_handle_even_on_a_thread_with_no_runtime() {
    for place in [Place::Request, Place::Custom] {
        let j = Journal::new();
        let mut world = place.open(stack(&j)).await;
        world.get("top").await.unwrap();
        let last = world.scope.clone();
        world.scope = None;
        settle().await;
        assert_eq!(j.count("destroy top"), 0);
        std::thread::spawn(move || drop(last)).join().unwrap();
        world.ctx.close().await.unwrap();
        assert_stack_destroyed(&j);
    }
}

#[tokio::test(start_paused = true)]
async fn a_running_factory_gets_the_shutdown_timeout_and_no_more() {
    for place in PLACES {
        let j = Journal::new();
        let mut nodes = stack_and(&j, j.node("slow").takes(5));
        nodes.push(j.node("stuck").needs("top").factory([Hang]));
        let limited = place.builder(nodes).shutdown_timeout(10 * SECOND);
        let world = place.start(limited).await;
        let _callers = ["slow", "stuck"].map(|name| tokio::spawn(world.get(name)));
        sleep(SECOND).await;
        let error = failure(world.close().await);
        assert_eq!(error.kind(), ErrorKind::Timeout);
        assert!(error.to_string().contains("`stuck`"));
        assert_eq!(j.all("destroyed"), ["slow", "top", "base"]);
        assert_eq!(j.now(), 12);
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_bean_that_finishes_after_its_scope_gave_up_is_still_destroyed() {
    let j = Journal::new();
    let limited = Place::Request.builder([j.node("late").takes(9)]);
    let world = Place::Request.start(limited.shutdown_timeout(SECOND)).await;
    let (got, closed) = tokio::join!(biased; world.get("late"), world.close());
    assert_eq!(failure(closed).kind(), ErrorKind::Timeout);
    assert_eq!(failure(got).kind(), ErrorKind::Closed);
    assert_eq!(j.times("destroyed late"), [9]);
}

/// A request that has given up on `late`, which `middle` and `top` are waiting for.
async fn closed_before(late: Script, j: &Journal) -> (World, impl Future<Output = Error> + use<>) {
    let nodes = [
        late,
        j.node("middle").needs("late"),
        j.node("top").needs("middle"),
    ];
    let limited = Place::Request.builder(nodes).shutdown_timeout(SECOND);
    let world = Place::Request.start(limited).await;
    let mut lookup = Box::pin(world.get("top").map(failure));
    assert!((&mut lookup).now_or_never().is_none());
    assert_eq!(failure(world.close().await).kind(), ErrorKind::Timeout);
    (world, lookup)
}

#[tokio::test(start_paused = true)]
async fn beans_that_wait_for_one_which_outlasts_their_request_are_never_made() {
    let j = Journal::new();
    let (_world, lookup) = closed_before(j.node("late").takes(9), &j).await;
    assert_eq!(lookup.await.kind(), ErrorKind::Closed);
    assert_eq!(j.all("begin"), ["late"]);
    assert_eq!(j.times("destroyed late"), [9]);
}

#[tokio::test(start_paused = true)]
async fn a_dependency_that_fails_after_its_request_has_closed_gives_its_own_error() {
    let j = Journal::new();
    let (_world, lookup) = closed_before(j.node("late").factory([Sleep(9), Fail]), &j).await;
    assert_eq!(lookup.await.kind(), ErrorKind::UserCode);
    assert_eq!((j.all("begin").len(), j.alive()), (1, 0));
}

#[tokio::test(start_paused = true)]
async fn a_lookup_that_is_dropped_after_its_request_has_closed_drops_its_factory() {
    let j = Journal::new();
    let (_world, lookup) = closed_before(j.node("late").factory([Hang]), &j).await;
    assert_eq!(j.alive(), 1);
    drop(lookup);
    assert_eq!(j.alive(), 0);
}

#[tokio::test(start_paused = true)]
async fn an_open_request_goes_on_working_while_the_context_waits_for_it() {
    let j = Journal::new();
    let [top, base] = stack(&j).try_into().ok().unwrap();
    let world = Place::Request.open([top, base.scope("singleton")]).await;
    let work = async {
        sleep(5 * SECOND).await;
        assert!(!world.ctx.request_scope().is_open());
        world.get("top").await?;
        world.close().await
    };
    tokio::try_join!(world.ctx.close(), work).unwrap();
    assert_eq!(j.now(), 6);
    assert_stack_destroyed(&j);
}

#[tokio::test(start_paused = true)]
async fn a_request_that_outstays_the_timeout_is_closed_before_the_scopes_around_it() {
    let j = Journal::new();
    let nodes = [
        j.node("request").needs("job").destroy([Sleep(3)]),
        j.node("job").scope("job").needs("pool").destroy([Sleep(2)]),
        j.node("pool").scope("singleton"),
    ];
    let limited = Place::Request.builder(nodes).shutdown_timeout(10 * SECOND);
    let world = Place::Request.start(limited).await;
    let job = world.ctx.open_scope("job").unwrap();
    job.run(world.get("request")).await.unwrap();
    world.ctx.close().await.unwrap();
    assert_eq!(j.times("destroy request"), [10]);
    world.close().await.unwrap();
    assert_eq!(j.all("destroyed"), ["request", "job", "pool"]);
}

#[tokio::test(start_paused = true)]
async fn a_hook_that_fails_panics_or_hangs_stops_no_other_and_all_are_reported() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = [
            j.node("hangs").needs("hangs_too").destroy([Hang]),
            j.node("hangs_too").needs("panics").destroy([Hang]),
            j.node("panics").needs("fails").destroy([Panic]),
            j.node("fails").needs("sound").destroy([Fail]),
            j.node("sound").destroy([Sleep(9)]),
        ];
        let limited = place.builder(nodes).shutdown_timeout(10 * SECOND);
        let world = place.start(limited).await;
        world.get("hangs").await.unwrap();
        let error = failure(world.close().await);
        let faults = error.faults().iter();
        let faults: Vec<_> = faults.map(|it| (path(it)[0], it.kind())).collect();
        let expected = [
            ("hangs", ErrorKind::Timeout),
            ("hangs_too", ErrorKind::Timeout),
            ("panics", ErrorKind::UserCode),
            ("fails", ErrorKind::UserCode),
        ];
        assert_eq!(faults, expected);
        assert_eq!(j.times("destroyed sound"), [29]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_hook_that_fails_with_nobody_waiting_is_logged() {
    let logs = Logs::capture();
    let node = Journal::new().node("a").destroy([Fail]);
    let mut world = Place::Request.open([node]).await;
    world.get("a").await.unwrap();
    world.scope = None;
    settle().await;
    assert!(logs.warnings()[0].contains("boom"));
}

#[tokio::test(start_paused = true)]
async fn a_close_runs_once_whoever_calls_or_leaves_and_all_get_its_result() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = stack_and(&j, j.node("slow").destroy([Sleep(5), Fail]));
        let world = place.open(nodes).await;
        world.get("slow").await.unwrap();
        assert!(world.close().now_or_never().is_none());
        sleep(2 * SECOND).await;
        let (second, third) = tokio::join!(world.close(), world.close());
        assert_eq!(j.now(), 6);
        for result in [second, third, world.close().await] {
            assert_eq!(failure(result).kind(), ErrorKind::UserCode);
        }
        assert_eq!(j.all("destroy"), ["slow", "top", "base"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_close_goes_on_when_its_only_caller_leaves_with_the_last_handle() {
    for place in PLACES {
        let j = Journal::new();
        let world = place.open(stack(&j)).await;
        world.get("top").await.unwrap();
        assert!(world.close().now_or_never().is_none());
        drop(world);
        settle().await;
        assert_stack_destroyed(&j);
    }
}

#[tokio::test(start_paused = true)]
async fn a_hook_that_closes_the_context_does_not_wait_for_itself() {
    let j = Journal::new();
    let closer = beanpole::Bean::from_fn(|ctx: WeakContext| ctx)
        .destroy(|ctx: Arc<WeakContext>| async move { Ok(ctx.upgrade()?.close().await?) });
    let ctx = builder(stack(&j)).bean(closer).start().await.unwrap();
    ctx.close().await.unwrap();
    assert_eq!(j.now(), 1);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn a_close_right_after_start_waits_for_no_timeout() {
    for _ in 0..500 {
        let j = Journal::new();
        let nodes = (0..4).map(|number| j.node(format!("n{number}")));
        let patient = builder(nodes).shutdown_timeout(3600 * SECOND);
        let life = tokio::spawn(async { patient.start().await?.close().await });
        let closed = timeout(30 * SECOND, life).await.expect("the close hangs");
        closed.unwrap().unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn during_a_close_live_beans_can_be_had_and_no_others() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = [
            j.node("gone").needs("slow"),
            j.node("slow")
                .needs("live")
                .destroy([Sleep(5), LookUp("live")]),
            j.node("live"),
            j.node("unborn"),
        ];
        let world = place.open(nodes).await;
        let live = world.get("live").await.unwrap();
        world.get("gone").await.unwrap();
        let meanwhile = async {
            sleep(SECOND).await;
            assert!(Arc::ptr_eq(&world.get("live").await?, &live));
            for name in ["gone", "unborn"] {
                assert_eq!(failure(world.get(name).await).kind(), ErrorKind::Closed);
            }
            Ok(())
        };
        tokio::try_join!(world.close(), meanwhile).unwrap();
        assert_eq!(failure(world.get("live").await).kind(), ErrorKind::Closed);
        assert_eq!(j.count("begin unborn"), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn dropping_a_context_runs_no_hook_and_warns_only_if_there_was_one() {
    let (j, logs) = (Journal::new(), Logs::capture());
    let hookless = builder([]).bean(beanpole::Bean::from_fn(|| 0_u8));
    drop(hookless.start().await.unwrap());
    drop(Place::Singleton.open([j.node("unborn")]).await);
    assert_eq!(logs.warnings(), [""; 0]);

    drop(builder(stack(&j)).start().await.unwrap());
    settle().await;
    assert_eq!((j.all("destroy").len(), j.alive()), (0, 0));
    assert_eq!(logs.warnings().len(), 1);
    assert!(logs.warnings()[0].contains("without `close"));
}

struct Fragile;

impl Drop for Fragile {
    fn drop(&mut self) {
        panic!("bang");
    }
}

#[tokio::test(start_paused = true)]
async fn beans_that_panic_as_their_request_drops_them_are_logged_and_hold_up_nothing() {
    for has_hook in [false, true] {
        let (j, logs) = (Journal::new(), Logs::capture());
        let fragile = |name| {
            let bean = Bean::from_fn(|| Fragile).name(name).request();
            match has_hook {
                true => bean.destroy(|_| async { Ok(()) }),
                false => bean,
            }
        };
        let beans = builder([]).bean(fragile("one")).bean(fragile("other"));
        let ctx = beans.start().await.unwrap();
        let request = ctx.request_scope();
        for name in ["one", "other"] {
            request.get_named::<Fragile>(name).await.unwrap();
        }
        request.close().await.unwrap();
        ctx.close().await.unwrap();

        assert_eq!(j.now(), 0);
        let logged = logs.warnings();
        assert_eq!(logged.iter().filter(|it| it.contains("bang")).count(), 2);
    }
}

#[tokio::test(start_paused = true)]
async fn a_bean_is_destroyed_though_a_prototype_that_it_did_not_take_panics_as_it_is_dropped() {
    for place in PLACES {
        for has_init in [true, false] {
            let j = Journal::new();
            let node = match has_init {
                true => j.node("a").init([]),
                false => j.node("a"),
            };
            let beans = place
                .builder([j.node("top").needs("a")])
                .bean(Bean::from_fn(|| Fragile).name("fragile").prototype())
                .bean(place.put(node.bean().depends_on("fragile")));
            let world = place.start(beans).await;
            world.get("top").await.unwrap();
            world.close().await.unwrap();
            assert_eq!(
                (j.all("destroyed"), j.now()),
                (vec!["top".into(), "a".into()], 0)
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_cycle_whose_prototype_ends_after_the_close_is_destroyed_and_not_published() {
    struct Owner;
    struct Part;
    let j = Journal::new();
    let journal = j.clone();
    let owner = Bean::from_fn(|_: beanpole::Late<Part>| Owner).destroy(move |_| {
        journal.record("destroy owner");
        async { Ok(()) }
    });
    let part = Bean::from_fn(|_: Arc<Owner>| Part).init(async |_| {
        tokio::time::sleep(5 * SECOND).await;
        Ok(())
    });
    let beans = builder([]).bean(owner.request()).bean(part.prototype());
    let ctx = beans.shutdown_timeout(SECOND).start().await.unwrap();
    let request = ctx.request_scope();

    let (got, closed) = tokio::join!(request.get_bean::<Owner>(), request.close());
    assert_eq!(failure(closed).kind(), beanpole::ErrorKind::Timeout);
    assert_eq!(failure(got).kind(), beanpole::ErrorKind::Closed);
    assert_eq!(j.all("destroy"), ["owner"]);
}
