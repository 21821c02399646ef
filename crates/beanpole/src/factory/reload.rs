//! Builds a new generation of reloadable beans beside the current one, swaps them, and ends old ones.
//!
//! A generation is built, and an old one destroyed, in a further instance of the singleton scope.
//! So its beans are made and ended like those of any other scope.

use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;

use super::close::Patience;
use super::engine::{BoundValues, Engine, EngineState, ScopeRef};
use super::generation::{GenerationLease, Generations};
use super::job::Kind;
use super::scope::Scope;
use super::store::Phase;
use super::store_ref::StoreRef;
use super::task_local;
use crate::definition::BeanId;
use crate::error::{Error, ErrorKind, Fault, user};
use crate::graph;
use crate::plan::{Plan, ScopeId};

/// The most old generations that requests can keep alive. One more reload has to wait.
pub(crate) const OLD_GENERATIONS: usize = 32;

pub(super) fn generations(plan: &Plan, engine: &Weak<Engine>) -> Option<Box<Generations>> {
    let engine = engine.clone();
    let on_unused = move |number| {
        if let Some(engine) = engine.upgrade() {
            engine.end_generations(Some(number));
        }
    };
    let beans = plan.reloadables.len();
    (beans > 0).then(|| Box::new(Generations::new(beans, on_unused)))
}

impl Engine {
    /// The reloadable beans that hold any of `changed`, and those themselves, in the order of
    /// registration. What a bean looked up while it was made counts as held.
    pub(crate) fn with_holders(&self, changed: Vec<BeanId>) -> Vec<BeanId> {
        let (plan, mut holders) = (&self.plan, FxHashMap::<BeanId, Vec<BeanId>>::default());
        let can_hold = |bean| {
            let node = plan.node(bean);
            node.reloadable.is_some() || node.scope == ScopeId::PROTOTYPE
        };
        let looked_up: Vec<_> = self
            .singletons
            .lock()
            .ending
            .looked_up
            .iter()
            .copied()
            .collect();
        let declared = plan.ids().filter(|&bean| can_hold(bean));
        let declared = declared.flat_map(|from| plan.needs(from).map(move |to| (from, to)));
        for (from, to) in declared
            .chain(looked_up)
            .filter(|&(from, _)| can_hold(from))
        {
            holders.entry(to).or_default().push(from);
        }
        let stale = graph::reachable(changed, |bean| holders.remove(&bean).unwrap_or_default());
        let reloadables = plan.reloadables.iter().copied();
        reloadables.filter(|bean| stale.contains(bean)).collect()
    }

    pub(crate) fn old_generations(&self) -> usize {
        (self.generations.as_ref()).map_or(0, |it| *it.old_count.borrow())
    }

    /// Waits until there are fewer old generations than `limit`.
    pub(crate) async fn old_generations_below(&self, limit: usize) {
        if let Some(generations) = &self.generations {
            _ = generations
                .old_count
                .subscribe()
                .wait_for(|&it| it < limit)
                .await;
        }
    }

    /// The next generation, with the current beans but for `rebuilt`, which is sorted. Those will
    /// be made with `values` in place of what the check bound.
    pub(crate) fn next_generation(
        self: &Arc<Self>,
        rebuilt: Vec<BeanId>,
        values: BoundValues,
    ) -> NextGeneration {
        let scope = Scope::open_with(
            self.stand_in_owner(),
            ScopeId::SINGLETON,
            Some(Box::new(values)),
        );
        for &bean in self
            .plan
            .reloadables
            .iter()
            .filter(|it| rebuilt.binary_search(it).is_err())
        {
            let current = self.singletons.lock().ready(bean).cloned();
            current.inspect(|current| scope.0.store().lock().seed(bean, current.clone()));
        }
        NextGeneration { scope, rebuilt }
    }

    /// Destroys what only this old generation has; without a number, what all of them have.
    pub(super) fn end_generations(self: &Arc<Self>, number: Option<u64>) {
        if self
            .generations
            .as_ref()
            .is_some_and(|it| it.mark_unused(number))
        {
            self.spawn(Arc::clone(self).destroy_unused());
        }
    }

