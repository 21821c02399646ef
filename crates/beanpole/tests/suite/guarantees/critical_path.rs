//! A bean starts the moment its dependencies are ready, and ends the moment its dependents are gone.

use std::sync::{Arc, Condvar, Mutex};

use beanpole::{Bean, Definition};

use crate::support::Act::Sleep;
use crate::support::{Journal, PLACES, Place, SECOND, Script, builder};

/// Two branches whose slow steps lie at different depths: level by level they take 11 seconds.
fn uneven(j: &Journal) -> [Script; 5] {
    let node = |name, seconds| j.node(name).takes(seconds).destroy([Sleep(seconds)]);
    [
        node("top", 1).needs("left").needs("right"),
        node("left", 5).needs("quick"),
        node("quick", 1),
        node("right", 1).needs("slow"),
        node("slow", 5),
    ]
}

fn times(j: &Journal, verb: &str) -> Vec<u64> {
    let names = ["quick", "slow", "left", "right", "top"].iter();
    let times = names.flat_map(|name| j.times(&format!("{verb} {name}")));
    times.collect()
}

#[tokio::test(start_paused = true)]
async fn a_start_takes_its_critical_path() {
    let j = Journal::new();
    builder(uneven(&j)).start().await.unwrap();
    assert_eq!((times(&j, "begin"), j.now()), (vec![0, 0, 1, 5, 6], 7));
}

#[tokio::test(start_paused = true)]
async fn a_first_use_and_a_close_take_their_critical_paths() {
    for place in PLACES {
        let j = Journal::new();
        let world = place.open(uneven(&j)).await;
        world.get("top").await.unwrap();
        assert_eq!((times(&j, "begin"), j.now()), (vec![0, 0, 1, 5, 6], 7));
        world.close().await.unwrap();
        assert_eq!((times(&j, "destroy"), j.now()), (vec![13, 9, 8, 8, 7], 14));
    }
}

#[tokio::test(start_paused = true)]
async fn prototypes_take_their_critical_path() {
    let j = Journal::new();
    let nodes = uneven(&j).map(|node| node.scope("prototype"));
    Place::Singleton.open(nodes).await.get("top").await.unwrap();
    assert_eq!((times(&j, "begin"), j.now()), (vec![0, 0, 1, 5, 6], 7));
}

#[tokio::test(start_paused = true)]
async fn branches_in_different_scopes_are_made_side_by_side() {
    let j = Journal::new();
    let scopes = ["singleton", "job", "prototype", "request"];
    let top = scopes.into_iter().fold(j.node("top"), Script::needs);
    let branches = scopes.map(|scope| j.node(scope).scope(scope).takes(3));
    let world = Place::Request.open(branches.into_iter().chain([top])).await;
    let job = world.ctx.open_scope("job").unwrap();
    job.run(world.get("top")).await.unwrap();
    assert_eq!(j.now(), 3);
}

#[tokio::test(start_paused = true)]
async fn a_late_dependency_holds_up_init_and_not_construction() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = [
            j.node("a").late("b").takes(2).init([]),
            j.node("b").takes(3),
        ];
        place.open(nodes).await.get("a").await.unwrap();
        assert_eq!((j.times("begin a"), j.times("init a")), (vec![0], vec![3]));
    }
}

#[tokio::test(start_paused = true)]
async fn a_provider_does_not_order_the_start() {
    let j = Journal::new();
    let nodes = [j.node("a").provider("b"), j.node("b").takes(3)];
    builder(nodes).start().await.unwrap();
    assert_eq!(j.times("built a"), [0]);
}

#[tokio::test(start_paused = true)]
async fn members_of_a_cycle_are_made_side_by_side() {
    for place in PLACES {
        let j = Journal::new();
        let member = |name, other| j.node(name).late(other).takes(2).init([Sleep(3)]);
        let world = place.open([member("a", "b"), member("b", "a")]).await;
        world.get("a").await.unwrap();
        assert_eq!(j.now(), 5);
    }
}

#[tokio::test(start_paused = true)]
async fn a_member_of_a_cycle_does_not_wait_for_what_only_another_member_needs() {
    for place in PLACES {
        let j = Journal::new();
        let nodes = [
            j.node("a").late("b").takes(4),
            j.node("b").late("a").needs("slow"),
            j.node("slow").takes(4),
        ];
        place.open(nodes).await.get("a").await.unwrap();
        assert_eq!(j.now(), 4);
    }
}

/// A barrier for two threads, which gives up so that a failure does not hang the suite.
#[derive(Default)]
struct Meeting(Mutex<u8>, Condvar);

impl Meeting {
    fn attend(&self) -> Result<u8, &'static str> {
        let mut present = self.0.lock().unwrap();
        *present += 1;
        self.1.notify_all();
        let waited = (self.1).wait_timeout_while(present, 30 * SECOND, |present| *present < 2);
        let met = !waited.unwrap().1.timed_out();
        met.then_some(0).ok_or("the other factory never ran")
    }
}

/// Neither of two such beans can finish unless both hold a thread at once.
async fn assert_parallel(attendee: impl Fn() -> Bean<u8>) {
    for lazy in [false, true] {
        let beans = [
            Bean::new(|| async {
                tokio::task::yield_now().await;
                Meeting::default()
            })
            .into(),
            attendee().into(),
            attendee().into(),
            Bean::from_fn(|all: Vec<Arc<u8>>| all.len()).into(),
        ];
        let builder = beans.into_iter().fold(builder([]), |all, mut bean| {
            Definition::set_lazy(&mut bean, lazy);
            all.bean(bean)
        });
        let ctx = builder.start().await.unwrap();
        assert_eq!(*ctx.get_bean::<usize>().await.unwrap(), 2);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn independent_synchronous_factories_run_on_different_workers() {
    assert_parallel(|| Bean::try_from_fn(|meeting: Arc<Meeting>| meeting.attend())).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn independent_async_factories_run_on_different_workers() {
    assert_parallel(|| Bean::try_new(|meeting: Arc<Meeting>| async move { meeting.attend() }))
        .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn factories_with_no_dependency_run_on_different_workers() {
    let meeting = Arc::new(Meeting::default());
    let attendee = |meeting: Arc<Meeting>| Bean::try_from_fn(move || meeting.attend());
    let pair = builder([]).bean(attendee(meeting.clone()));
    pair.bean(attendee(meeting)).start().await.unwrap();
}

#[tokio::test]
async fn blocking_factories_run_side_by_side_even_on_one_worker() {
    assert_parallel(|| Bean::try_blocking(|meeting: Arc<Meeting>| meeting.attend())).await;
}
