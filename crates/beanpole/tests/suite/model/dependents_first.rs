//! Beans are completed and destroyed before those that they reach, however they reach them.

use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, BoxError, ContextBuilder, Outcome};
use beanpole::{ScopeRules, WeakContext};

use super::requests::transaction;
use super::{started, with};
use crate::support::Act::{LookUp, Sleep};
use crate::support::{Journal, Node, Script, builder, failure, permutations, settle};

fn tx(j: &Journal) -> Bean<Node> {
    transaction(j, j.node("tx"))
}

/// Its destroy hook is slow, so that one which does not wait for it ends first.
fn work(j: &Journal, edges: impl FnOnce(Script) -> Script) -> Bean<Node> {
    transaction(j, edges(j.node("work").destroy([Sleep(1)])))
}

/// Makes the named beans in a request, in every order, and sees that `work` ends before `tx`.
async fn assert_work_ends_first(
    names: [&str; 2],
    start: impl AsyncFn(&Journal) -> ApplicationContext,
) {
    for order in permutations(&names) {
        for outcome in [Outcome::Success, Outcome::Cancelled] {
            let j = Journal::new();
            let ctx = start(&j).await;
            let (job, request) = (ctx.open_scope("job").unwrap(), ctx.request_scope());
            for name in &order {
                job.run(request.get_named::<Node>(name)).await.unwrap();
            }
            if outcome == Outcome::Success {
                request.complete(outcome).await.unwrap();
            }
            request.close().await.unwrap();
            let told = ["work", "tx"].map(|name| format!("{name} {outcome:?}"));
            assert_eq!(j.all("told"), told, "made as {order:?}");
            assert_eq!(j.all("destroyed"), ["work", "tx"], "made as {order:?}");
        }
    }
}