    async fn destroy_unused(self: Arc<Self>) {
        let Some(generations) = &self.generations else {
            return;
        };
        while let Some((generation, instances)) = generations.next_unused() {
            let scope = Scope::open_unlisted(self.stand_in_owner(), ScopeId::SINGLETON);
            {
                // The hooks can still look up the rest of their own generation.
                let mut state = scope.0.store().lock();
                for (index, &bean) in (0..).zip(&self.plan.reloadables) {
                    let others = generation
                        .get(index)
                        .filter(|_| instances.iter().all(|it| it.bean != bean));
                    others.into_iter().for_each(|other| state.seed(bean, other));
                }
                instances.into_iter().for_each(|it| state.add_instance(it));
            }
            // A hook that fails has been logged, and there is nobody else to tell.
            _ = scope.0.close_and_wait(Patience::Full).await;
            generations.old_count.send_modify(|count| *count -= 1);
        }
    }
}

/// A generation that is not current yet. If it is dropped, what was made for it is destroyed.
pub(crate) struct NextGeneration {
    scope: Scope,
    rebuilt: Vec<BeanId>,
}

/// Keeps the beans that a swap has replaced from being destroyed.
pub(crate) struct Replaced(
    #[expect(dead_code, reason = "it is held to be dropped")] Vec<Arc<GenerationLease>>,
);

impl NextGeneration {
    /// While this scope is current, reloadable beans are those of this generation.
    pub(crate) fn scope(&self) -> &Scope {
        &self.scope
    }

    /// Makes the new beans, each the moment its own dependencies are ready.
    pub(crate) async fn build(&self) -> Result<(), Error> {
        let (store, engine) = (StoreRef::Scope(self.scope.0.clone()), self.scope.0.engine());
        let Some(&first) = self.rebuilt.first() else {
            return Ok(());
        };
        let all = store.look_up(
            (first, Kind::All),
            &mut task_local::current(),
            None,
            engine.failures_so_far(),
        );
        (all.await.map(drop)).map_err(|error| engine.plan.traced(None, error))
    }

    /// A timeout that names the beans in creation.
    pub(crate) fn stalled(&self, message: String) -> Fault {
        StoreRef::Scope(self.scope.0.clone()).stalled(message)
    }

    /// Destroys what was made. Factories that are still running get their time, or are dropped.
    pub(crate) async fn roll_back(self, waits_for_factories: bool) -> Result<(), Error> {
        let patience = if waits_for_factories {
            Patience::Full
        } else {
            Patience::Spent
        };
        self.scope.0.close_and_wait(patience).await
    }

    /// Makes it the current generation, once it is built.
    pub(crate) fn swap(&self) -> Result<Replaced, Error> {
        let (scope, engine) = (&self.scope.0, self.scope.0.engine());
        let closed = || {
            Fault::new(
                ErrorKind::Closed,
                "the context began to close during the reload",
            )
        };
        let generations = engine.generations.as_ref().ok_or_else(closed)?;
        // Counted first, so that a close which begins after the check below waits for it.
        generations.old_count.send_modify(|count| *count += 1);
        let (mut next, mut current) = (scope.store().lock(), engine.singletons.lock());
        let is_open = next.phase() == Phase::Open && current.phase() == Phase::Open;
        if !is_open || engine.state() != EngineState::Open {
            drop((next, current));
            generations.old_count.send_modify(|count| *count -= 1);
            return Err(closed().into());
        }
        let old = current.take_instances(&self.rebuilt);
        (next.take_instances(&self.rebuilt).into_iter()).for_each(|new| current.add_instance(new));
        let replaced = old.into_iter().filter_map(|old| {
            let new = current.ready(old.bean)?.clone();
            Some((engine.plan.node(old.bean).reloadable?, new, old))
        });
        let replaced = Replaced(generations.swap(replaced.collect()));
        drop((next, current));
        self.update_custom_scopes(generations);
        Ok(replaced)
    }

    /// An instance of a custom scope moves on to the new generation, unless it has used a bean that
    /// is replaced. Then it is outdated, and its scope may end it.
    fn update_custom_scopes(&self, generations: &Generations) {
        let engine = self.scope.0.engine();
        for custom in &engine.custom_scopes {
            for scope in engine
                .open_scopes
                .of_kind(custom.kind)
                .into_iter()
                .map(ScopeRef)
            {
                let (current, mut state) = (generations.lease(), scope.store().lock());
                let ending = &mut state.ending;
                let moves_on = !ending.is_outdated_by(&current.generation);
                let own = ending.generation.as_mut().filter(|_| moves_on);
                let _dropped_after_the_lock =
                    own.map(|own| std::mem::replace(own, Arc::clone(&current)));
                drop(state);
            }
        }
        for custom in &engine.custom_scopes {
            let tell = || {
                custom.source.reloaded();
                Ok(())
            };
            if let Err(cause) = user::call(tell) {
                tracing::error!(
                    "the scope `{}` {cause}",
                    engine.plan.scopes.name(custom.kind)
                );
            }
        }
    }
}
