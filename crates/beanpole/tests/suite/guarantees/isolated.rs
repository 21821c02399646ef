//! No scope sees another's beans or waits on its factories, and a closed one builds nothing.

use std::sync::Arc;

use beanpole::{Bean, BeanProcessor, BoxError, Definition, ErrorKind, Scope};
use futures::FutureExt;

use crate::support::Act::{FailOnce, LookUp, Sleep};
use crate::support::{Journal, Node, Place, SECOND, World, builder, failure};

const SCOPED: [Place; 2] = [Place::Request, Place::Custom];

/// Another instance of the same scope.
fn neighbour(world: &World) -> World {
    let name = world.scope.as_ref().unwrap().name().as_str();
    World {
        ctx: world.ctx.clone(),
        scope: Some(world.ctx.open_scope(name).unwrap()),
    }
}

#[tokio::test(start_paused = true)]
async fn scopes_that_interleave_on_one_task_share_singletons_and_nothing_else() {
    for place in SCOPED {
        let j = Journal::new();
        let nodes = [
            j.node("a").needs("pool").factory([Sleep(1), LookUp("b")]),
            j.node("b").takes(1),
            j.node("pool").scope("singleton"),
        ];
        let one = place.open(nodes).await;
        let two = neighbour(&one);
        let (first, second) = tokio::try_join!(one.get("a"), two.get("a")).unwrap();
        assert!(Arc::ptr_eq(&first.needs[0], &second.needs[0]));
        assert!(!Arc::ptr_eq(&first.found(), &second.found()));
        assert!(Arc::ptr_eq(&second.found(), &two.get("b").await.unwrap()));
        one.close().await.unwrap();
        assert_eq!(j.all("destroyed"), ["a", "b"]);
        assert!(Arc::ptr_eq(&second, &two.get("a").await.unwrap()));
    }
}

