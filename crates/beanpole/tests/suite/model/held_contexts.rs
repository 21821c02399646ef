//! Beans that hold a context: a child that they started, or their own.

use std::sync::{Arc, OnceLock};

use beanpole::{ApplicationContext, Bean, ContextBuilder, Error, Scope, WeakContext};

use super::{started, with};
use crate::support::Act::{Fail, LookUp, Sleep};
use crate::support::{Journal, Node, Script, builder, failure};

struct Host(OnceLock<ApplicationContext>, WeakContext);

impl Host {
    async fn start(&self, child: ContextBuilder) -> Result<(), Error> {
        _ = self.0.set(child.parent(&self.1.upgrade()?).start().await?);
        Ok(())
    }

    fn child(&self) -> &ApplicationContext {
        self.0.get().unwrap()
    }
}

fn closing_its_child(host: Bean<Host>) -> Bean<Host> {
    host.destroy(|host| async move { Ok(host.child().close().await?) })
}

/// Starts a child in its factory, and closes it in its destroy hook.
fn host(child: impl Fn() -> ContextBuilder + Send + Sync + 'static) -> Bean<Host> {
    closing_its_child(Bean::try_new(move |ctx: WeakContext| {
        let (host, child) = (Host(OnceLock::new(), ctx), child());
        async move { host.start(child).await.map(|()| host) }
    }))
}

/// Its destroy hook is slow, so that one which does not wait for it ends first.
fn plugin(j: &Journal) -> Script {
    j.node("plugin").destroy([Sleep(1)])
}

async fn assert_plugin_ends_first(j: &Journal, ctx: ApplicationContext) {
    ctx.close().await.unwrap();
    assert_eq!(j.all("destroyed"), ["plugin", "pool"]);
}

#[tokio::test(start_paused = true)]
async fn a_beans_child_is_closed_before_the_parents_beans_that_it_reaches_by_any_edge() {
    let edges: [fn(Script) -> Script; 4] = [
        |plugin| plugin.needs("pool"),
        |plugin| plugin.late("pool"),
        |plugin| plugin.provider("pool"),
        |plugin| plugin.factory([LookUp("pool")]),
    ];
    for edge in edges {
        let j = Journal::new();
        let plugin = edge(plugin(&j));
        let host = host(move || builder([plugin.clone()]));
        assert_plugin_ends_first(&j, started(builder([j.node("pool")]).bean(host)).await).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_beans_child_is_closed_before_the_lazy_beans_that_it_woke_after_its_start() {
    let j = Journal::new();
    let plugin = plugin(&j).needs("pool");
    let host = host(move || with([plugin.clone().bean().lazy()]));
    let ctx = started(with([j.node("pool").bean().lazy()]).bean(host)).await;
    let host = ctx.get_bean::<Host>().await.unwrap();
    host.child().get_named::<Node>("plugin").await.unwrap();
    assert_plugin_ends_first(&j, ctx).await;
}

#[tokio::test(start_paused = true)]
async fn a_child_that_an_init_hook_starts_is_closed_before_the_beans_that_it_uses() {
    let j = Journal::new();
    let plugin = plugin(&j).needs("pool");
    let host = Bean::from_fn(|ctx| Host(OnceLock::new(), ctx)).init(move |host| {
        let child = builder([plugin.clone()]);
        async move { Ok(host.start(child).await?) }
    });
    let beans = builder([j.node("pool")]).bean(closing_its_child(host));
    assert_plugin_ends_first(&j, started(beans).await).await;
}

#[tokio::test(start_paused = true)]
async fn a_child_of_a_beans_child_is_closed_before_the_beans_that_it_uses() {
    let j = Journal::new();
    let plugin = plugin(&j).needs("pool");
    let grandchild = move || builder([plugin.clone()]);
    let host = host(move || with([host(grandchild.clone())]));
    assert_plugin_ends_first(&j, started(builder([j.node("pool")]).bean(host)).await).await;
}

#[tokio::test(start_paused = true)]
async fn a_failed_start_closes_a_beans_child_before_the_beans_that_it_uses() {
    let j = Journal::new();
    let plugin = plugin(&j).needs("pool");
    let nodes = [j.node("pool"), j.node("broken").factory([Sleep(1), Fail])];
    let beans = builder(nodes).bean(host(move || builder([plugin.clone()])));
    failure(beans.start().await);
    assert_eq!(j.all("destroyed"), ["plugin", "pool"]);
}

#[tokio::test(start_paused = true)]
async fn a_parents_bean_that_needs_the_host_is_still_destroyed_before_it() {
    let j = Journal::new();
    let plugin = plugin(&j).needs("pool");
    let front = j.node("front").destroy([Sleep(2)]).bean();
    let beans = builder([j.node("pool")]).bean(front.depends_on("host"));
    let ctx = started(beans.bean(host(move || builder([plugin.clone()])))).await;
    ctx.close().await.unwrap();
    assert_eq!(j.all("destroyed"), ["front", "plugin", "pool"]);
}

/// Starts `beans` beside two that have nothing to do with them, and closes and drops the context.
async fn assert_close_frees_the_others(
    beans: ContextBuilder,
    before_close: impl AsyncFnOnce(&ApplicationContext),
) {
    let j = Journal::new();
    let plain = Bean::from_fn(|lock: Arc<Node>| [lock]);
    let ctx = started(beans.bean(j.node("lock").bean()).bean(plain)).await;
    before_close(&ctx).await;
    ctx.close().await.unwrap();
    drop(ctx);
    assert_eq!((j.count("built lock"), j.alive()), (1, 0));
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_keeps_its_context_keeps_no_bean_alive_after_the_close() {
    let keeper = Bean::try_from_fn(|ctx: WeakContext| ctx.upgrade());
    assert_close_frees_the_others(with([keeper]), async |_| {}).await;
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_keeps_a_child_keeps_no_bean_alive_after_the_close() {
    let host = host(ApplicationContext::builder);
    assert_close_frees_the_others(with([host]), async |_| {}).await;
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_keeps_a_scope_keeps_no_bean_alive_after_the_close() {
    let keeper = Bean::try_from_fn(|ctx: WeakContext| -> Result<Scope, Error> {
        ctx.upgrade()?.open_scope("job")
    });
    assert_close_frees_the_others(with([keeper]), async |_| {}).await;
}

#[tokio::test(start_paused = true)]
async fn an_instance_that_was_handed_the_context_keeps_no_bean_alive_after_the_close() {
    type Keeper = OnceLock<ApplicationContext>;
    let beans = with([Bean::instance(Keeper::new())]);
    assert_close_frees_the_others(beans, async |ctx| {
        _ = ctx.get_bean::<Keeper>().await.unwrap().set(ctx.clone());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_context_that_is_registered_with_itself_keeps_no_bean_alive_after_the_close() {
    assert_close_frees_the_others(builder([]), async |ctx| {
        let keeper = Arc::new(ctx.clone());
        ctx.register_instance("keeper", keeper).unwrap();
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_bean_that_keeps_its_context_is_freed_when_the_start_fails() {
    let j = Journal::new();
    let nodes = [j.node("lock"), j.node("broken").factory([Sleep(1), Fail])];
    let keeper = Bean::try_from_fn(|ctx: WeakContext| ctx.upgrade());
    failure(builder(nodes).bean(keeper).start().await);
    assert_eq!((j.count("built lock"), j.alive()), (1, 0));
}
