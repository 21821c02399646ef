//! Runs completion and destroy hooks, in place, for every scope.
//!
//! Invariant: a hook that fails, panics or hangs stops no other, and is logged and reported.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use smallvec::SmallVec;

use super::engine::Frame;
use super::frame::{Caller, CreationId};
use super::store::{Disposable, Ending, Phase};
use super::store_ref::StoreRef;
use super::task_local;
use crate::definition::{BeanId, Object, Outcome};
use crate::error::{BoxError, ErrorKind, Fault, user};
use crate::plan::{Plan, Teardown};
use crate::sync::take_turns;

/// What a hook still gets once a close is told to hurry.
const HURRIED: Duration = Duration::from_secs(1);

/// A bean whose hooks are to run, and its creation if that has failed and is not yet released.
type Target<'a> = (BeanId, Option<CreationId>, &'a Object);

impl StoreRef {
    /// Runs a bean's completion hooks if it is given an outcome, and otherwise its destroy hooks.
    /// After a failure the outcome is that, so that nothing commits once something could not.
    async fn run_hooks(
        &self,
        (bean, creation, object): Target<'_>,
        mut outcome: Option<&mut Outcome>,
        faults: &mut Vec<Fault>,
    ) {
        let definition = self.engine().plan.definition(bean);
        let (name, hooks) = (definition.name(), definition.lifecycle());
        let (count, span) = match &outcome {
            Some(outcome) => (
                hooks.complete.len(),
                tracing::debug_span!("complete", bean = name, outcome = ?outcome),
            ),
            None => (
                hooks.destroy.len(),
                tracing::debug_span!("destroy", bean = name, scope = definition.scope().as_str()),
            ),
        };
        for index in 0..count {
            let told = outcome.as_deref().copied();
            let begin = || match told {
                Some(outcome) => hooks.complete[index](object.clone(), outcome),
                None => hooks.destroy[index](object.clone(), ()),
            };
            let (mut frame, mut running) = (self.frame_of_hook(bean, creation), None);
            let call = poll_fn(|cx| {
                let poll = || Ok(running.get_or_insert_with(begin).as_mut().poll(cx)?);
                let polled = span.in_scope(|| task_local::enter(&mut frame, || user::call(poll)));
                polled.map_or_else(|cause| Poll::Ready(Err(cause)), |poll| poll.map(Ok))
            });
            let result = self.engine().patiently(HURRIED, call).await;
            if !matches!(result, Some(Ok(()))) {
                span.in_scope(|| task_local::enter(&mut frame, || user::let_go(running)));
            }
            let cause = match result {
                Some(Ok(())) => continue,
                Some(Err(cause)) => Some(cause),
                None => None,
            };
            faults.push(span.in_scope(|| self.hook_failed(bean, told.is_some(), cause)));
            if let Some(outcome) = outcome.as_deref_mut().filter(|it| **it == Outcome::Success) {
                *outcome = Outcome::Failure;
            }
        }
    }

    /// A hook sees its bean's scope, and nothing of whoever happens to poll it.
    fn frame_of_hook(&self, bean: BeanId, creation: Option<CreationId>) -> Frame {
        let (mut frame, store) = (Frame::EMPTY, self.store().id());
        self.scope().inspect(|scope| scope.enter_in(&mut frame));
        frame.set_caller(Caller {
            store,
            creation,
            bean,
        });
        frame
    }

    /// Without a cause, it has timed out.
    #[cold]
    fn hook_failed(&self, bean: BeanId, completes: bool, cause: Option<BoxError>) -> Fault {
        let (engine, what) = (
            self.engine(),
            if completes { "completion" } else { "destroy" },
        );
        let definition = engine.plan.definition(bean);
        let hook = format!("a {what} hook of `{}`", definition.name());
        let fault = match cause {
            Some(cause) => user::fault(format!("{hook} failed"), cause),
            None => {
                let message = format!("{hook} did not finish in time, and was dropped");
                let help = format!(
                    "`shutdown_timeout` is {:?}",
                    engine.options.shutdown_timeout
                );
                Fault::new(ErrorKind::Timeout, message).help(help)
            }
        };
        let fault = fault.via([definition.hop()]);
        tracing::error!("{fault}");
        engine.failed_hooks.lock().entry(bean).or_default()[usize::from(!completes)] += 1;
        fault
    }

    /// Tells the outcome to each bean that has not been told one: one at a time, dependents first.
    pub(super) async fn complete(&self, outcome: &mut Outcome, faults: &mut Vec<Fault>) {
        let mut order = CompletionOrder::default();
        loop {
            let next = order.next(&self.engine().plan, &mut self.store().lock().ending);
            let Some((bean, object)) = next else { return };
            (self.run_hooks((bean, None, &object), Some(outcome), faults)).await;
        }
    }

