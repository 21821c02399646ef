//! `--help`. Whatever the derive writes must pass the lints below.

#![deny(warnings, unused_qualifications, unused_results, clippy::pedantic)]
#![allow(dead_code, reason = "these types are listed, and never bound")]

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use beanpole::config::{Environment, Source, Sources};
use beanpole::{ApplicationContext, Bean, BoxError, Component, Config, ContextBuilder, Decorator};
use beanpole::{DefinitionProcessor, Definitions, Value, async_trait, cli};
use serde::Deserialize;

use crate::{SOUND, assert_has, shop};

#[test]
fn help_lists_every_key_whatever_the_state_of_the_configuration() {
    let keys = "
  cache.kind <String>  [env: CACHE_KIND]
      Decides which beans are used.

  database.max_size <u32>  [env: DATABASE_MAX_SIZE] [default: 4]
      The most connections.

  database.password <String>  [env: DATABASE_PASSWORD]

  database.url <String>  [env: DATABASE_URL] [required]
      Where the orders are kept.

  profiles.active <Vec<String>>  [env: PROFILES_ACTIVE]
      The active profiles, separated by commas.

  query.timeout <Duration>  [env: QUERY_TIMEOUT] [default: 30s]
      How long a query may take.
";
    for toml in [SOUND, "", "[database\n"] {
        for arguments in [&["--help"][..], &["--chek", "-h"]] {
            let ran = shop(toml, arguments);
            assert_eq!((ran.code, &*ran.stderr), (0, ""));
            assert!(ran.stdout.starts_with("Usage: shop "), "{}", ran.stdout);
            assert!(ran.stdout.ends_with(keys), "{}", ran.stdout);
        }
    }
}

/// A line for each key: its name, its default or whether it is required, and its doc comment.
async fn listed(app: ContextBuilder) -> Vec<String> {
    let settings = cli::settings(app).await;
    let own = settings
        .iter()
        .filter(|it| it.key.name != "profiles.active");
    let line = |cli::Setting { key, doc, .. }: &cli::Setting| {
        let need = if key.required { "!" } else { "?" };
        let default = key.default.as_ref().map(|it| format!("={it}"));
        let (default, doc) = (default.unwrap_or(need.into()), doc.as_deref());
        format!("{}{default} {}", key.name, doc.unwrap_or("-"))
    };
    own.map(line).collect()
}

fn app() -> ContextBuilder {
    ApplicationContext::builder()
}

#[derive(Deserialize, Config)]
#[config(nested)]
struct Peer {
    /// Its host.
    host: String,
    #[serde(default = "Peer::default_port")]
    port: u16,
}

impl Peer {
    fn default_port() -> u16 {
        80
    }
}

#[tokio::test]
async fn docs_and_defaults_follow_renames_and_nested_types() {
    #[derive(Deserialize)]
    struct Plain {
        depth: Option<u8>,
    }
    #[derive(Deserialize, Config)]
    #[config(prefix = "s")]
    #[serde(default, rename_all = "kebab-case")]
    struct Server {
        /// Two
        /// lines.
        idle_timeout: Duration,
        #[serde(alias = "directory", rename(deserialize = "dir"))]
        root: Option<PathBuf>,
        token: String,
        proxy: Option<Peer>,
        peers: Vec<Peer>,
        /// By tenant.
        quotas: BTreeMap<String, u32>,
        /// Of the queue.
        queue: Plain,
        #[serde(skip)]
        internal: u8,
    }
    impl Default for Server {
        fn default() -> Self {
            Self {
                idle_timeout: Duration::from_millis(1500),
                root: Some("/srv".into()),
                token: "hunter2".to_owned(),
                proxy: None,
                peers: Vec::new(),
                quotas: BTreeMap::new(),
                queue: Plain { depth: None },
                internal: 0,
            }
        }
    }
    let keys = listed(app().component::<Server>()).await;
    assert_eq!(
        keys,
        [
            "s.dir=/srv -",
            "s.idle-timeout=1.5s Two\nlines.",
            "s.peers[N].host? Its host.",
            "s.peers[N].port=80 -",
            "s.proxy.host? Its host.",
            "s.proxy.port=80 -",
            "s.queue.depth? Of the queue.",
            "s.quotas.<name>? By tenant.",
            "s.token=****** -",
        ]
    );
}

