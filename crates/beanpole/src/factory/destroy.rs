//! Runs completion and destroy hooks, in place, for every scope.
//!
//! Invariant: a hook that fails, panics or hangs stops no other, and is logged and reported.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures::StreamExt;
use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use smallvec::SmallVec;
use tracing::{Level, Span};

use super::engine::Frame;
use super::frame::{Caller, CreationId};
use super::job::Disposable;
use super::store::{Ending, Phase};
use super::store_ref::StoreRef;
use super::task_local;
use super::timeout::ShutdownTimeout;
use crate::definition::{BeanId, Definition, Lifecycle, Object, Outcome};
use crate::error::{BoxError, ErrorKind, Fault, user};
use crate::plan::{Plan, Teardown};
use crate::sync::take_turns;

/// What a hook still gets once a close is told to hurry.
const HURRIED: Duration = Duration::from_secs(1);

/// Runs one bean's completion hooks or its destroy hooks, one after another.
struct Hooks<'a> {
    store: &'a StoreRef,
    bean: BeanId,
    hooks: &'a Lifecycle,
    object: Object,
    /// What its completion hooks are told. Without it, its destroy hooks run.
    outcome: Option<Outcome>,
    faults: &'a mut Vec<Fault>,
    /// A hook sees its bean's scope, and nothing of whoever happens to poll it.
    frame: Frame,
    span: Option<Box<Span>>,
    next: usize,
    running: Option<BoxFuture<'static, Result<(), BoxError>>>,
    timeout: Option<ShutdownTimeout<'a>>,
}

impl<'a> Hooks<'a> {
    /// `creation` is the bean's, if that has failed and is not yet released.
    #[inline]
    fn new(
        store: &'a StoreRef,
        (bean, creation, object): (BeanId, Option<CreationId>, Object),
        outcome: Option<Outcome>,
        faults: &'a mut Vec<Fault>,
    ) -> Self {
        let definition = store.engine().plan.definition(bean);
        let span = tracing::level_enabled!(Level::DEBUG).then(|| span(definition, outcome));
        let caller = Caller {
            store: store.store().id(),
            creation,
            bean,
        };
        let frame = Frame::of_hook(store.scope().cloned(), caller);
        Self {
            store,
            bean,
            hooks: definition.lifecycle(),
            object,
            outcome,
            faults,
            frame,
            span,
            next: 0,
            running: None,
            timeout: None,
        }
    }

    /// Polls the hook that is running, or else calls the next.
    #[inline]
    fn poll_hook(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        let hooks = self.hooks;
        let call = || match self.outcome {
            Some(outcome) => hooks.complete[self.next](self.object.clone(), outcome),
            None => hooks.destroy[self.next](self.object.clone(), ()),
        };
        let poll = || {
            let polled = self.running.get_or_insert_with(call).as_mut().poll(cx)?;
            self.running.take_if(|_| polled.is_ready());
            Ok(polled)
        };
        task_local::enter(&mut self.frame, || user::call(poll))?.map(Ok)
    }

    /// Without a cause, the hook has timed out. After a failure the outcome is that, so that nothing
    /// commits once something could not.
    #[cold]
    fn fail(&mut self, cause: Option<BoxError>) {
        task_local::enter(&mut self.frame, || user::let_go(self.running.take()));
        self.faults.push(
            self.store
                .hook_failed(self.bean, self.outcome.is_some(), cause),
        );
        if self.outcome == Some(Outcome::Success) {
            self.outcome = Some(Outcome::Failure);
        }
    }

    fn poll_all(&mut self, cx: &mut Context<'_>) -> Poll<Option<Outcome>> {
        let count = match self.outcome {
            Some(_) => self.hooks.complete.len(),
            None => self.hooks.destroy.len(),
        };
        while self.next < count {
            match self.poll_hook(cx) {
                Poll::Ready(Ok(())) => {}
                Poll::Ready(Err(cause)) => self.fail(Some(cause)),
                Poll::Pending => {
                    let timeout = || self.store.engine().shutdown_timeout(HURRIED);
                    ready!(Pin::new(self.timeout.get_or_insert_with(timeout)).poll(cx));
                    self.fail(None);
                }
            }
            (self.next, self.timeout) = (self.next + 1, None);
        }
        Poll::Ready(self.outcome)
    }
}

impl Future for Hooks<'_> {
    /// What the next bean is to be told.
    type Output = Option<Outcome>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        match &self.span {
            None => self.poll_all(cx),
            Some(span) => Span::clone(span).in_scope(|| self.poll_all(cx)),
        }
    }
}

#[cold]
fn span(definition: &Definition, outcome: Option<Outcome>) -> Box<Span> {
    let (bean, scope) = (definition.name(), definition.scope().as_str());
    Box::new(match outcome {
        Some(outcome) => tracing::debug_span!("complete", bean, outcome = ?outcome),
        None => tracing::debug_span!("destroy", bean, scope),
    })
}

