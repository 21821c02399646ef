//! Opens the scopes of a case, makes its calls, and ends the scopes.

use std::pin::pin;
use std::sync::Arc;

use beanpole::{ApplicationContext, Error, ErrorKind, Outcome, Scope};
use futures::FutureExt;
use tokio::sync::RwLock;
use tokio::task::{AbortHandle, JoinError, JoinHandle};

use crate::beans::{RequestTag, TenantKey};
use crate::case::{Call, Life, Mishap, Nesting};
use crate::node::Part;
use crate::reload;
use crate::world::{World, settle, spend};

#[derive(Clone)]
struct Request {
    context: ApplicationContext,
    scope: Scope,
    step: Scope,
}

struct Server {
    world: Arc<World>,
    parent: ApplicationContext,
    job: Scope,
    requests: [Request; 2],
    /// Each call that is not parked holds a read lock until it ends.
    unparked: Arc<RwLock<()>>,
}

impl Server {
    /// `contexts` is the parent, and then the child if there is one.
    fn open(world: &Arc<World>, contexts: &[ApplicationContext]) -> Self {
        let request = |tag: usize| {
            let plan = world.case.requests[tag];
            let context = contexts[usize::from(plan.on_child)].clone();
            let scope = context.request_scope();
            assert_eq!(scope.seed(RequestTag(tag)).is_ok(), scope.is_open());
            assert_eq!(scope.seed(TenantKey(plan.tenant)).is_ok(), scope.is_open());
            let step = contexts[0].open_scope("step").unwrap();
            Request {
                context,
                scope,
                step,
            }
        };
        Self {
            world: Arc::clone(world),
            parent: contexts[0].clone(),
            job: contexts[0].open_scope("job").unwrap(),
            requests: [0, 1].map(request),
            unparked: Arc::default(),
        }
    }

    /// Gets the bean and calls it, which makes a proxy fetch its target.
    fn look_up(&self, call: Call) -> impl Future<Output = Result<(), Error>> + use<> {
        let (world, own) = (Arc::clone(&self.world), self.requests[call.request].clone());
        async move {
            let name = call.bean.to_string();
            let identity = if world.case.beans[call.bean].life == Life::Step {
                let used = async { own.context.get_named::<dyn Part>(&name).await?.call().await };
                own.scope.run(own.step.run(used)).await?
            } else {
                let part = own.scope.get_named::<dyn Part>(&name).await?;
                own.scope.run(part.call()).await?
            };
            let id = world.confirm(call.bean, identity);
            world.ledger().inspect(id, call.request);
            Ok(())
        }
    }

    fn spawn(&self, call: Call) -> JoinHandle<Result<(), ErrorKind>> {
        let (lookup, other) = (self.look_up(call), &self.requests[1 - call.request]);
        let mut lookup = match call.nesting {
            Nesting::None => lookup.boxed(),
            Nesting::OtherRequest => other.scope.run(lookup).boxed(),
            Nesting::StepOfOtherRequest => other.scope.run(other.step.run(lookup)).boxed(),
        };
        let unparked = Arc::clone(&self.unparked);
        let running = (!call.parked).then(|| Arc::clone(&unparked).try_read_owned().unwrap());
        let caller = async move {
            spend(call.pace).await;
            if running.is_none() {
                if let std::task::Poll::Ready(result) = futures::poll!(&mut lookup) {
                    return result.map_err(|error| error.kind());
                }
                drop(unparked.write().await);
            }
            let result = lookup.await;
            drop(running);
            result.map_err(|error| error.kind())
        };
        // A request with no scope around it gets its beans in a way of its own.
        match self.world.case.beans.iter().any(|it| it.life == Life::Job) {
            true => tokio::spawn(self.job.run(caller)),
            false => tokio::spawn(caller),
        }
    }

    /// Makes every call and reload, and brings about the mishap if its time comes meanwhile.
    async fn call_all(&self) -> Vec<Result<Result<(), ErrorKind>, JoinError>> {
        let calls = self.world.case.calls.iter();
        let callers: Vec<_> = calls.map(|&call| self.spawn(call)).collect();
        let every_other = callers.iter().step_by(2);
        let aborts: Vec<_> = every_other.map(JoinHandle::abort_handle).collect();
        let reloads = reload::one_by_one(Arc::clone(&self.world), self.parent.clone());
        let reloads = tokio::spawn(reloads);
        let mut calling = pin!(async {
            reloads.await.unwrap();
            futures::future::join_all(callers).await
        });
        tokio::select! {
            biased;
            results = &mut calling => return results,
            () = self.world.alarm.notified() => {}
        }
        match self.world.case.mishap {
            Mishap::Cancel => aborts.iter().for_each(AbortHandle::abort),
            Mishap::CloseRequest => {
                self.world.ledger().generations.end_request(0);
                self.requests[0].step.close().await.unwrap();
                self.requests[0].scope.close().await.unwrap();
            }
            // It waits for the requests, so it cannot be awaited while we hold them.
            Mishap::CloseContext => {
                self.world.ledger().generations.is_closing |= !self.world.case.has_child();
                assert!(futures::poll!(pin!(self.requests[1].context.close())).is_pending());
            }
            Mishap::Error | Mishap::Panic => {}
        }
        calling.await
    }

    async fn complete(&self, request: usize, outcome: Outcome) {
        let Request { scope, step, .. } = &self.requests[request];
        for (life, scope) in [(Life::Step, step), (Life::Request, scope)] {
            // What is still being made would be told by a later call.
            settle().await;
            let succeeding = Some((life, request)).filter(|_| outcome == Outcome::Success);
            self.world.ledger().succeeding.extend(succeeding);
            _ = scope.complete(outcome).await;
            self.world.ledger().succeeding.clear();
        }
    }
}

pub(crate) async fn serve(world: &Arc<World>, contexts: &[ApplicationContext]) {
    let (case, server) = (&world.case, Server::open(world, contexts));
    for (call, result) in case.calls.iter().zip(server.call_all().await) {
        let panicked = result.as_ref().is_err_and(|error| !error.is_cancelled());
        assert!(!panicked, "{result:?}");
        // Nobody suffers from another's cancellation, or from the close of another request.
        let is_spared = match case.mishap {
            Mishap::Cancel => true,
            Mishap::CloseRequest if (call.request, call.nesting) == (1, Nesting::None) => true,
            _ => !world.mishap_has_struck(),
        };
        if is_spared && !case.has_lookups() {
            assert!(!matches!(result, Ok(Err(_))), "{call:?} gave {result:?}");
        }
    }
    // A failure is not cached.
    if world.mishap_has_struck() && !case.has_lookups() && case.mishap != Mishap::CloseContext {
        // Those who still wait for the failed attempt share its failure.
        settle().await;
        for &Call { bean, .. } in &case.calls {
            let again = Call {
                bean,
                request: 1,
                nesting: Nesting::None,
                parked: false,
                pace: 0,
            };
            assert_eq!(server.spawn(again).await.unwrap(), Ok(()));
        }
    }
    for (request, plan) in case.requests.iter().enumerate() {
        if let Some(outcome) = plan.outcome {
            server.complete(request, outcome).await;
        }
    }
    (0..2).for_each(|request| world.ledger().generations.end_request(request));
    if case.tidy {
        let requests = server.requests.iter().flat_map(|it| [&it.step, &it.scope]);
        for scope in requests.chain([&server.job]) {
            _ = scope.close().await;
        }
    }
}