#[tokio::test(start_paused = true)]
async fn a_scope_neither_waits_on_anothers_factory_nor_shares_its_failure() {
    for place in SCOPED {
        let j = Journal::new();
        let one = place.open([j.node("a").takes(2).init([FailOnce])]).await;
        let (two, three) = (neighbour(&one), neighbour(&one));
        let mut parked = Box::pin(one.get("a"));
        assert!(parked.as_mut().now_or_never().is_none());
        let (second, third) = tokio::join!(two.get("a"), three.get("a"));
        assert_eq!(j.now(), 2);
        let results = [parked.await, second, third];
        assert_eq!(results.iter().filter(|result| result.is_err()).count(), 1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_opened_inside_another_has_beans_of_its_own() {
    let outer = Place::Request.open([Journal::new().node("a")]).await;
    let (ctx, scope) = (&outer.ctx, outer.scope.as_ref().unwrap());
    let work = async {
        let before = ctx.get_bean::<Node>().await?;
        let inner = ctx.request_scope().run(ctx.get_bean::<Node>()).await?;
        ctx.get_bean().await.map(|after| (before, inner, after))
    };
    let (before, inner, after) = scope.run(work).await.unwrap();
    assert!(Arc::ptr_eq(&before, &after) && !Arc::ptr_eq(&before, &inner));
}

#[tokio::test(start_paused = true)]
async fn a_request_of_another_context_is_not_current_in_this_one() {
    let j = Journal::new();
    let one = Place::Request.open([j.node("a")]).await;
    let other = Place::Request.open([j.node("a")]).await;
    let got = one.scope.unwrap().run(other.ctx.get_bean::<Node>()).await;
    assert_eq!(failure(got).kind(), ErrorKind::ScopeNotActive);
}

#[tokio::test(start_paused = true)]
async fn a_longer_lived_bean_is_made_out_of_sight_of_its_callers_request() {
    for scope in ["singleton", "job"] {
        let j = Journal::new();
        let nodes = [
            j.node("user"),
            j.node("factory").scope(scope).factory([LookUp("user")]),
            j.node("hook").scope(scope).init([Sleep(1), LookUp("user")]),
            j.node("owner").scope(scope).needs("helper"),
            j.node("helper").scope("prototype").init([LookUp("user")]),
        ];
        let world = Place::Request.open(nodes).await;
        let job = world.ctx.open_scope("job").unwrap();
        world.get("helper").await.unwrap();
        for name in ["factory", "hook", "owner"] {
            let error = failure(job.run(world.get(name)).await);
            assert_eq!(error.kind(), ErrorKind::ScopeNotActive);
        }
    }
}

#[tokio::test]
async fn a_blocking_factory_sees_the_request_only_if_its_bean_belongs_to_it() {
    let in_scope = || Bean::blocking(|| Scope::current().is_some());
    let beans =
        (builder([]).bean(in_scope().name("shared").lazy())).bean(in_scope().name("own").request());
    let world = Place::Request.start(beans).await;
    assert!(!*world.get_as::<bool>("shared").await.unwrap());
    assert!(*world.get_as::<bool>("own").await.unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_closed_scope_builds_nothing() {
    for place in SCOPED {
        let j = Journal::new();
        let nodes = [
            j.node("a"),
            j.node("fresh").scope("prototype"),
            j.node("pool").scope("singleton"),
        ];
        let world = place.open(nodes).await;
        world.close().await.unwrap();
        for name in ["a", "fresh", "pool"] {
            assert_eq!(failure(world.get(name).await).kind(), ErrorKind::Closed);
        }
        let within = world.scope.unwrap().run(world.ctx.get_named::<Node>("a"));
        assert_eq!(failure(within.await).kind(), ErrorKind::Closed);
        assert_eq!(j.entries(), [""; 0]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_scope_that_is_closing_begins_no_factory_that_was_still_waiting() {
    for place in SCOPED {
        let j = Journal::new();
        let nodes = [j.node("a").needs("b"), j.node("b").takes(5)];
        let world = place.open(nodes).await;
        let close = tokio::time::sleep(crate::support::SECOND).then(|()| world.close());
        let (got, closed) = tokio::join!(world.get("a"), close);
        closed.unwrap();
        assert_eq!(failure(got).kind(), ErrorKind::Closed);
        assert_eq!(
            j.entries(),
            ["begin b", "built b", "destroy b", "destroyed b"]
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_that_is_parked_in_on_definition_holds_up_no_other() {
    struct Slow;
    #[beanpole::async_trait]
    impl BeanProcessor for Slow {
        async fn on_definition(&self, _: &Definition) -> Result<(), BoxError> {
            tokio::time::sleep(SECOND).await;
            Ok(())
        }
    }
    let ctx = beanpole::ApplicationContext::builder()
        .bean(Bean::instance(Slow).provides::<dyn BeanProcessor>(|slow| slow))
        .bean(Bean::from_fn(|| 7_u8).request());
    let ctx = ctx.start().await.unwrap();
    let (first, second) = (ctx.request_scope(), ctx.request_scope());
    let mut parked = std::pin::pin!(first.get_bean::<u8>());
    assert!(parked.as_mut().now_or_never().is_none());

    let other = tokio::time::timeout(2 * SECOND, second.get_bean::<u8>()).await;
    assert_eq!(*other.unwrap().unwrap(), 7);
    assert_eq!(*parked.await.unwrap(), 7);
}

#[tokio::test(start_paused = true)]
async fn a_request_that_a_factory_closes_begins_no_further_factory() {
    let mut begun = Vec::new();
    for waits in [true, false] {
        let j = Journal::new();
        let closer = Bean::new(move || async move {
            if waits {
                tokio::time::sleep(SECOND).await;
            }
            Scope::current().unwrap().close().await.unwrap();
        });
        let top = j.node("top").bean().request().depends_on("closer");
        let beans = builder([]).bean(closer.name("closer").request()).bean(top);
        let got = Place::Request.start(beans).await.get("top").await;
        begun.push((j.count("begin top"), got.is_ok()));
    }
    assert_eq!(begun, [(0, false); 2]);
}

#[tokio::test(start_paused = true)]
async fn a_prototype_is_not_made_from_the_beans_of_a_scope_that_has_closed() {
    for place in [Place::Request, Place::Custom] {
        let j = Journal::new();
        let nodes = [
            j.node("top").scope("prototype").needs("a").needs("slow"),
            j.node("slow").scope("prototype").takes(5),
            j.node("a"),
        ];
        let world = place.open(nodes).await;
        let close = tokio::time::sleep(SECOND).then(|()| world.close());
        let (got, closed) = tokio::join!(world.get("top"), close);
        closed.unwrap();
        assert_eq!(j.count("begin top"), 0, "{:?}", j.entries());
        assert_eq!(failure(got).kind(), ErrorKind::Closed);
    }
}
