//! A cycle of waits is resolved or reported, and a slow start says who holds it up.

use std::sync::Arc;

use beanpole::{Bean, BoxError, ErrorKind, KeyedScope, Late, Provider, Scope, WeakContext};
use futures::FutureExt;
use futures::future::{join_all, try_join_all};
use tokio::time::{sleep, timeout};

use crate::support::Act::{FailOnce, Hang, LookUp, Sleep};
use crate::support::{Boom, Journal, Logs, Node, PLACES, Place, SECOND, builder, failure};

#[tokio::test(start_paused = true)]
async fn a_factory_that_looks_up_its_own_bean_is_reported() {
    for scope in ["singleton", "request", "job", "prototype"] {
        let node = Journal::new().node("a").scope(scope).factory([LookUp("a")]);
        let world = Place::Request.open([node]).await;
        let job = world.ctx.open_scope("job").unwrap();
        let error = failure(job.run(world.get("a")).await);
        assert_eq!(error.kind(), ErrorKind::Circular, "{scope}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_lookup_that_leads_back_to_an_unconstructed_bean_is_reported_with_its_path() {
    for place in PLACES {
        for first in ["a", "b", "c"] {
            let j = Journal::new();
            let nodes = [
                j.node("a").factory([Sleep(1), LookUp("b")]),
                j.node("b").needs("c"),
                j.node("c").needs("a"),
            ];
            let error = failure(place.open(nodes).await.get(first).await);
            assert_eq!(error.kind(), ErrorKind::Circular);
            for step in ["looks up `b`", "named `c`", "named `a`"] {
                assert!(error.to_string().contains(step), "{error}");
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn two_callers_whose_factories_look_each_other_up_both_get_the_report() {
    for place in PLACES {
        let j = Journal::new();
        let node = |name, other| j.node(name).factory([Sleep(1), LookUp(other)]);
        let world = place.open([node("a", "b"), node("b", "a")]).await;
        for result in join_all(["a", "b"].map(|name| tokio::spawn(world.get(name)))).await {
            assert_eq!(failure(result.unwrap()).kind(), ErrorKind::Circular);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_cycle_of_waits_through_a_scope_that_a_singleton_opens_is_reported() {
    for scope in ["request", "job"] {
        let warm_up = Bean::try_new(move |ctx: WeakContext| async move {
            let inner = ctx.upgrade()?.open_scope(scope)?;
            inner.get_named::<Node>("inner").await.map(|_| 0_u8)
        });
        let inner = Journal::new().node("inner").scope(scope).bean();
        let beans = builder([]).bean(warm_up).bean(inner.depends_on("u8"));
        let error = failure(beans.startup_timeout(SECOND).start().await);
        assert_eq!(error.kind(), ErrorKind::Circular, "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_init_hook_that_looks_up_its_own_bean_gets_it() {
    for place in PLACES {
        let node = Journal::new().node("a").init([LookUp("a")]);
        let world = place.open([node]).await;
        let a = world.get("a").await.unwrap();
        assert!(Arc::ptr_eq(&a.found(), &a));
    }
}

#[tokio::test(start_paused = true)]
async fn an_init_hook_whose_lookup_leads_back_to_its_bean_is_resolved_from_either_end() {
    for place in PLACES {
        for callers in [&["a"][..], &["b"], &["a", "b"], &["b", "a"]] {
            let j = Journal::new();
            let a = j.node("a").init([Sleep(1), LookUp("b"), Sleep(1)]);
            let world = place.open([a, j.node("b").needs("a").init([])]).await;
            let lookups = callers.iter().map(|name| world.get(name));
            try_join_all(lookups).await.unwrap();
            assert_eq!(j.now(), 2, "no outsider gets either before both are ready");
            let (a, b) = (world.get("a").await.unwrap(), world.get("b").await.unwrap());
            assert!(Arc::ptr_eq(&a.found(), &b) && Arc::ptr_eq(&b.needs[0], &a));
            assert_eq!(j.all("built"), ["a", "b"]);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn whoever_took_an_early_reference_fails_with_that_bean() {
    for place in PLACES {
        let j = Journal::new();
        let a = j.node("a").init([LookUp("b"), Sleep(1), FailOnce]);
        let world = place.open([a, j.node("b").needs("a")]).await;
        for result in join_all(["a", "b"].map(|name| world.get(name))).await {
            assert_eq!(failure(result).kind(), ErrorKind::UserCode);
        }
        assert_eq!((j.all("destroyed"), j.alive()), (vec!["b".to_owned()], 0));
        let (b, a) = (world.get("b").await.unwrap(), world.get("a").await.unwrap());
        assert!(Arc::ptr_eq(&b.needs[0], &a));
    }
}

#[tokio::test(start_paused = true)]
async fn init_hooks_that_look_each_other_up_are_resolved() {
    for place in PLACES {
        let j = Journal::new();
        let node = |name, other| j.node(name).init([Sleep(1), LookUp(other)]);
        let world = place.open([node("a", "b"), node("b", "a")]).await;
        let (a, b) = tokio::try_join!(world.get("a"), world.get("b")).unwrap();
        assert!(Arc::ptr_eq(&a.found(), &b) && Arc::ptr_eq(&b.found(), &a));
    }
}

#[tokio::test(start_paused = true)]
async fn a_factory_may_look_up_a_bean_that_takes_it_late() {
    for place in PLACES {
        for first in ["a", "b"] {
            let j = Journal::new();
            let nodes = [j.node("a").factory([LookUp("b")]), j.node("b").late("a")];
            let world = place.open(nodes).await;
            world.get(first).await.unwrap();
            let a = world.get("a").await.unwrap();
            assert!(Arc::ptr_eq(&a.found().late[0].get(), &a));
            world.ctx.close().await.unwrap();
            drop((a, world));
            assert_eq!(j.alive(), 0);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn overlapping_lookups_are_not_mistaken_for_a_cycle() {
    for place in PLACES {
        for scope in ["prototype", "singleton"] {
            let j = Journal::new();
            let nodes = [
                j.node("shared").scope(scope).takes(2),
                j.node("a").factory([LookUp("shared"), LookUp("shared")]),
                j.node("b").factory([LookUp("shared"), LookUp("a")]),
            ];
            let world = place.open(nodes).await;
            let lookups = ["a", "b", "shared", "shared", "a"].map(|name| world.get(name));
            try_join_all(lookups).await.unwrap();
            assert_eq!(
                j.all("built").len(),
                if scope == "singleton" { 3 } else { 7 }
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_lookup_that_was_given_up_leaves_no_wait_behind() {
    for place in PLACES {
        let impatient = Bean::new(|ctx: WeakContext| async move {
            let ctx = ctx.upgrade().unwrap();
            let lookup = tokio::time::timeout(SECOND, ctx.get_named::<Node>("slow"));
            let gave_up = lookup.await.is_err();
            tokio::time::sleep(5 * SECOND).await;
            gave_up
        });
        let slow = Bean::try_new(|ctx: WeakContext| async move {
            tokio::time::sleep(2 * SECOND).await;
            ctx.upgrade()?.get_bean::<bool>().await.map(|_| ())
        });
        let node = Journal::new().node("slow").bean().depends_on("waiter");
        let beans = (builder([]).bean(place.put(impatient)))
            .bean(place.put(slow.name("waiter")))
            .bean(place.put(node));
        let world = place.start(beans).await;
        let both = tokio::try_join!(biased; world.get("slow"), world.get_as::<bool>("bool"));
        assert!(*both.unwrap().1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_task_that_a_factory_spawns_may_wait_for_its_bean() {
    let spawner = Bean::new(|ctx: WeakContext| async move {
        type Task = tokio::task::JoinHandle<bool>;
        let task = tokio::spawn(async move {
            let ctx = ctx.upgrade().unwrap();
            let itself = ctx.get_bean::<tokio::sync::Mutex<Task>>().await;
            itself.is_ok()
        });
        tokio::time::sleep(SECOND).await;
        tokio::sync::Mutex::new(task)
    });
    let ctx = builder([]).bean(spawner).start().await.unwrap();
    let task = ctx.get_bean::<tokio::sync::Mutex<tokio::task::JoinHandle<bool>>>();
    assert!((&mut *task.await.unwrap().lock().await).await.unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_slow_start_logs_who_is_in_creation_and_who_waits() {
    let (j, logs) = (Journal::new(), Logs::capture());
    let _quick = builder([j.node("quick").takes(1)]).start().await.unwrap();
    assert_eq!(logs.warnings(), [""; 0]);

    let nodes = [
        j.node("pool").takes(60),
        j.node("repo").needs("pool"),
        j.node("done"),
    ];
    builder(nodes).start().await.unwrap();
    let warning = &logs.warnings()[0];
    assert!(warning.contains("`repo`") && warning.contains("waits for `pool`"));
    assert!(!warning.contains("`done`"));
}

#[tokio::test(start_paused = true)]
async fn the_startup_timeout_names_who_is_in_creation_and_who_waits() {
    let j = Journal::new();
    let nodes = [
        j.node("pool").init([Hang]),
        j.node("repo").factory([LookUp("pool")]),
        j.node("done"),
    ];
    let error = failure(builder(nodes).startup_timeout(5 * SECOND).start().await);
    assert_eq!(error.kind(), ErrorKind::Timeout);
    let report = error.faults()[0].to_string();
    assert!(report.contains("`repo`") && report.contains("waits for `pool`"));
    assert!(!report.contains("`done`"));
}

#[tokio::test(start_paused = true)]
async fn it_is_the_lookup_that_is_refused_as_circular_and_its_factory_may_do_without() {
    let mut failed = Vec::new();
    for place in PLACES {
        for waits in [true, false] {
            let base = Bean::new(move |top: Provider<u16>| async move {
                if waits {
                    tokio::time::sleep(SECOND).await;
                }
                u8::from(failure(top.get().await).kind() == ErrorKind::Circular)
            });
            let top = Bean::from_fn(|base: Arc<u8>| u16::from(*base)).name("top");
            let beans = builder([]).bean(place.put(base)).bean(place.put(top));
            match place.start(beans).await.get_as::<u16>("top").await {
                Ok(top) => assert_eq!(*top, 1),
                Err(error) => failed.push((place, waits, error.kind())),
            }
        }
    }
    assert_eq!(failed, []);
}

#[tokio::test]
async fn a_blocking_factory_that_waits_for_its_own_consumer_is_refused() {
    for place in PLACES {
        let base = Bean::blocking(|top: Provider<String>| {
            failure(tokio::runtime::Handle::current().block_on(top.get())).kind()
        });
        let top = Bean::from_fn(|base: Arc<ErrorKind>| format!("{base:?}")).name("top");
        let beans = builder([]).bean(place.put(base)).bean(place.put(top));
        let world = place.start(beans).await;
        assert_eq!(*world.get_as::<String>("top").await.unwrap(), "Circular");
    }
}

#[tokio::test(start_paused = true)]
async fn a_prototype_that_outlives_its_failed_owner_does_not_start_it_again() {
    for place in PLACES {
        let j = Journal::new();
        let helper = Bean::new(|owner: Provider<u8>| async move {
            for _ in 0..2 {
                tokio::time::sleep(SECOND).await;
                _ = owner.get().await;
            }
        });
        let journal = j.clone();
        let owner = Bean::try_from_fn(move |_: Late<()>| {
            journal.record("tried".to_owned());
            Err::<u8, _>(Boom)
        });
        let beans = builder([]).bean(helper.prototype());
        let world = place.start(beans.bean(place.put(owner))).await;
        failure(world.get_as::<u8>("u8").await);
        tokio::time::sleep(5 * SECOND).await;
        assert_eq!(j.count("tried"), 1, "{place:?}");

        failure(world.get_as::<u8>("u8").await);
        assert_eq!(j.count("tried"), 2);
    }
}

#[tokio::test]
async fn a_request_factory_that_looks_up_its_own_consumer_is_refused_without_having_to_suspend() {
    struct Consumer;
    let blocks = Bean::from_fn(|consumer: Provider<Consumer>| {
        failure(
            consumer
                .get()
                .now_or_never()
                .expect("it is answered at once"),
        )
        .kind()
    });
    let consumer = Bean::from_fn(|_: Arc<ErrorKind>| Consumer);
    let beans = builder([]).bean(blocks.request()).bean(consumer.request());
    let world = Place::Request.start(beans).await;
    world.get_as::<Consumer>("consumer").await.unwrap();
    assert_eq!(
        *world.get_as::<ErrorKind>("error_kind").await.unwrap(),
        ErrorKind::Circular
    );
}

#[tokio::test(start_paused = true)]
async fn a_cycle_of_waits_through_two_scopes_is_reported_whoever_asks_first() {
    struct Tenant;
    struct Audit;
    async fn audit(ctx: WeakContext) -> Result<Audit, BoxError> {
        sleep(SECOND).await;
        let request = ctx.upgrade()?.request_scope();
        request.seed(1u8)?;
        request.get_bean::<Tenant>().await?;
        Ok(Audit)
    }
    let by_edge = || Bean::from_fn(|_: Arc<Audit>| Tenant);
    let by_lookup = || Bean::try_new(async |it: Provider<Audit>| it.get().await.map(|_| Tenant));
    for asked in [
        &["tenant"][..],
        &["audit"],
        &["audit", "tenant"],
        &["tenant", "audit"],
    ] {
        for tenant in [by_edge(), by_lookup()] {
            let builder = (builder([]).keyed_scope(KeyedScope::<u8>::new("keyed")))
                .bean(tenant.scope("keyed").name("tenant"))
                .bean(Bean::try_new(audit).lazy().name("audit"));
            let ctx = builder.start().await.unwrap();
            let request = ctx.request_scope();
            request.seed(1u8).unwrap();
            let lookups = join_all(asked.iter().map(|name| request.run(ctx.get_any(name))));
            for result in timeout(60 * SECOND, lookups).await.expect("it hangs") {
                let error = failure(result).to_string();
                assert!(error.contains("a lookup leads back"), "{asked:?}: {error}");
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn slow_lookups_in_both_directions_between_two_scopes_are_no_cycle() {
    struct Slow;
    struct Audit;
    async fn audit(ctx: WeakContext) -> Result<Audit, BoxError> {
        let request = ctx.upgrade()?.request_scope();
        request.seed(1u8)?;
        request.get_bean::<Slow>().await?;
        Ok(Audit)
    }
    let builder = (builder([]).keyed_scope(KeyedScope::<u8>::new("keyed")))
        .bean(Bean::new(|| sleep(60 * SECOND).map(|()| Slow)).scope("keyed"))
        .bean(Bean::from_fn(|_: Arc<Slow>, _: Arc<Audit>| String::new()).scope("keyed"))
        .bean(Bean::try_new(audit).lazy());
    let ctx = builder.start().await.unwrap();
    let request = ctx.request_scope();
    request.seed(1u8).unwrap();
    request.get_bean::<String>().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn work_that_a_finished_factory_began_may_wait_for_that_beans_consumer() {
    struct Report(Arc<Notice>);
    /// Its factory begins work that later looks up the report.
    struct Notice;
    let (sender, mut begun) = tokio::sync::mpsc::unbounded_channel();
    let notice = Bean::from_fn(move |report: Provider<Report>| {
        let look_up_later = async move {
            sleep(SECOND).await;
            report.get().await
        };
        let mut work = Box::pin(Scope::current().unwrap().run(look_up_later));
        assert!((&mut work).now_or_never().is_none());
        sender.send(work).unwrap();
        Notice
    });
    let report = Bean::new(|notice| async {
        sleep(5 * SECOND).await;
        Report(notice)
    });
    let beans = builder([]).bean(notice.request()).bean(report.request());
    let request = beans.start().await.unwrap().request_scope();
    let later = async { begun.recv().await.unwrap().await };
    let (first, later) = tokio::join!(request.get_bean::<Report>(), later);
    assert!(Arc::ptr_eq(&first.unwrap().0, &later.unwrap().0));
}