/// `work` needs `repo`, which is among the beans between it and `tx`.
async fn assert_order_passes_through<const N: usize>(between: impl Fn(&Journal) -> [Script; N]) {
    assert_work_ends_first(["work", "tx"], async |j| {
        let beans = builder(between(j)).bean(tx(j));
        started(beans.bean(work(j, |work| work.needs("repo")))).await
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn order_passes_through_a_singletons_provider() {
    assert_order_passes_through(|j| [j.node("repo").provider("tx")]).await;
}

#[tokio::test(start_paused = true)]
async fn order_passes_through_the_provider_of_a_bean_of_an_outer_scope() {
    assert_order_passes_through(|j| [j.node("repo").scope("job").provider("tx")]).await;
}

#[tokio::test(start_paused = true)]
async fn order_passes_through_a_chain_of_singletons_and_prototypes() {
    assert_order_passes_through(|j| {
        [
            j.node("repo").scope("prototype").needs("store"),
            j.node("store").late("mapper"),
            j.node("mapper").provider("statement"),
            j.node("statement").scope("prototype").needs("tx"),
        ]
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn order_passes_through_a_cycle_of_singletons() {
    assert_order_passes_through(|j| {
        let store = j.node("store").late("repo").provider("tx");
        [j.node("repo").late("store"), store]
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn order_passes_through_a_request_bean_that_was_never_made() {
    assert_order_passes_through(|j| {
        let unused = j.node("unused").scope("request").needs("tx");
        [j.node("repo").provider("unused"), unused]
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn order_passes_through_a_singleton_that_a_factory_looked_up() {
    assert_work_ends_first(["work", "tx"], async |j| {
        let beans = builder([j.node("repo").provider("tx")]).bean(tx(j));
        started(beans.bean(work(j, |work| work.factory([LookUp("repo")])))).await
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn order_passes_through_a_parents_singleton_in_a_childs_request() {
    assert_work_ends_first(["work", "tx"], async |j| {
        let beans = builder([j.node("repo").provider("tx")]).bean(tx(j));
        let parent = started(beans.bean(work(j, |work| work.needs("repo")))).await;
        started(builder([]).parent(&parent)).await
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_parameter_holds_against_a_singletons_provider_that_points_back() {
    assert_work_ends_first(["work", "tx"], async |j| {
        let beans = builder([j.node("repo").provider("work")]);
        let beans = beans.bean(transaction(j, j.node("tx").needs("repo")));
        started(beans.bean(work(j, |work| work.needs("tx")))).await
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn beans_of_a_custom_scope_are_destroyed_in_order_through_a_singletons_provider() {
    let j = Journal::new();
    let work = j.node("work").needs("repo").destroy([Sleep(1)]);
    let nodes = [work.scope("job"), j.node("tx").scope("job")];
    let ctx = started(builder(nodes).bean(j.node("repo").provider("tx").bean())).await;
    let job = ctx.open_scope("job").unwrap();
    for name in ["work", "tx"] {
        job.get_named::<Node>(name).await.unwrap();
    }
    job.close().await.unwrap();
    assert_eq!(j.all("destroyed"), ["work", "tx"]);
}

#[cfg(feature = "macros")]
mod through_a_proxy {
    use super::*;

    #[beanpole::proxy]
    trait Ledger: Send + Sync {
        fn post(&self) -> Result<(), BoxError> {
            Ok(())
        }
    }

    impl Ledger for Node {}

    fn proxied_tx(j: &Journal) -> Bean<Node> {
        let tx = tx(j).provides::<dyn Ledger>(|tx| tx);
        tx.proxied::<dyn Ledger>()
    }

    fn holding_the_proxy(bean: Bean<Node>) -> Bean<Node> {
        bean.property(|_, _: Arc<dyn Ledger>| {})
    }

    #[tokio::test(start_paused = true)]
    async fn that_the_bean_holds() {
        assert_work_ends_first(["work", "tx.target"], async |j| {
            let work = holding_the_proxy(work(j, |work| work));
            started(with([proxied_tx(j), work])).await
        })
        .await;
    }

    #[tokio::test(start_paused = true)]
    async fn that_its_singleton_holds() {
        assert_work_ends_first(["work", "tx.target"], async |j| {
            let repo = holding_the_proxy(j.node("repo").bean());
            let work = work(j, |work| work.needs("repo"));
            started(with([proxied_tx(j), repo, work])).await
        })
        .await;
    }

    #[tokio::test(start_paused = true)]
    async fn that_its_decorator_holds() {
        assert_work_ends_first(["work", "tx.target"], async |j| {
            let audited = beanpole::Decorator::<Node>::new(|work, _: Arc<dyn Ledger>| work);
            let beans = with([proxied_tx(j), work(j, |work| work)]);
            started(beans.decorator(audited.only("work"))).await
        })
        .await;
    }
}

/// A request bean whose completion hook asks for the bean `made`.
fn making(j: &Journal, node: Script, made: &'static str) -> Bean<Node> {
    let context = Arc::new(std::sync::OnceLock::new());
    let given = Arc::clone(&context);
    transaction(j, node)
        .property(move |_, ctx: WeakContext| _ = given.set(ctx))
        .on_complete(move |_, _| {
            let ctx = context.get().unwrap().upgrade();
            async move { Ok::<_, BoxError>(ctx?.get_named::<Node>(made).await.map(drop)?) }
        })
}

/// Makes `outbox` in a request, and completes that with success.
async fn complete_the_outbox(beans: ContextBuilder) -> Result<(), beanpole::Error> {
    let request = started(beans).await.request_scope();
    request.get_named::<Node>("outbox").await.unwrap();
    request.complete(Outcome::Success).await
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_a_completion_hook_makes_is_completed_before_what_it_holds() {
    let j = Journal::new();
    let outbox = making(&j, j.node("outbox").needs("tx"), "audit");
    let audit = transaction(&j, j.node("audit").needs("tx"));
    let beans = with([tx(&j), outbox, audit]);
    complete_the_outbox(beans).await.unwrap();
    assert_eq!(
        j.all("told"),
        ["outbox Success", "audit Success", "tx Success"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_chain_of_beans_that_completion_hooks_make_is_completed_before_what_it_reaches() {
    let j = Journal::new();
    let beans = with([
        tx(&j),
        j.node("repo").provider("tx").bean(),
        making(&j, j.node("outbox").needs("tx"), "audit"),
        making(&j, j.node("audit").needs("tx"), "trail"),
        transaction(&j, j.node("trail").needs("repo")),
    ]);
    complete_the_outbox(beans).await.unwrap();
    let told = ["outbox", "audit", "trail", "tx"].map(|name| format!("{name} Success"));
    assert_eq!(j.all("told"), told);
}

#[tokio::test(start_paused = true)]
async fn when_a_bean_that_a_completion_hook_made_fails_its_transaction_is_told_failure() {
    let j = Journal::new();
    let outbox = making(&j, j.node("outbox").needs("tx"), "broken");
    let broken = transaction(&j, j.node("broken").needs("tx"));
    failure(complete_the_outbox(with([tx(&j), outbox, broken])).await);
    assert_eq!(
        j.all("told"),
        ["outbox Success", "broken Success", "tx Failure"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_a_completion_hook_makes_is_completed_before_the_parents_transaction() {
    for in_parent in [0, 1, 2] {
        let j = Journal::new();
        let audit = transaction(&j, j.node("audit").needs("tx"));
        let outbox = making(&j, j.node("outbox").needs("tx"), "audit");
        let mut parents = vec![tx(&j), audit, outbox];
        let childs = parents.split_off(1 + in_parent);
        let parent = started(with(parents)).await;
        let beans = with(childs).parent(&parent);
        complete_the_outbox(beans).await.unwrap();
        assert_eq!(
            j.all("told"),
            ["outbox Success", "audit Success", "tx Success"],
            "with {in_parent} more in the parent"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_childs_request_that_is_dropped_outlasts_a_scope_of_the_parent_inside_it() {
    let j = Journal::new();
    let work = j.node("work").scope("step").needs("tx").destroy([Sleep(1)]);
    let beans = builder([j.node("tx").scope("request"), work]);
    let parent = started(beans.scope(ScopeRules::new("step").inside("request"))).await;
    let child = started(builder([]).parent(&parent)).await;
    let (request, step) = (child.request_scope(), parent.open_scope("step").unwrap());
    request.run(step.get_named::<Node>("work")).await.unwrap();

    drop((request, step));
    settle().await;
    assert_eq!(j.all("destroyed"), ["work", "tx"]);
}
