//! One failed lookup does not leave factories that start each other for ever.

use beanpole::ErrorKind;

use crate::support::Act::{self, Fail, FailOnce, LookUp, Sleep};
use crate::support::{Journal, PLACES, Script, failure, live_tasks, settle};

/// Asks for `hub` once, which fails, and sees that everything comes to rest.
async fn assert_comes_to_rest(nodes: impl Fn(&Journal) -> Vec<Script>) {
    for place in PLACES {
        let j = Journal::new();
        let count = nodes(&j).len();
        let world = place.open(nodes(&j)).await;
        failure(world.get("hub").await);
        settle().await;
        let calls = j.all("begin").len();
        assert!(calls <= 2 * count, "{calls} calls of {count} factories");
        assert_eq!(live_tasks(), 0);
    }
}

fn hub(j: &Journal) -> Script {
    j.node("hub").needs("a").needs("b")
}

/// They take different times, so that one of them is always under way.
fn parts(j: &Journal, script: impl Fn(Script, Act) -> Script) -> Vec<Script> {
    vec![script(j.node("a"), Sleep(2)), script(j.node("b"), Sleep(3))]
}

#[tokio::test(start_paused = true)]
async fn factories_that_look_up_the_bean_which_needs_them_come_to_rest() {
    assert_comes_to_rest(|j| {
        let parts = parts(j, |part, wait| part.factory([wait, LookUp("hub")]));
        [parts, vec![hub(j)]].concat()
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn init_hooks_that_look_up_the_bean_which_needs_them_come_to_rest() {
    assert_comes_to_rest(|j| {
        let parts = parts(j, |part, wait| part.init([wait, LookUp("hub"), Fail]));
        [parts, vec![hub(j).factory([Fail])]].concat()
    })
    .await;
    assert_comes_to_rest(|j| {
        let a = j.node("a").factory([Sleep(2), LookUp("hub")]);
        vec![hub(j), a, j.node("b").init([Sleep(3), LookUp("hub")])]
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn factories_that_look_up_a_dependent_of_that_bean_come_to_rest() {
    assert_comes_to_rest(|j| {
        let parts = parts(j, |part, wait| part.factory([wait, LookUp("top")]));
        [parts, vec![hub(j), j.node("top").needs("hub")]].concat()
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn factories_that_are_needed_by_way_of_other_beans_come_to_rest() {
    for scope in ["singleton", "prototype"] {
        assert_comes_to_rest(|j| {
            let between = |name, part| match scope {
                "prototype" => j.node(name).needs(part).scope(scope),
                _ => j.node(name).needs(part),
            };
            let hub = j.node("hub").needs("left").needs("right");
            let parts = parts(j, |part, wait| part.factory([wait, LookUp("hub")]));
            [
                parts,
                vec![hub, between("left", "a"), between("right", "b")],
            ]
            .concat()
        })
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn factories_that_look_up_two_beans_which_both_need_them_come_to_rest() {
    assert_comes_to_rest(|j| {
        vec![
            hub(j),
            j.node("twin").needs("a").needs("b"),
            j.node("a").factory([Sleep(2), LookUp("hub")]),
            j.node("b").factory([Sleep(3), LookUp("twin")]),
        ]
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_later_call_still_tries_again_from_clean_state() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = [
            hub(&j),
            j.node("a").factory([Sleep(1), FailOnce]),
            j.node("b").takes(2),
        ];
        let world = place.open(nodes).await;
        assert_eq!(failure(world.get("hub").await).kind(), ErrorKind::UserCode);
        world.get("hub").await.unwrap();
        assert_eq!(j.count("built hub"), 1);
    }
}
