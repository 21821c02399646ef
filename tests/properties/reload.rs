//! Changes the configuration of a case, and asks for its reloads.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use beanpole::config::{Environment, Source};
use beanpole::{ApplicationContext, BoxError, Error, Product, Reloaded, async_trait};
use tokio::task::JoinHandle;

use crate::case::{Exposure, Mishap, Refusal, Reload};
use crate::ledger::State;
use crate::node::Part;
use crate::world::{World, settle, spend};

pub(crate) fn key_of(bean: usize) -> String {
    format!("values.bean{bean}")
}

/// The source of every bean's value.
pub(crate) struct Settings(pub(crate) Arc<World>);

#[async_trait]
impl Source for Settings {
    fn name(&self) -> &str {
        "settings"
    }

    async fn load(&self, _: &Environment) -> Result<Vec<(String, String)>, BoxError> {
        let generations = &self.0.ledger().generations;
        let values = generations.values.iter().enumerate();
        let pairs = values.map(|(bean, value)| match generations.refusal {
            Some(Refusal::Source) => Err("planned refusal".into()),
            Some(Refusal::Binding(it)) if it == bean => Ok((key_of(bean), "many".to_owned())),
            _ => Ok((key_of(bean), value.to_string())),
        });
        pairs.collect()
    }
}

/// The result of a reload whose future is dropped is read from the status.
async fn ask(context: &ApplicationContext, dropped: bool) -> Result<Reloaded, Error> {
    if !dropped {
        return context.reload().await;
    }
    let ended = || context.reload_status().succeeded + context.reload_status().failed;
    let before = ended();
    if let Poll::Ready(result) = futures::poll!(Box::pin(context.reload())) {
        return result;
    }
    while ended() == before {
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
    context.reload_status().last.unwrap().1
}

/// The beans that a reload names. A product counts as its factory bean, which comes first.
fn numbers(reloaded: &Reloaded) -> Vec<usize> {
    let number = |name: &String| name.trim_matches(|it: char| !it.is_ascii_digit()).parse();
    let mut beans: Vec<_> = (reloaded.rebuilt().iter().map(|it| number(it).unwrap())).collect();
    let mut seen = BTreeSet::new();
    beans.retain(|&bean| seen.insert(bean));
    beans
}

async fn reload(world: &World, context: &ApplicationContext, plan: &Reload) {
    let case = &world.case;
    let refusal = plan.refusal.filter(|&refusal| match refusal {
        Refusal::Source => true,
        Refusal::Binding(bean) | Refusal::Factory(bean) => case.beans[bean].is_reloadable(),
    });
    {
        let generations = &mut world.ledger().generations;
        (generations.reloads, generations.refusal) = (generations.reloads + 1, refusal);
        (plan.changes.iter()).for_each(|&bean| generations.values[bean] += 1);
        if let Some(Refusal::Factory(bean)) = refusal {
            generations.values[bean] += 1;
        }
    }
    let had_struck = world.mishap_has_struck();
    let result = ask(context, plan.dropped).await;

    let is_struck = matches!(case.mishap, Mishap::Error | Mishap::Panic)
        && world.mishap_has_struck() != had_struck;
    let mut ledger = world.ledger();
    ledger.generations.refusal = None;
    let may_fail = is_struck || ledger.generations.is_closing || case.has_lookups();
    match (result, refusal) {
        (Ok(reloaded), None) => ledger.check_swap(&numbers(&reloaded)),
        (Err(_), _) if may_fail || refusal.is_some() => ledger.check_rollback(),
        (result, _) => ledger.blame_reload(vec![format!("gave {result:?}, for {refusal:?}")]),
    }
}

/// Outside a request, a lookup gets the current generation, and that is alive.
async fn expect_the_current_generation(world: &World, context: &ApplicationContext) {
    // To get a fresh product would run user code, which may fail.
    let is_ready = |&it: &usize| world.case.beans[it].exposure != Exposure::Product(Product::Fresh);
    for bean in world.case.reloadables().filter(is_ready) {
        let name = bean.to_string();
        let found = async { context.get_named::<dyn Part>(&name).await?.call().await };
        let found = found.await.map(|it| world.confirm(bean, it));
        let mut ledger = world.ledger();
        let current = ledger.generations.current()[&bean];
        let state = ledger.instances[current].state;
        let is_right = match found {
            Ok(id) => id == current && state == State::Initialised,
            Err(_) => ledger.generations.is_closing,
        };
        if !is_right {
            let what = format!("left bean {bean} as {found:?}, and {current} {state:?}");
            ledger.blame_reload(vec![what]);
        }
    }
}

pub(crate) async fn one_by_one(world: Arc<World>, context: ApplicationContext) {
    for plan in &world.case.reloads {
        spend(plan.pace).await;
        reload(&world, &context, plan).await;
        expect_the_current_generation(&world, &context).await;
    }
}

/// For when every request has ended. Old beans do not wait for the context's close.
pub(crate) async fn expect_only_the_current_generation(
    world: &World,
    context: &ApplicationContext,
) {
    if world.case.reloads.is_empty() {
        return;
    }
    settle().await;
    expect_the_current_generation(world, context).await;
    assert_eq!(context.reload_status().old_generations, 0);
    let ledger = world.ledger();
    for (id, record) in ledger.instances.iter().enumerate() {
        let current = ledger.generations.current().get(&record.bean);
        let is_old = current.is_some_and(|&current| current != id);
        assert!(!is_old || record.dropped, "outlived its use: {record:?}");
    }
}

/// Gives the reload that races the close its head start.
pub(crate) async fn begin_the_last(
    world: &Arc<World>,
    context: &ApplicationContext,
) -> Option<JoinHandle<()>> {
    let plan = world.case.last_reload.clone()?;
    let (pace, reloading, context) = (plan.pace, Arc::clone(world), context.clone());
    let task = tokio::spawn(async move { reload(&reloading, &context, &plan).await });
    spend(pace).await;
    world.ledger().generations.is_closing = true;
    Some(task)
}