impl StoreRef {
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
    /// Gives the outcome as it is after that.
    pub(super) async fn complete(&self, mut outcome: Outcome, faults: &mut Vec<Fault>) -> Outcome {
        let mut order = CompletionOrder::default();
        loop {
            let next = order.next(&self.engine().plan, &mut self.store().lock().ending);
            let Some((bean, object)) = next else {
                return outcome;
            };
            let hooks = Hooks::new(self, (bean, None, object), Some(outcome), faults);
            outcome = hooks.await.unwrap_or(outcome);
        }
    }

    /// Destroys the scope's beans, each the moment its dependents are gone.
    pub(super) async fn destroy(&self, faults: &mut Vec<Fault>) {
        let (beans, teardown) = {
            let mut state = self.store().lock();
            self.store().advance(&mut state, Phase::Destroying);
            let beans = positions(&state.ending, |it| it.has_destroy_hooks);
            let teardown = order_of(&self.engine().plan, &state.ending, &beans);
            (beans, teardown)
        };
        match (teardown, beans.first()) {
            (Some(teardown), _) => {
                Box::pin(self.destroy_side_by_side(&beans, &teardown, faults)).await
            }
            (None, Some(&only)) => _ = self.destroy_bean(only, faults).await,
            (None, None) => {}
        }
    }

    /// From now on a lookup of the bean fails.
    #[inline]
    fn destroy_bean<'a>(&'a self, position: u32, faults: &'a mut Vec<Fault>) -> Hooks<'a> {
        let mut state = self.store().lock();
        let Disposable { bean, object, .. } = state.ending.disposables[position as usize].clone();
        state.mark_destroyed(bean);
        drop(state);
        Hooks::new(self, (bean, None, object), None, faults)
    }

    async fn destroy_side_by_side(
        &self,
        beans: &[u32],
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
                        // The members of a setter cycle end one at a time, in the reverse order of their init.
                        for &member in units[unit].beans.iter().rev() {
                            self.destroy_bean(beans[member], &mut faults).await;
                        }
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

    /// Ends, in the given order, beans that were initialized and will never be published.
    pub(super) async fn discard(&self, beans: Vec<(CreationId, BeanId, Object)>) -> Vec<Fault> {
        let mut faults = Vec::new();
        for outcome in [Some(Outcome::Failure), None] {
            for (creation, bean, object) in &beans {
                Hooks::new(
                    self,
                    (*bean, Some(*creation), object.clone()),
                    outcome,
                    &mut faults,
                )
                .await;
            }
        }
        faults
    }
}

/// Positions among a scope's disposables.
type Positions = SmallVec<[u32; 4]>;

#[inline]
fn positions<S>(ending: &Ending<S>, is_due: impl Fn(&Disposable) -> bool) -> Positions {
    let mut positions = Positions::new();
    for (position, disposable) in (0..).zip(&ending.disposables) {
        if is_due(disposable) {
            positions.push(position);
        }
    }
    positions
}

/// `None` for one bean or none, which need no order.
#[inline]
fn order_of<S>(plan: &Plan, ending: &Ending<S>, positions: &[u32]) -> Option<Arc<Teardown>> {
    (positions.len() > 1).then(|| {
        let mut beans = SmallVec::<[BeanId; 8]>::new();
        for &position in positions {
            beans.push(ending.disposables[position as usize].bean);
        }
        plan.teardown(&beans, ending.looked_up.iter().copied())
    })
}

#[derive(Default)]
struct CompletionOrder {
    /// The next one last.
    left: Vec<u32>,
    /// How many disposables there were when the order was worked out.
    known: usize,
}

impl CompletionOrder {
    /// Takes the next bean to tell. A hook may make further beans, which take their place among
    /// those that are left.
    #[inline]
    fn next<S>(&mut self, plan: &Plan, ending: &mut Ending<S>) -> Option<(BeanId, Object)> {
        let mut due = (ending.disposables.iter().enumerate()).filter(|it| it.1.awaits_outcome);
        let position = match self.left.last() {
            Some(_) if self.known == ending.disposables.len() => self.left.pop()? as usize,
            _ => match (due.next()?, due.next()) {
                ((only, _), None) => only,
                (_, Some(_)) => self.work_out(plan, ending)?,
            },
        };
        let next = ending.disposables.get_mut(position)?;
        next.awaits_outcome = false;
        Some((next.bean, next.object.clone()))
    }

    /// Gives the first.
    fn work_out<S>(&mut self, plan: &Plan, ending: &Ending<S>) -> Option<usize> {
        let due = positions(ending, |it| it.awaits_outcome);
        self.known = ending.disposables.len();
        self.left.clear();
        for &at in order_of(plan, ending, &due)?.sequence.iter().rev() {
            self.left.push(due[at]);
        }
        Some(self.left.pop()? as usize)
    }
}
