//! Only members of a cycle see each other before init has finished, in every scope alike.

use std::sync::Arc;

use beanpole::{Bean, ErrorKind, Late};
use tokio::time::sleep;

use crate::support::Act::{FailOnce, PanicOnce, Sleep};
use crate::support::{Journal, Node, PLACES, SECOND, Script, World, builder, failure};

/// `a` needs `b` to be constructed, and `b` takes `a` late.
fn pair(j: &Journal) -> [Script; 2] {
    [
        j.node("a").needs("b").takes(1).init([Sleep(3)]),
        j.node("b").late("a").takes(1).init([Sleep(1)]),
    ]
}

async fn assert_closed_loop(world: &World) {
    let (a, b) = (world.get("a").await.unwrap(), world.get("b").await.unwrap());
    assert!(Arc::ptr_eq(&a.needs[0], &b));
    assert!(Arc::ptr_eq(&b.late[0].get(), &a));
}

#[tokio::test(start_paused = true)]
async fn neither_a_dependent_nor_a_caller_gets_a_bean_before_its_init_has_finished() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = [
            j.node("slow").init([Sleep(5)]),
            j.node("a").needs("slow"),
            j.node("b").late("slow").init([]),
        ];
        let world = place.open(nodes).await;
        let dependents = ["a", "b"].map(|name| tokio::spawn(world.get(name)));
        sleep(SECOND).await;
        world.get("slow").await.unwrap();
        assert_eq!(j.now(), 5);
        futures::future::try_join_all(dependents).await.unwrap();
        assert_eq!((j.times("begin a"), j.times("init b")), (vec![5], vec![5]));
    }
}

#[tokio::test(start_paused = true)]
async fn an_outsider_gets_no_member_until_the_whole_cycle_is_initialised() {
    for place in PLACES {
        let j = Journal::new();
        let outsider = j.node("outsider").needs("b");
        let world = place.open(pair(&j).into_iter().chain([outsider])).await;
        let outsider = tokio::spawn(world.get("outsider"));
        sleep(4 * SECOND).await;
        assert_eq!(j.all("ready"), ["b"]);
        world.get("b").await.unwrap();
        assert_eq!(j.now(), 6);
        outsider.await.unwrap().unwrap();
        assert_eq!(j.times("begin outsider"), [6]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_cycle_takes_the_same_steps_in_every_scope_whichever_member_is_asked_for() {
    let steps = "begin b, built b, begin a, built a, init b, ready b, init a, ready a, \
                 destroy a, destroyed a, destroy b, destroyed b";
    for place in PLACES {
        for first in ["a", "b"] {
            let j = Journal::new();
            let world = place.open(pair(&j)).await;
            world.get(first).await.unwrap();
            assert_closed_loop(&world).await;
            world.close().await.unwrap();
            assert_eq!(j.entries().join(", "), steps);
        }
    }
    let j = Journal::new();
    let eager = builder(pair(&j)).start().await.unwrap();
    eager.close().await.unwrap();
    assert_eq!(j.entries().join(", "), steps);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn a_cycle_entered_from_both_ends_at_once_is_made_once() {
    for place in PLACES.repeat(30) {
        let j = Journal::new();
        let nodes = [j.node("a").needs("b"), j.node("b").late("a").takes(0)];
        let world = place.open(nodes).await;
        for caller in ["a", "b", "b", "a"].map(|name| tokio::spawn(world.get(name))) {
            caller.await.unwrap().unwrap();
        }
        assert_closed_loop(&world).await;
        assert_eq!(j.all("begin"), ["b", "a"]);
    }
}

#[tokio::test(start_paused = true)]
async fn every_cell_of_a_cycle_is_filled_before_any_of_its_init_hooks() {
    for place in PLACES {
        let j = Journal::new();
        let walker = j.node("a").late("b").bean().init(|a| async move {
            assert_eq!(a.late[0].get().late[0].get().late[0].get().name, "a");
            Ok(())
        });
        let others = place.builder([j.node("b").late("c"), j.node("c").late("a").takes(5)]);
        let world = place.start(others.bean(place.put(walker))).await;
        world.get("a").await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_late_cell_is_empty_in_the_factory_even_if_its_bean_exists() {
    for place in PLACES {
        let peek = Bean::from_fn(|late: Late<Node>| late.try_get().is_some());
        let beans = place.builder([Journal::new().node("a")]);
        let world = place.start(beans.bean(place.put(peek))).await;
        world.get("a").await.unwrap();
        assert!(!*world.get_as::<bool>("bool").await.unwrap());
    }
}

#[tokio::test(start_paused = true)]
async fn a_failure_inside_a_cycle_fails_all_members_and_a_retry_shares_nothing_with_it() {
    for place in PLACES {
        for (fault, first) in [(FailOnce, "a"), (FailOnce, "b"), (PanicOnce, "b")] {
            let j = Journal::new();
            let [a, b] = pair(&j);
            let world = place.open([a.init([Sleep(1), fault]), b]).await;
            assert_eq!(failure(world.get(first).await).kind(), ErrorKind::UserCode);
            assert_eq!((j.all("destroyed"), j.alive()), (vec!["b".to_owned()], 0));

            assert_closed_loop(&world).await;
            assert_eq!(j.all("built"), ["b", "a", "b", "a"]);
            world.close().await.unwrap();
            assert_eq!(j.all("destroyed"), ["b", "a", "b"]);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_cycle_whose_factory_or_outside_dependency_failed_can_be_tried_again() {
    for place in PLACES {
        let j = Journal::new();
        let [a, b] = pair(&j);
        let flaky = j.node("flaky").factory([Sleep(3), FailOnce]);
        let a = a.needs("flaky").factory([FailOnce]);
        let world = place.open([a, b, flaky]).await;
        world.get("b").await.unwrap_err();
        world.get("b").await.unwrap_err();
        assert_eq!((j.all("init").len(), j.alive()), (0, 1));
        assert_closed_loop(&world).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_cycle_through_a_prototype_works_from_either_end() {
    for place in PLACES {
        for order in [["a", "b"], ["b", "a"]] {
            let j = Journal::new();
            let [a, b] = pair(&j);
            let world = place.open([a.scope("prototype"), b]).await;
            for name in order {
                world.get(name).await.unwrap();
            }
            let (a, b) = (world.get("a").await.unwrap(), world.get("b").await.unwrap());
            let own = b.late[0].get();
            assert!(!Arc::ptr_eq(&a, &own));
            assert!(Arc::ptr_eq(&a.needs[0], &b) && Arc::ptr_eq(&own.needs[0], &b));
            assert_eq!((j.count("ready a"), j.count("ready b")), (3, 1));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_bean_can_take_itself_late() {
    for place in PLACES {
        let world = place.open([Journal::new().node("a").late("a")]).await;
        let a = world.get("a").await.unwrap();
        assert!(Arc::ptr_eq(&a.late[0].get(), &a));
    }
}
