//! Processors of beans and of definitions.

use std::sync::Arc;

use beanpole::{AnyBean, Bean, BeanProcessor, BoxError, Definition, DefinitionProcessor};
use beanpole::{Definitions, ErrorKind, Late, Population, Product, async_trait};

use super::factory_beans::maker;
use super::{Greeter, Says, greeter, heard, listener, started, with};
use crate::support::{Boom, Journal, Logs, Node, PLACES, builder, failure};

/// What a [`Spy`] does to the bean `a`, beside recording every callback for every bean.
#[derive(Clone, Copy, PartialEq)]
enum Deed {
    Nothing,
    Substitute,
    Veto,
    /// Wraps its `dyn Greeter` in the callback of this name.
    Wrap(&'static str),
    Fail(&'static str),
}

struct Spy(Journal, Deed, &'static str);

impl Spy {
    /// Whether it is to do `deed` to this bean.
    async fn see(&self, step: &'static str, of: &Definition, deed: Deed) -> Result<bool, Boom> {
        tokio::task::yield_now().await;
        self.0.record(format!("{step} {}", of.name()));
        match of.name() == "a" {
            true if self.1 == Deed::Fail(step) => Err(Boom),
            is_a => Ok(is_a && self.1 == deed),
        }
    }

    async fn wrap(
        &self,
        step: &'static str,
        of: &Definition,
        bean: &mut AnyBean,
    ) -> Result<(), BoxError> {
        if self.see(step, of, Deed::Wrap(step)).await? {
            let inner = bean.get::<dyn Greeter>().ok_or("no greeter")?.greet();
            bean.replace::<dyn Greeter>(Arc::new(Says(format!("{}({inner})", self.2))))?;
        }
        Ok(())
    }
}

#[async_trait]
impl BeanProcessor for Spy {
    async fn on_definition(&self, of: &Definition) -> Result<(), BoxError> {
        self.see("definition", of, Deed::Nothing).await?;
        Ok(())
    }

    async fn before_instantiation(&self, of: &Definition) -> Result<Option<AnyBean>, BoxError> {
        let substitute = self.see("before_new", of, Deed::Substitute).await?;
        Ok(substitute.then(|| AnyBean::new(Arc::new(Says("substitute".into())))))
    }

    async fn after_instantiation(
        &self,
        of: &Definition,
        _: &AnyBean,
    ) -> Result<Population, BoxError> {
        let veto = self.see("after_new", of, Deed::Veto).await?;
        Ok(if veto {
            Population::Skip
        } else {
            Population::Proceed
        })
    }

    async fn early_reference(&self, of: &Definition, bean: &mut AnyBean) -> Result<(), BoxError> {
        self.wrap("early", of, bean).await
    }

    async fn before_init(&self, of: &Definition, bean: &mut AnyBean) -> Result<(), BoxError> {
        self.wrap("before_init", of, bean).await
    }

    async fn after_init(&self, of: &Definition, bean: &mut AnyBean) -> Result<(), BoxError> {
        self.wrap("after_init", of, bean).await
    }
}

fn labelled_spy(j: &Journal, deed: Deed, label: &'static str) -> Bean<Spy> {
    let j = j.clone();
    Bean::from_fn(move || Spy(j.clone(), deed, label)).provides::<dyn BeanProcessor>(|spy| spy)
}

fn spy(j: &Journal, deed: Deed) -> Bean<Spy> {
    labelled_spy(j, deed, "x")
}

/// The steps that one bean took.
fn steps(j: &Journal, name: &str) -> String {
    let (entries, suffix) = (j.entries(), format!(" {name}"));
    let steps = entries.iter().filter_map(|it| it.strip_suffix(&suffix));
    steps.collect::<Vec<_>>().join(" ")
}

/// The greeter `a`, with a property, a setter and hooks that all leave a trace.
fn traced(j: &Journal) -> Bean<Says> {
    let [set, init, destroy] = [j.clone(), j.clone(), j.clone()];
    greeter("a")
        .property(|says, ()| says.0.push('!'))
        .setter(move |_, ()| set.record("setter a"))
        .init(move |_| {
            init.record("init a");
            async { Ok(()) }
        })
        .destroy(move |says| {
            destroy.record(format!("destroy:{} a", says.0));
            async { Ok(()) }
        })
}

#[tokio::test(start_paused = true)]
async fn the_callbacks_surround_a_beans_own_steps_in_every_scope() {
    for place in PLACES {
        let j = Journal::new();
        let beans = with([place.put(traced(&j))]).bean(spy(&j, Deed::Nothing));
        let world = place.start(beans).await;
        world.get_as::<Says>("a").await.unwrap();
        let expected = "definition before_new after_new setter before_init init after_init";
        assert_eq!(steps(&j, "a"), expected);
    }
}

#[tokio::test]
async fn a_definition_is_seen_once_and_each_instance_is_processed() {
    let j = Journal::new();
    let ctx = started(with([greeter("a").prototype()]).bean(spy(&j, Deed::Nothing))).await;
    tokio::try_join!(ctx.get_any("a"), ctx.get_any("a"), ctx.get_any("a")).unwrap();
    assert_eq!((j.count("definition a"), j.count("after_init a")), (1, 3));
}

#[tokio::test]
async fn processors_replace_a_bean_in_their_order_and_its_hooks_keep_the_original() {
    for step in ["before_init", "after_init"] {
        let j = Journal::new();
        let wrap = |label| labelled_spy(&j, Deed::Wrap(step), label);
        let spies = with([wrap("z"), wrap("y").order(2), wrap("x").order(1).lazy()]);
        let ctx = started(spies.bean(listener()).bean(traced(&j))).await;
        assert_eq!(*ctx.get_bean::<String>().await.unwrap(), "z(y(x(a!)))");
        ctx.close().await.unwrap();
        assert_eq!(j.count("destroy:a! a"), 1);
    }
}

#[tokio::test]
async fn a_substitute_skips_everything_but_after_init() {
    let j = Journal::new();
    let ctx = started(with([traced(&j)]).bean(spy(&j, Deed::Substitute))).await;
    assert_eq!(
        ctx.get_bean::<dyn Greeter>().await.unwrap().greet(),
        "substitute"
    );
    ctx.close().await.unwrap();
    assert_eq!(steps(&j, "a"), "definition before_new after_init");
}

#[tokio::test]
async fn a_veto_skips_properties_and_setters_and_not_init() {
    let j = Journal::new();
    let beans = with([traced(&j)])
        .bean(spy(&j, Deed::Veto))
        .bean(listener());
    assert_eq!(heard(beans).await, "a");
    assert_eq!((j.count("setter a"), j.count("init a")), (0, 1));
}

#[tokio::test]
async fn a_failing_callback_fails_the_bean_which_is_destroyed_if_it_was_initialised() {
    for step in [
        "definition",
        "before_new",
        "after_new",
        "before_init",
        "after_init",
    ] {
        let j = Journal::new();
        let beans = with([traced(&j)]).bean(spy(&j, Deed::Fail(step)));
        assert_eq!(failure(beans.start().await).kind(), ErrorKind::UserCode);
        assert_eq!(j.count("destroy:a! a"), usize::from(step == "after_init"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_product_passes_through_after_init_only() {
    let j = Journal::new();
    started(with([maker(&j, Product::Eager)]).bean(spy(&j, Deed::Nothing))).await;
    assert_eq!(steps(&j, "made"), "after_init");
    assert_eq!(j.count("before_init &made"), 1);
}

struct Peer(Late<dyn Greeter>);

fn cycle() -> (Bean<Says>, Bean<Peer>) {
    (
        greeter("a").property(|_, _: Arc<Peer>| {}),
        Bean::from_fn(Peer),
    )
}

#[tokio::test(start_paused = true)]
async fn an_early_reference_is_made_once_and_is_what_everyone_holds() {
    for place in PLACES {
        let (j, (a, peer)) = (Journal::new(), cycle());
        let beans = with([place.put(a)]).bean(place.put(peer));
        let world = place.start(beans.bean(spy(&j, Deed::Wrap("early")))).await;
        let held = world.get_as::<Peer>("peer").await.unwrap().0.get();
        assert_eq!((&*held.greet(), j.count("early a")), ("x(a)", 1));
        assert!(Arc::ptr_eq(&held, &world.get_as("a").await.unwrap()));
    }
}

#[tokio::test]
async fn wrapping_a_bean_that_its_cycle_holds_raw_is_an_error_unless_it_is_allowed() {
    for step in ["before_init", "after_init"] {
        let beans = || {
            let (a, peer) = cycle();
            with([a])
                .bean(peer)
                .bean(spy(&Journal::new(), Deed::Wrap(step)))
        };
        let error = failure(beans().start().await);
        assert_eq!(error.kind(), ErrorKind::RawInjection);
        assert!(error.to_string().contains("note: `peer`"), "{error}");

        let ctx = started(beans().allow_raw_injection(true)).await;
        assert_eq!(ctx.get_bean::<Peer>().await.unwrap().0.get().greet(), "a");
        assert_eq!(ctx.get_bean::<dyn Greeter>().await.unwrap().greet(), "x(a)");
    }
}

#[tokio::test]
async fn what_a_processor_needs_is_made_first_unprocessed_and_with_a_warning() {
    let (j, logs) = (Journal::new(), Logs::capture());
    let needy = spy(&j, Deed::Nothing).property(|_, _: Arc<Node>| {});
    let beans = builder([j.node("ordinary"), j.node("early")]).bean(needy.qualify(0, "early"));
    let _ctx = started(beans).await;
    assert_eq!(j.all("built"), ["early", "ordinary"]);
    assert_eq!(j.all("after_init"), ["ordinary"]);
    assert_eq!(logs.warnings().len(), 1);
    assert!(logs.warnings()[0].contains("`early` is made too early"));
}

struct Edit(fn(&mut Definitions) -> Result<(), BoxError>);

#[async_trait]
impl DefinitionProcessor for Edit {
    async fn process(&self, definitions: &mut Definitions) -> Result<(), BoxError> {
        self.0(definitions)
    }
}

#[tokio::test]
async fn definition_processors_read_change_add_and_remove_in_turn_before_the_check() {
    let add = Edit(|all| {
        all.retain(|bean| !bean.provides::<u8>());
        all.add(greeter("added"));
        Ok(())
    });
    let change = Edit(|all| {
        all.get_mut("added").ok_or("not yet")?.set_primary(true);
        Ok(())
    });
    let beans = (builder([])
        .definition_processor(add)
        .definition_processor(change))
    .bean(Bean::from_fn(|_: Arc<u16>| 0_u8))
    .bean(greeter("a"))
    .bean(listener());
    assert_eq!(heard(beans).await, "added");
}

#[tokio::test]
async fn what_a_definition_processor_does_is_checked_and_its_failure_starts_nothing() {
    let add_faulty = Edit(|all| {
        all.add(listener());
        Ok(())
    });
    let edits = [
        (add_faulty, ErrorKind::NoSuchBean),
        (Edit(|_| Err(Boom.into())), ErrorKind::UserCode),
        (Edit(|_| panic!("bang")), ErrorKind::UserCode),
    ];
    for (edit, kind) in edits {
        let j = Journal::new();
        let beans = builder([j.node("a")]).definition_processor(edit);
        assert_eq!(failure(beans.start().await).kind(), kind);
        assert_eq!(j.entries(), [""; 0]);
    }
}
