#![expect(dead_code, reason = "these types are only listed")]

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use beanpole_config::{Key, Sources};
use insta::assert_snapshot;
use serde::{Deserialize, Serialize};

use crate::{lines, toml};

fn table(keys: Vec<Key>) -> String {
    let rows = keys.into_iter().map(|key| {
        let mut row = format!("{} {} {}", key.name, key.variable, key.type_name);
        row.extend(key.choices.iter().map(|choice| format!(" |{choice}")));
        row.extend(key.required.then_some(" required"));
        row.extend(key.secret.then_some(" secret"));
        row.extend(key.default.map(|default| format!(" ={default}")));
        row
    });
    lines(rows.collect())
}

#[derive(Deserialize)]
struct Pool {
    size: u32,
}

#[test]
fn the_keys_of_a_type_are_listed_although_the_configuration_is_broken() {
    #[derive(Deserialize)]
    #[serde(rename_all = "kebab-case")]
    struct App {
        #[serde(alias = "address")]
        listen_on: SocketAddr,
        timeout: Duration,
        password: String,
        name: Option<String>,
        #[serde(default)]
        levels: Vec<Level>,
        pool: Pool,
        spare: Option<Pool>,
        replicas: Vec<Pool>,
        by_address: BTreeMap<SocketAddr, Pool>,
        store: Store,
        screen: Screen,
        rest: Flat,
        next: Option<Box<App>>,
    }
    #[derive(Deserialize)]
    enum Level {
        Low,
        High,
    }
    #[derive(Deserialize)]
    #[serde(rename_all = "lowercase")]
    enum Store {
        Memory,
        File(String),
        Redis { port: u16 },
    }
    #[derive(Serialize, Deserialize)]
    struct Screen {
        width: u32,
    }
    #[derive(Deserialize)]
    struct Flat {
        #[serde(flatten)]
        pool: Pool,
    }
    let sources = toml("not toml")
        .default_value("app.timeout", "5s")
        .default_value("app.password", "hunter2")
        .converter(|text| text.parse().map(|width| Screen { width }));
    assert_snapshot!(table(sources.keys::<App>("app")), @r#"
    app.listen-on APP_LISTEN_ON SocketAddr required
    app.timeout APP_TIMEOUT Duration =5s
    app.password APP_PASSWORD String secret =******
    app.name APP_NAME String
    app.levels APP_LEVELS Vec<Level> |Low |High
    app.pool.size APP_POOL_SIZE u32 required
    app.spare.size APP_SPARE_SIZE u32
    app.replicas[N].size APP_REPLICAS_N_SIZE u32
    app.by-address.<name>.size APP_BY_ADDRESS_<NAME>_SIZE u32
    app.store APP_STORE Store |memory
    app.store.file APP_STORE_FILE String
    app.store.redis.port APP_STORE_REDIS_PORT u16
    app.screen APP_SCREEN Screen required
    app.rest.* APP_REST_* Flat
    app.next APP_NEXT Box<App>
    "#);
}

#[test]
fn the_keys_of_a_text_have_its_defaults() {
    let sources = Sources::empty().secret("pin");
    let keys = [
        sources.keys_in::<u16>("${port:${PORT:80}}"),
        sources.keys_in::<Pool>("${pool}"),
        sources.keys_in::<SocketAddr>("${host.${stage}}:${pin:1234} \\${text}"),
    ];
    assert_snapshot!(table(keys.concat()), @r#"
    port PORT u16 =${PORT:80}
    PORT PORT u16 =80
    pool.size POOL_SIZE u32 required
    stage STAGE String required
    pin PIN String secret =******
    "#);
}
