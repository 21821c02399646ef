use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use beanpole_config::Sources;
use insta::assert_snapshot;
use serde::{Deserialize, Serialize};

use crate::{lines, load, properties, toml, yaml};

#[derive(Debug, Default, Deserialize, PartialEq)]
#[serde(default)]
struct Pool {
    max: Option<u32>,
    max_size: u32,
}

fn pool(max_size: u32) -> Pool {
    Pool {
        max: None,
        max_size,
    }
}

#[test]
fn every_spelling_sets_the_same_field() {
    for sources in [
        toml("pool.max-size = 7"),
        yaml("pool:\n  maxSize: 7"),
        yaml("pool.max_size: 7"),
        properties("Pool.MAX_SIZE=7"),
        Sources::empty().variables([("POOL_MAX_SIZE", "7")]),
        Sources::empty().variables([("POOL_MAXSIZE", "7")]),
        Sources::empty().variables([("pool__max_size", "7")]),
        toml("pool.maxSize = 1").set("pool.max-size", 7),
    ] {
        assert_eq!(load(sources).bind::<Pool>("pool").unwrap(), pool(7));
    }
}

#[test]
fn variables_of_other_programs_neither_set_nor_break_a_field() {
    #[derive(Debug, Deserialize, PartialEq)]
    #[serde(deny_unknown_fields)]
    struct App {
        user: Option<Pool>,
        port: Option<u16>,
        pool: Pool,
    }
    let environment = load(Sources::empty().variables([
        ("USER", "me"),
        ("PORT_80_TCP", "x"),
        ("POOL_HOME", "/"),
    ]));
    let app: App = environment.bind("").unwrap();
    assert_eq!(
        app,
        App {
            user: None,
            port: None,
            pool: pool(0)
        }
    );
    assert_eq!(environment.get::<u16>("port").unwrap(), None);
    assert_eq!(
        environment
            .bind::<BTreeMap<String, String>>("")
            .unwrap()
            .len(),
        0
    );
    assert_eq!(
        (environment.warnings(), environment.properties()),
        (vec![], vec![])
    );
}

