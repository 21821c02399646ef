//! Runs one scenario in each scope that caches its beans.

use std::sync::Arc;

use beanpole::{ApplicationContext, Bean, ContextBuilder, Error, Scope, ScopeRules};

use super::{Node, SECOND, Script};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// Lazy singletons, so that the test makes the first use.
    Singleton,
    Request,
    Custom,
}

pub(crate) const PLACES: [Place; 3] = [Place::Singleton, Place::Request, Place::Custom];

/// A builder with these nodes, eager singletons by default, and a custom scope `job`.
pub(crate) fn builder(nodes: impl IntoIterator<Item = Script>) -> ContextBuilder {
    let empty = ApplicationContext::builder().scope(ScopeRules::new("job").outlives("request"));
    let beans = nodes.into_iter().map(Script::bean);
    beans.fold(empty, ContextBuilder::bean)
}

impl Place {
    pub(crate) fn put<T: Send + Sync + 'static>(self, bean: Bean<T>) -> Bean<T> {
        match self {
            Self::Singleton => bean.lazy(),
            Self::Request => bean.request(),
            Self::Custom => bean.scope("job"),
        }
    }

    /// Puts here every node that has no scope of its own. Singletons are all lazy.
    pub(crate) fn builder(self, nodes: impl IntoIterator<Item = Script>) -> ContextBuilder {
        let beans = nodes.into_iter().map(|node| match node.scope {
            Some(_) => node.bean().lazy(),
            None => self.put(node.bean()),
        });
        beans.fold(builder([]), ContextBuilder::bean)
    }

    pub(crate) async fn open(self, nodes: impl IntoIterator<Item = Script>) -> World {
        self.start(self.builder(nodes)).await
    }

    pub(crate) async fn start(self, builder: ContextBuilder) -> World {
        println!("in {self:?}");
        let ctx = builder.start().await.unwrap();
        let scope = match self {
            Self::Singleton => None,
            Self::Request => Some(ctx.request_scope()),
            Self::Custom => Some(ctx.open_scope("job").unwrap()),
        };
        World { ctx, scope }
    }
}

/// A started context, with the scope of its [`Place`] open.
#[derive(Clone)]
pub(crate) struct World {
    pub(crate) ctx: ApplicationContext,
    pub(crate) scope: Option<Scope>,
}

impl World {
    pub(crate) fn get(&self, name: &str) -> impl Future<Output = Result<Arc<Node>, Error>> + use<> {
        self.get_as(name)
    }

    /// On the paused clock, a lookup that hangs fails the test at once.
    pub(crate) fn get_as<T: ?Sized + Send + Sync + 'static>(
        &self,
        name: &str,
    ) -> impl Future<Output = Result<Arc<T>, Error>> + use<T> {
        let (Self { ctx, scope }, name) = (self.clone(), name.to_owned());
        let lookup = async move {
            match scope {
                Some(scope) => scope.get_named(&name).await,
                None => ctx.get_named(&name).await,
            }
        };
        async {
            let limited = tokio::time::timeout(86_400 * SECOND, lookup);
            limited.await.expect("the lookup hangs")
        }
    }

    /// Closes the scope that owns the place's beans.
    pub(crate) async fn close(&self) -> Result<(), Error> {
        match &self.scope {
            Some(scope) => scope.close().await,
            None => self.ctx.close().await,
        }
    }
}
