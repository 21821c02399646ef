//! Reloading: all or nothing, only what changed, and nothing closed under a request.

mod check;
mod generations;
mod rebuilding;
mod running;
mod scopes;
mod triggers;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use beanpole::config::{Environment, Source, Sources};
use beanpole::{ApplicationContext, Bean, BoxError, ContextBuilder, Value, async_trait};
use tokio::time::sleep;

use crate::support::{Journal, SECOND};

/// A source whose values a test can change.
#[derive(Clone, Default)]
struct Settings(Arc<Mutex<BTreeMap<String, String>>>);

impl Settings {
    fn set(&self, key: &str, value: impl ToString) {
        self.0.lock().unwrap().insert(key.into(), value.to_string());
    }

    fn remove(&self, key: &str) {
        self.0.lock().unwrap().remove(key);
    }
}

#[async_trait]
impl Source for Settings {
    fn name(&self) -> &str {
        "settings"
    }

    async fn load(&self, _: &Environment) -> Result<Vec<(String, String)>, BoxError> {
        let values = self.0.lock().unwrap().clone();
        match values.get("source").map(String::as_str) {
            Some("down") => Err("the vault is down".into()),
            Some("stuck") => std::future::pending().await,
            _ => Ok(values.into_iter().collect()),
        }
    }
}

/// Its URL says how connecting to it goes.
struct Pool(String);
struct Repo(Arc<Pool>);

/// What most tests here have: a journal, and settings in which `url` is `a`.
#[derive(Clone)]
struct Fixture {
    j: Journal,
    settings: Settings,
}

impl Fixture {
    fn new() -> Self {
        let settings = Settings::default();
        settings.set("url", "a");
        let j = Journal::new();
        Self { j, settings }
    }

    fn bare(&self) -> ContextBuilder {
        ApplicationContext::builder().config(Sources::empty().source(self.settings.clone()))
    }

    fn builder(&self) -> ContextBuilder {
        self.bare().bean(self.pool()).bean(self.repo())
    }

    fn pool(&self) -> Bean<Pool> {
        let j = self.j.clone();
        let connect = move |Value(url): Value<String>| {
            let j = j.clone();
            async move {
                match url.as_str() {
                    "refused" => return Err("connection refused"),
                    "panics" => panic!("bang"),
                    "hangs" => std::future::pending().await,
                    slow if slow.starts_with("slow") => sleep(2 * SECOND).await,
                    _ => {}
                }
                j.record(format!("open pool {url}"));
                Ok(Pool(url))
            }
        };
        let pool = Bean::try_new(connect).value(0, "${url}").reloadable();
        self.closing(pool, |pool| format!("pool {}", pool.0))
    }

    fn repo(&self) -> Bean<Repo> {
        let repo = Bean::from_fn(Repo).reloadable();
        self.closing(repo, |repo| format!("repo {}", repo.0.0))
    }

    /// Records `close NAME` when the bean is destroyed.
    fn closing<T: Send + Sync + 'static>(&self, bean: Bean<T>, name: fn(&T) -> String) -> Bean<T> {
        let j = self.j.clone();
        bean.destroy(move |bean| {
            j.record(format!("close {}", name(&bean)));
            async { Ok(()) }
        })
    }

    /// Sets `url`, and gives the names of the beans that a reload then rebuilds.
    async fn rotate(&self, ctx: &ApplicationContext, url: impl ToString) -> Vec<String> {
        self.settings.set("url", url);
        ctx.reload().await.unwrap().rebuilt().to_vec()
    }
}

async fn url(ctx: &ApplicationContext) -> String {
    ctx.get_bean::<Pool>().await.unwrap().0.clone()
}
