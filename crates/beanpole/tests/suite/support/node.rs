//! A bean whose edges and behaviour are written out in the test.
//!
//! A node `a` records `begin a` and `built a` around its factory, `init a` and `ready a` around its
//! init hook, and `destroy a` and `destroyed a` around its destroy hook.

use std::fmt;
use std::sync::{Arc, Mutex, Weak};

use beanpole::{Bean, BoxError, Late, Params, Provider, ScopeName, WeakContext};

use super::{Journal, SECOND};

/// The error of a scripted failure.
#[derive(Debug)]
pub(crate) struct Boom;

impl fmt::Display for Boom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("boom")
    }
}

impl std::error::Error for Boom {}

/// One thing that a factory or hook does.
#[derive(Clone, Copy)]
pub(crate) enum Act {
    /// For so many seconds.
    Sleep(u32),
    Hang,
    Fail,
    FailOnce,
    Panic,
    PanicOnce,
    /// Through the context, where the plan cannot see it.
    LookUp(&'static str),
}

pub(crate) struct Node {
    pub(crate) name: String,
    pub(crate) needs: Vec<Arc<Node>>,
    pub(crate) late: Vec<Late<Node>>,
    pub(crate) providers: Vec<Provider<Node>>,
    found: Mutex<Vec<Weak<Node>>>,
    context: WeakContext,
    _alive: Arc<()>,
}

impl Node {
    /// What its first lookup gave.
    pub(crate) fn found(&self) -> Arc<Node> {
        self.found.lock().unwrap()[0].upgrade().unwrap()
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

#[derive(Clone)]
pub(crate) struct Script {
    journal: Journal,
    name: String,
    pub(super) scope: Option<ScopeName>,
    needs: Vec<String>,
    late: Vec<String>,
    providers: Vec<String>,
    factory: Vec<Act>,
    init: Option<Vec<Act>>,
    destroy: Vec<Act>,
}

impl Journal {
    pub(crate) fn node(&self, name: impl Into<String>) -> Script {
        Script {
            journal: self.clone(),
            name: name.into(),
            scope: None,
            needs: Vec::new(),
            late: Vec::new(),
            providers: Vec::new(),
            factory: Vec::new(),
            init: None,
            destroy: Vec::new(),
        }
    }
}

impl Script {
    pub(crate) fn needs(mut self, name: impl Into<String>) -> Self {
        self.needs.push(name.into());
        self
    }

    pub(crate) fn late(mut self, name: impl Into<String>) -> Self {
        self.late.push(name.into());
        self
    }

    pub(crate) fn provider(mut self, name: impl Into<String>) -> Self {
        self.providers.push(name.into());
        self
    }

    /// Fixes the scope, whatever [`Place`](super::Place) the scenario runs in.
    pub(crate) fn scope(mut self, scope: &str) -> Self {
        self.scope = Some(scope.into());
        self
    }

    pub(crate) fn takes(self, seconds: u32) -> Self {
        self.factory([Act::Sleep(seconds)])
    }

    pub(crate) fn factory(mut self, acts: impl Into<Vec<Act>>) -> Self {
        self.factory = acts.into();
        self
    }

    /// Without this it has no init hook.
    pub(crate) fn init(mut self, acts: impl Into<Vec<Act>>) -> Self {
        self.init = Some(acts.into());
        self
    }

    pub(crate) fn destroy(mut self, acts: impl Into<Vec<Act>>) -> Self {
        self.destroy = acts.into();
        self
    }

    pub(crate) fn bean(self) -> Bean<Node> {
        let mut params = self.params();
        params.add::<WeakContext>();
        let script = Arc::new(self);
        let this = script.clone();
        let mut bean = Bean::assemble(params, move |from| {
            let needs = this.needs.iter().map(|_| from.take());
            let needs = needs.collect::<Result<_, _>>()?;
            let late = this.late.iter().map(|_| from.take());
            let late = late.collect::<Result<_, _>>()?;
            let providers = this.providers.iter().map(|_| from.take());
            let node = Node {
                name: this.name.clone(),
                needs,
                late,
                providers: providers.collect::<Result<_, _>>()?,
                found: Mutex::default(),
                context: from.take()?,
                _alive: Arc::clone(&this.journal.census.0),
            };
            let this = this.clone();
            Ok(async move {
                let done = this.perform(&node, ["begin", "built"], &this.factory).await;
                done.map(|()| node)
            })
        });
        if let Some(acts) = script.init.clone() {
            bean = bean.init(script.hook(["init", "ready"], acts));
        }
        if script.scope != Some(ScopeName::Prototype) {
            bean = bean.destroy(script.hook(["destroy", "destroyed"], script.destroy.clone()));
        }
        bean.name(&script.name)
            .scope(script.scope.clone().unwrap_or_default())
    }

    fn params(&self) -> Params {
        let mut params = Params::new();
        for name in &self.needs {
            params.add_with::<Arc<Node>>(|param| _ = param.qualify(name));
        }
        for name in &self.late {
            params.add_with::<Late<Node>>(|param| _ = param.qualify(name));
        }
        for name in &self.providers {
            params.add_with::<Provider<Node>>(|param| _ = param.qualify(name));
        }
        params
    }

    fn hook(
        self: &Arc<Self>,
        verbs: [&'static str; 2],
        acts: Vec<Act>,
    ) -> impl Fn(Arc<Node>) -> futures::future::BoxFuture<'static, Result<(), BoxError>> + use<>
    {
        let this = self.clone();
        move |node| {
            let (this, acts) = (this.clone(), acts.clone());
            Box::pin(async move { this.perform(&node, verbs, &acts).await })
        }
    }

    async fn perform(&self, node: &Node, verbs: [&str; 2], acts: &[Act]) -> Result<(), BoxError> {
        let [before, after] = verbs.map(|verb| format!("{verb} {}", self.name));
        self.journal.record(&before);
        let first_time = || self.journal.count(&before) == 1;
        for act in acts {
            match *act {
                Act::Sleep(seconds) => tokio::time::sleep(seconds * SECOND).await,
                Act::Hang => std::future::pending().await,
                Act::FailOnce | Act::PanicOnce if !first_time() => {}
                Act::Fail | Act::FailOnce => return Err(Boom.into()),
                Act::Panic | Act::PanicOnce => panic!("bang"),
                Act::LookUp(name) => {
                    let found = node.context.upgrade()?.get_named(name).await?;
                    node.found.lock().unwrap().push(Arc::downgrade(&found));
                }
            }
        }
        self.journal.record(after);
        Ok(())
    }
}
