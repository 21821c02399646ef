//! A child context and its parent.

use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, Decorator, ErrorKind, Outcome};

use super::requests::transaction;
use super::{Greeter, Says, audience, greeter, heard, listener, started, with};
use crate::support::Act::{LookUp, Sleep};
use crate::support::{Journal, Node, SECOND, builder, failure, settle};

#[tokio::test]
async fn a_child_falls_back_through_its_ancestors_and_is_unknown_to_them() {
    let root = started(with([greeter("a").alias("nick")])).await;
    let parent = started(builder([]).parent(&root)).await;
    let child = started(with([listener()]).alias("nick", "pet").parent(&parent)).await;
    let original = root.get_bean::<Says>().await.unwrap();
    assert!(Arc::ptr_eq(&original, &child.get_bean().await.unwrap()));
    assert!(Arc::ptr_eq(
        &original,
        &child.get_named("pet").await.unwrap()
    ));
    assert_eq!(*child.get_bean::<String>().await.unwrap(), "a");
    assert!(child.contains_bean("nick") && !root.contains_bean("string"));

    root.register_instance("late", Arc::new(1_u8)).unwrap();
    assert_eq!(*child.get_bean::<u8>().await.unwrap(), 1);
}

#[tokio::test]
async fn a_child_shadows_by_type_and_by_name_and_changes_nothing_for_the_parents_beans() {
    let parent = started(with([greeter("a").primary()]).bean(listener().lazy())).await;
    let shadow = Bean::instance(1_u8).name("a");
    let child = started(with([greeter("b")]).bean(shadow).parent(&parent)).await;
    assert_eq!(child.get_bean::<Says>().await.unwrap().0, "b");
    assert_eq!(*child.get_named::<u8>("a").await.unwrap(), 1);
    assert_eq!(*child.get_bean::<String>().await.unwrap(), "a");
}

#[tokio::test]
async fn a_collection_has_the_parents_beans_that_are_not_shadowed() {
    let parent = started(with([greeter("a").order(1), greeter("b"), greeter("c")])).await;
    let child = with([greeter("c")]).bean(audience()).parent(&parent);
    assert_eq!(heard(child).await, "a c b");
}

#[tokio::test]
async fn a_child_can_wrap_the_parents_bean_of_the_same_name() {
    let parent = started(with([greeter("a"), greeter("b")])).await;
    let wrapper = Bean::from_fn(|inner: Arc<Says>| Says(format!("<{}>", inner.0)))
        .name("a")
        .param(0, |param| param.qualify("a").in_parent());
    let child = started(with([wrapper]).parent(&parent)).await;
    assert_eq!(child.get_named::<Says>("a").await.unwrap().0, "<a>");
}

#[tokio::test]
async fn a_childs_decorator_leaves_the_parents_beans_alone() {
    let parent = started(with([greeter("a").lazy()])).await;
    let mute = Decorator::<dyn Greeter>::new(|_, ()| Arc::new(Says("-".into())));
    let child = with([greeter("b")]).bean(audience()).decorator(mute);
    assert_eq!(heard(child.parent(&parent)).await, "- a");
}

#[tokio::test(start_paused = true)]
async fn a_child_that_closes_or_fails_leaves_the_parent_and_the_beans_it_woke_running() {
    let j = Journal::new();
    let parent = started(with([j.node("pool").takes(1).bean().lazy()])).await;
    let child = || builder([j.node("repo").needs("pool")]).parent(&parent);
    started(child()).await.close().await.unwrap();
    let broken = Bean::try_from_fn(|| "x".parse::<u8>()).depends_on("repo");
    child().bean(broken).start().await.unwrap_err();
    assert_eq!(j.all("destroyed"), ["repo", "repo"]);
    parent.get_any("pool").await.unwrap();
    parent.close().await.unwrap();
    assert_eq!((j.count("built pool"), j.count("destroyed pool")), (1, 1));
    assert_eq!(failure(child().start().await).kind(), ErrorKind::Closed);
}