#[tokio::test]
async fn the_keys_that_a_flattened_field_hides_from_serde_are_listed() {
    #[derive(Deserialize, Config)]
    #[config(prefix = "mail")]
    struct Mail {
        /// The sender.
        from: String,
        #[serde(default)]
        retries: u8,
        #[serde(flatten)]
        relay: Peer,
    }
    assert_eq!(
        listed(app().component::<Mail>()).await,
        [
            "mail.from! The sender.",
            "mail.host! Its host.",
            "mail.port=80 -",
            "mail.retries=0 -"
        ]
    );
}

#[tokio::test]
async fn a_type_that_is_generic_or_holds_itself_is_listed() {
    #[derive(Deserialize, Config)]
    #[config(prefix = "limit")]
    struct Limit<T> {
        /// The most.
        #[serde(default)]
        max: T,
    }
    #[derive(Deserialize, Config)]
    #[config(prefix = "menu")]
    struct Menu {
        /// The entries below.
        items: Vec<Menu>,
    }
    let keys = listed(app().component::<Limit<u8>>().component::<Menu>()).await;
    assert_eq!(keys[0], "limit.max? The most.");
    assert!(keys[1].starts_with("menu.items") && keys[1].ends_with("The entries below."));
}

#[tokio::test]
async fn a_default_of_the_sources_wins_and_one_that_holds_a_password_is_masked() {
    let describe = |keys: &mut beanpole::KeyDocs| {
        _ = keys.default_value("host", "db://me:hunter2@here");
        _ = keys.default_value("port", 80);
    };
    let peer = Bean::from_fn(|_: Value<Address>| ()).value(0, "${peer}");
    let app = app().config(Sources::empty().default_value("peer.port", 443));
    assert_eq!(
        listed(app.bean(peer.describe_keys(describe))).await,
        ["peer.host=db://me:******@here -", "peer.port=443 -"]
    );
}

#[derive(Clone, Deserialize)]
struct Address {
    host: String,
    port: u16,
}

#[tokio::test]
async fn a_key_of_a_conditional_bean_says_when_it_is_used_unless_another_always_needs_it() {
    #[derive(Component)]
    #[component(profile = "prod")]
    struct Smtp {
        /// The relay.
        #[value("${smtp.host}")]
        host: String,
    }
    let help = cli::settings(app().component::<Smtp>()).await.to_string();
    let said = "[required]\n      The relay.\n      Used only if the profiles match `prod`.\n";
    assert_has(&help, said);
    let always = Bean::from_fn(|_: Value<String>| ()).value(0, "${smtp.host}");
    let help = cli::settings(app().component::<Smtp>().bean(always)).await;
    assert_eq!(help.to_string().matches("smtp.host").count(), 1);
    assert!(help.iter().all(|it| it.condition.is_none()));
}

#[tokio::test]
async fn the_keys_of_a_schedule_and_of_reload_are_listed() {
    let schedule = beanpole::Schedule::from_config("${purge.schedule:every 1h}");
    let job = Bean::from_fn(|| 1_u8).scheduled(schedule, |_| async { Ok(()) });
    let keys = listed(app().bean(job).bean(Bean::from_fn(|| 2_u16).reloadable())).await;
    assert!(keys[0].starts_with("purge.schedule=every 1h"), "{keys:?}");
    assert!(keys[1].starts_with("reload.watch_interval? "), "{keys:?}");
}

#[tokio::test]
async fn the_keys_of_decorators_and_failing_processors_are_listed_and_no_source_is_loaded() {
    struct Vault;
    #[async_trait]
    impl Source for Vault {
        fn name(&self) -> &'static str {
            "vault"
        }

        async fn load(&self, _: &Environment) -> Result<Vec<(String, String)>, BoxError> {
            std::future::pending().await
        }
    }
    struct Reads(&'static str);
    #[async_trait]
    impl DefinitionProcessor for Reads {
        async fn process(&self, definitions: &mut Definitions) -> Result<(), BoxError> {
            _ = definitions.environment().await?.resolve(self.0)?;
            Ok(())
        }
    }
    let decorator = Decorator::<u8>::new(|inner, _: Value<u8>| inner);
    let app = app()
        .config(Sources::empty().source(Vault))
        .decorator(decorator.param(0, |param| param.value("${retry.attempts:3}")))
        .definition_processor(Reads("${plugins.dir}"))
        .definition_processor(Reads("${plugins.list:}"));
    assert_eq!(
        listed(app).await,
        ["plugins.dir? -", "plugins.list? -", "retry.attempts=3 -"]
    );
}