    /// Destroys the scope's beans, each the moment its dependents are gone.
    pub(super) async fn destroy(&self, faults: &mut Vec<Fault>) {
        let plan = &self.engine().plan;
        let (beans, teardown) = {
            let mut state = self.store().lock();
            self.store().advance(&mut state, Phase::Destroying);
            let mut beans = SmallVec::<[Disposable; 2]>::new();
            for it in &state.ending.disposables {
                if !plan.definition(it.bean).lifecycle().destroy.is_empty() {
                    beans.push(it.clone());
                }
            }
            let teardown = order_of(plan, &state.ending, &mut beans.iter().map(|it| it.bean));
            (beans, teardown)
        };
        match teardown {
            None => self.destroy_unit(&beans, &[0][..beans.len()], faults).await,
            Some(teardown) => Box::pin(self.destroy_side_by_side(&beans, &teardown, faults)).await,
        }
        beans.into_iter().for_each(user::let_go);
    }

    async fn destroy_side_by_side(
        &self,
        beans: &[Disposable],
        teardown: &Teardown,
        faults: &mut Vec<Fault>,
    ) {
        let units = &teardown.units;
        let mut dependents: Vec<_> = units.iter().map(|unit| unit.dependents).collect();
        let mut ready: Vec<_> = (0..units.len()).filter(|&it| dependents[it] == 0).collect();
        let mut running = FuturesUnordered::new();
        loop {
            let finished = match ready.pop() {
                Some(unit) if units[unit].beans.is_empty() => unit,
                Some(unit) => {
                    running.push(take_turns(async move {
                        let mut faults = Vec::new();
                        self.destroy_unit(beans, &units[unit].beans, &mut faults)
                            .await;
                        (unit, faults)
                    }));
                    continue;
                }
                None => match running.next().await {
                    Some((unit, mut more)) => {
                        faults.append(&mut more);
                        unit
                    }
                    None => return,
                },
            };
            for &next in &units[finished].dependencies {
                dependents[next] -= 1;
                ready.extend((dependents[next] == 0).then_some(next));
            }
        }
    }

    /// The members of a setter cycle end one at a time, in the reverse order of their init.
    async fn destroy_unit(&self, beans: &[Disposable], unit: &[usize], faults: &mut Vec<Fault>) {
        for &position in unit.iter().rev() {
            let Disposable { bean, object, .. } = &beans[position];
            self.store().lock().mark_destroyed(*bean);
            self.run_hooks((*bean, None, object), None, faults).await;
        }
    }

    /// Ends, in the given order, beans that were initialized and will never be published.
    pub(super) async fn discard(&self, beans: Vec<(CreationId, BeanId, Object)>) -> Vec<Fault> {
        let mut faults = Vec::new();
        for mut outcome in [Some(Outcome::Failure), None] {
            for (creation, bean, object) in &beans {
                let target = (*bean, Some(*creation), object);
                self.run_hooks(target, outcome.as_mut(), &mut faults).await;
            }
        }
        faults
    }
}

/// `None` for one bean or none, which need no order.
fn order_of<S>(
    plan: &Plan,
    ending: &Ending<S>,
    beans: &mut dyn Iterator<Item = BeanId>,
) -> Option<Arc<Teardown>> {
    let mut list = SmallVec::<[BeanId; 8]>::new();
    beans.for_each(|bean| list.push(bean));
    (list.len() > 1).then(|| plan.teardown(&list, ending.looked_up.iter().copied()))
}

#[derive(Default)]
struct CompletionOrder {
    /// Positions among the scope's disposables, the next one last.
    left: SmallVec<[usize; 8]>,
    /// How many disposables there were when the order was worked out.
    known: usize,
}

impl CompletionOrder {
    /// Takes the next bean to tell. A hook may make further beans, which take their place among
    /// those that are left.
    fn next<S>(&mut self, plan: &Plan, ending: &mut Ending<S>) -> Option<(BeanId, Object)> {
        if self.known != ending.disposables.len() {
            let all = &ending.disposables;
            (self.known, self.left) = (all.len(), SmallVec::new());
            (0..all.len())
                .filter(|&it| all[it].awaits_outcome)
                .for_each(|it| self.left.push(it));
            let mut beans = self.left.iter().map(|&it| all[it].bean);
            if let Some(teardown) = order_of(plan, ending, &mut beans) {
                let made = std::mem::take(&mut self.left);
                (teardown.sequence.iter().rev()).for_each(|&it| self.left.push(made[it]));
            }
        }
        let next = ending.disposables.get_mut(self.left.pop()?)?;
        next.awaits_outcome = false;
        Some((next.bean, next.object.clone()))
    }
}