/// The child's request bean `page` needs the parent's `tx`, which needs the parent's seed.
async fn family(j: &Journal) -> (ApplicationContext, ApplicationContext) {
    let tx = transaction(j, j.node("tx")).property(|_, _: Arc<u8>| {});
    let parent = started(with([tx]).bean(Bean::<u8>::seed())).await;
    let page = transaction(j, j.node("page").needs("tx").destroy([Sleep(1)]));
    let child = started(with([page]).parent(&parent)).await;
    (parent, child)
}

#[tokio::test(start_paused = true)]
async fn one_request_spans_child_and_parent() {
    let j = Journal::new();
    let (parent, child) = family(&j).await;
    let (request, other) = (child.request_scope(), child.request_scope());
    request.seed(1_u8).unwrap();
    let page = request.get_named::<Node>("page").await.unwrap();
    let through_parent = request.run(parent.get_bean::<Node>()).await.unwrap();
    assert!(Arc::ptr_eq(&page.needs[0], &through_parent));
    let unseeded = other.get_named::<Node>("tx").await;
    assert_eq!(failure(unseeded).kind(), ErrorKind::NoSuchBean);

    request.complete(Outcome::Success).await.unwrap();
    request.close().await.unwrap();
    assert_eq!(j.all("told"), ["page Success", "tx Success"]);
    assert_eq!(j.all("destroyed"), ["page", "tx"]);
}

#[tokio::test(start_paused = true)]
async fn a_request_that_spans_both_tells_all_its_beans_the_same_before_destroying_any() {
    let j = Journal::new();
    let (_parent, child) = family(&j).await;
    let request = child.request_scope();
    request.seed(1_u8).unwrap();
    let handler = tokio::spawn(async move {
        request.get_named::<Node>("page").await.unwrap();
        panic!("bang")
    });
    assert!(handler.await.is_err());
    settle().await;
    assert_eq!(j.all("told"), ["page Panicked", "tx Panicked"]);
    assert_eq!(j.times("destroy page"), [2]);
}

#[tokio::test(start_paused = true)]
async fn a_closing_parent_waits_for_a_childs_request_that_uses_its_beans() {
    let j = Journal::new();
    let (parent, child) = family(&j).await;
    let request = child.request_scope();
    request.seed(1_u8).unwrap();
    request.get_named::<Node>("page").await.unwrap();
    let work = async {
        tokio::time::sleep(5 * SECOND).await;
        request.close().await
    };
    tokio::try_join!(parent.close(), work).unwrap();
    assert_eq!(j.all("destroyed"), ["page", "tx"]);
}

#[tokio::test(start_paused = true)]
async fn a_childs_bean_may_hold_one_of_a_custom_scope_of_the_parent() {
    let j = Journal::new();
    let parent = started(builder([j.node("batch").scope("job")])).await;
    let page = j.node("page").scope("request").needs("batch").bean();
    let child = started(ApplicationContext::builder().bean(page).parent(&parent)).await;
    let (job, request) = (parent.open_scope("job").unwrap(), child.request_scope());
    let page = job.run(request.get_named::<Node>("page")).await.unwrap();
    assert!(Arc::ptr_eq(&page.needs[0], &job.get_bean().await.unwrap()));
}

#[tokio::test(start_paused = true)]
async fn closing_a_parent_from_a_childs_request_does_not_wait_for_that_request() {
    let j = Journal::new();
    let (parent, child) = family(&j).await;
    let request = child.request_scope();
    request.seed(1_u8).unwrap();
    request.get_named::<Node>("page").await.unwrap();
    request.run(parent.close()).await.unwrap();
    assert_eq!((j.now(), j.count("destroy tx")), (0, 0));
}

#[tokio::test(start_paused = true)]
async fn a_childs_request_frees_a_cycle_that_a_lookup_made_of_the_parents_beans() {
    let j = Journal::new();
    let owner = j.node("owner").scope("request").init([LookUp("helper")]);
    let helper = j.node("helper").scope("prototype").late("owner");
    let parent = started(builder([owner, helper])).await;
    let child = started(builder([]).parent(&parent)).await;
    let request = child.request_scope();
    request.get_named::<Node>("owner").await.unwrap();
    request.close().await.unwrap();
    assert_eq!((j.count("built helper"), j.alive()), (1, 0));
}