#[test]
fn a_map_of_values_takes_the_whole_rest_of_a_key_or_variable() {
    let sources = properties("level.hyper=warn\nlevel.hyper.proto=off\nlevel.my-app=info")
        .variables([("LEVEL_MY_APP", "trace"), ("LEVEL_TOWER_HTTP", "debug")]);
    let levels: BTreeMap<String, String> = load(sources).bind("level").unwrap();
    assert_snapshot!(format!("{levels:?}"), @r#"{"hyper": "warn", "hyper.proto": "off", "my-app": "trace", "tower_http": "debug"}"#);
}

#[test]
fn a_map_of_tables_merges_layers_and_variables_by_entry() {
    let sources = toml("pools.us-east.max_size = 1\npools.'a.example'.max_size = 2")
        .variables([("POOLS_US_EAST_MAX_SIZE", "3"), ("POOLS_EU_MAX_SIZE", "4")]);
    let pools: BTreeMap<String, Pool> = load(sources).bind("pools").unwrap();
    let expected = [("us-east", 3), ("a.example", 2), ("eu", 4)];
    assert_eq!(
        pools,
        expected
            .map(|(name, size)| (name.to_owned(), pool(size)))
            .into()
    );
}

#[test]
fn map_keys_keep_their_spelling_and_take_their_type() {
    let environment = load(yaml(
        "a: {X-Id: 1, x_id: 2}\nb: {10.0.0.1: on}\nc: {404: [x, y]}",
    ));
    let maps = (
        environment.bind::<BTreeMap<String, u8>>("a").unwrap(),
        environment.bind::<BTreeMap<IpAddr, bool>>("b").unwrap(),
        environment.bind::<BTreeMap<u16, Vec<char>>>("c").unwrap(),
    );
    assert_snapshot!(format!("{maps:?}"), @r#"({"X-Id": 1, "x_id": 2}, {10.0.0.1: true}, {404: ['x', 'y']})"#);
}

#[test]
fn a_variable_sets_one_field_of_one_table_in_a_list() {
    let sources = toml("[[pools]]\nmax_size = 1\n[[pools]]\nmax = 5\nmax_size = 2")
        .variables([("POOLS_1_MAX_SIZE", "9")]);
    let pools: Vec<Pool> = load(sources).bind("pools").unwrap();
    assert_eq!(
        pools,
        [
            pool(1),
            Pool {
                max: Some(5),
                max_size: 9
            }
        ]
    );
}

#[test]
fn an_enum_is_a_name_or_a_table_and_a_higher_layer_may_change_its_variant() {
    #[derive(Debug, Deserialize, PartialEq)]
    enum Store {
        InMemory,
        File(String),
        Redis { port: u16 },
    }
    let store = |sources| load(sources).bind::<Store>("store").unwrap();
    assert_eq!(store(toml("store = 'in-memory'")), Store::InMemory);
    assert_eq!(store(toml("store.file = 'a'")), Store::File("a".into()));
    let redis = [("STORE_REDIS_PORT", "1")];
    assert_eq!(
        store(toml("store.file = 'a'").variables(redis)),
        Store::Redis { port: 1 }
    );
    assert_eq!(
        store(toml("store = 'in-memory'").variables(redis)),
        Store::Redis { port: 1 }
    );
    assert_eq!(
        store(toml("store.file = 'a'").set("store", "IN_MEMORY")),
        Store::InMemory
    );
}

#[test]
fn text_still_finds_its_type_under_flatten_and_in_a_tagged_enum() {
    #[derive(Debug, Deserialize, PartialEq)]
    #[serde(tag = "kind", rename_all = "lowercase")]
    enum Link {
        Tcp {
            pin: String,
            port: u16,
            name: String,
            no_delay: bool,
            wait: Duration,
            hosts: Vec<String>,
        },
    }
    #[derive(Debug, Deserialize, PartialEq)]
    struct Outer {
        #[serde(flatten)]
        link: Link,
    }
    let sources =
        properties("l.kind=tcp\nl.pin=0012\nl.name=80\nl.no-delay=yes\nl.wait=2s\nl.hosts=a,1");
    let environment = load(sources.variables([("L_PORT", "80")]));
    let link = Link::Tcp {
        pin: "0012".into(),
        port: 80,
        name: "80".into(),
        no_delay: true,
        wait: Duration::from_secs(2),
        hosts: vec!["a".into(), "1".into()],
    };
    assert_eq!(environment.bind::<Link>("l").unwrap(), link);
    assert_eq!(environment.bind::<Outer>("l").unwrap(), Outer { link });
}

#[test]
fn an_untyped_target_gets_what_the_text_looks_like() {
    let sources = yaml("a: {n: 1, s: '1', z: 007, b: true, l: [1.5], e: {}, u: ~}");
    let value: serde_json::Value = load(sources).bind("a").unwrap();
    assert_snapshot!(value, @r#"{"b":true,"e":{},"l":[1.5],"n":1,"s":"1","u":null,"z":"007"}"#);
}

#[test]
fn null_unsets_an_option_and_so_does_an_empty_number() {
    let environment = load(
        toml("a = 1\nb = 1\nc = 'x'")
            .text("x.yaml", "a: ~")
            .variables([("B", ""), ("C", "")]),
    );
    #[derive(Debug, Deserialize, PartialEq)]
    struct All {
        a: Option<u8>,
        b: Option<u8>,
        c: Option<String>,
    }
    assert_eq!(
        environment.bind::<All>("").unwrap(),
        All {
            a: None,
            b: None,
            c: Some(String::new())
        }
    );
    assert_eq!(environment.get::<u8>("a").unwrap(), None);
    assert_eq!(environment.get::<u8>("b").unwrap(), None);
}

#[test]
fn a_converter_reads_its_type_wherever_it_occurs() {
    #[derive(Debug, Serialize, Deserialize, PartialEq)]
    struct Screen {
        width: u32,
        height: u32,
    }
    #[derive(Debug, Deserialize)]
    struct Screens {
        main: Screen,
        spare: Option<Screen>,
        all: Vec<Screen>,
        table: Screen,
    }
    let sources = toml("main = '1x2'\nspare = '3x4'\nall = '5x6,7x8'\ntable = { width = 9, height = 9 }\nbad = '1'")
        .converter(|text| -> Result<Screen, beanpole_config::BoxError> {
            let (width, height) = text.split_once('x').ok_or("expected WIDTHxHEIGHT")?;
            Ok(Screen { width: width.parse()?, height: height.parse()? })
        });
    let environment = load(sources);
    let Screens {
        main,
        spare,
        all,
        table,
    } = environment.bind("").unwrap();
    assert_eq!(
        [
            main.height,
            spare.unwrap().height,
            all[1].height,
            table.height
        ],
        [2, 4, 8, 9]
    );
    assert_eq!(environment.convert::<Screen>("1x2").unwrap(), main);
    assert_snapshot!(environment.get::<Screen>("bad").unwrap_err(), @r#"
    `bad`: expected WIDTHxHEIGHT
      value: "1"
      from: application.toml:5
    "#);
}

#[test]
fn an_unknown_key_is_a_warning_unless_something_else_reads_it() {
    let sources =
        toml("other = 1\n[pool]\nmax_sise = 1\ncolour = 'red'\nname = 'a'\nspare.max = 1")
            .variables([("POOL_MAX_SZIE", "1"), ("POOL_SERVICE_HOST", "x")]);
    let environment = load(sources);
    environment.bind::<Pool>("pool").unwrap();
    environment.bind::<Pool>("pool.spare").unwrap();
    environment.resolve("${pool.name}").unwrap();
    assert_snapshot!(lines(environment.warnings()), @r#"
    unknown key `pool.colour` from application.toml:4
    unknown key `pool.max_sise` from application.toml:3; did you mean `pool.max_size`?
    unknown key `pool.max_szie` from the variable POOL_MAX_SZIE; did you mean `pool.max_size`?
    "#);
}

#[test]
fn a_variable_that_nearly_names_a_field_is_a_warning_even_if_it_starts_like_another() {
    let environment = load(toml("pool.max = 1").variables([("POOL_MAX_SZIE", "1")]));
    environment.bind::<Pool>("pool").unwrap();
    assert_eq!(
        environment.warnings()[0].suggestion.as_deref(),
        Some("pool.max_size")
    );
}

#[test]
fn an_optional_field_is_found_in_another_case_under_flatten_and_in_a_tagged_enum() {
    #[derive(Debug, Deserialize, PartialEq)]
    #[serde(rename_all = "camelCase")]
    struct Retry {
        #[serde(default)]
        max_tries: u8,
    }
    #[derive(Debug, Deserialize, PartialEq)]
    #[serde(tag = "kind")]
    enum Link {
        Tcp {
            max_size: Option<u32>,
            user_name: Option<String>,
            on_failure: Option<Retry>,
        },
    }
    #[derive(Debug, Deserialize, PartialEq)]
    struct Outer {
        link: Link,
        #[serde(flatten)]
        retry: Retry,
    }
    let sources = properties(
        "o.link.kind=Tcp\no.link.max-size=8\no.link.userName=12\no.link.on-failure.max_tries=2\n\
         o.link.no-such-key=1",
    );
    let environment = load(sources.clone().variables([("O_MAX_TRIES", "3")]));
    let link = Link::Tcp {
        max_size: Some(8),
        user_name: Some("12".into()),
        on_failure: Some(Retry { max_tries: 2 }),
    };
    let retry = Retry { max_tries: 3 };
    assert_eq!(environment.bind("o"), Ok(Outer { link, retry }));

    let error = load(sources.set("o.max-tries", "many")).bind::<Outer>("o");
    assert_eq!(error.unwrap_err().faults()[0].key(), Some("o.max-tries"));
}

#[test]
fn the_keys_of_a_flattened_map_keep_their_spelling() {
    #[derive(Deserialize)]
    struct Headers {
        #[serde(flatten)]
        all: BTreeMap<String, String>,
    }
    let headers: Headers = load(toml("h.X-Trace-Id = 'a'")).bind("h").unwrap();
    assert_eq!(Vec::from_iter(headers.all.keys()), ["X-Trace-Id"]);
}
