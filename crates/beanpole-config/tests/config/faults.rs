#![expect(dead_code, reason = "these types are bound only to fail")]

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use beanpole_config::{Config, ErrorKind, Origin, Sources, Validation};
use insta::assert_snapshot;
use serde::Deserialize;

use crate::{load, properties, toml, yaml};

#[derive(Debug, Deserialize)]
struct Server {
    port: u16,
}

#[test]
fn a_fault_has_its_key_value_type_and_origin() {
    let environment = load(toml("server.port = 80").variables([("SERVER_PORT", "80a")]));
    let error = environment.bind::<Server>("server").unwrap_err();
    let [fault] = error.faults() else {
        panic!("{error}")
    };
    assert_eq!(fault.kind(), ErrorKind::Conversion);
    assert_eq!(
        (fault.key(), fault.value()),
        (Some("server.port"), Some("80a"))
    );
    assert_eq!(
        fault.expected(),
        Some("a whole number from 0 to 65535 (u16)")
    );
    assert_eq!(
        fault.origin(),
        Some(&Origin::Variable("SERVER_PORT".into()))
    );
    assert_snapshot!(format!("{error:?}"), @r#"
    `server.port`: expected a whole number from 0 to 65535 (u16)
      value: "80a"
      from: the variable SERVER_PORT
    "#);
}

#[test]
fn all_faults_come_at_once() {
    #[derive(Debug, Deserialize)]
    enum Mode {
        Fast,
        Safe,
    }
    #[derive(Debug, Deserialize)]
    struct App {
        address: SocketAddr,
        name: String,
        mode: Mode,
        timeout: Duration,
        ports: Vec<u16>,
        admin: Server,
        proxy: Server,
        title: String,
        home: String,
    }
    let sources = yaml(
        "app:\n  address: nowhere\n  mode: slow\n  timeout: 30\n  ports:\n    - 1\n    - -1\n    - 70000\n  proxy: 8\n  title: [a]\n  home: ${nothing}",
    );
    assert_snapshot!(load(sources).bind::<App>("app").unwrap_err(), @r#"
    the configuration has 10 faults

    1. `app.address`: invalid socket address syntax
         value: "nowhere"
         from: application.yaml:2

    2. `app.mode`: expected one of `Fast`, `Safe`
         value: "slow"
         from: application.yaml:3

    3. `app.timeout`: expected a duration with a unit, such as `500ms`, `1h 30m` or `PT30S`
         value: "30"
         from: application.yaml:4

    4. `app.ports[1]`: expected a whole number from 0 to 65535 (u16)
         value: "-1"
         from: application.yaml:7

    5. `app.ports[2]`: expected a whole number from 0 to 65535 (u16)
         value: "70000"
         from: application.yaml:8

    6. `app.proxy`: expected a table of keys
         value: "8"
         from: application.yaml:9

    7. `app.title`: expected a string, not a list
         from: application.yaml:10

    8. `app.home`: the placeholder `${nothing}` has no value
         from: application.yaml:11
         help: set `nothing`, or give a default, as in `${nothing:default}`

    9. `app.name`: not set; expected a string
         help: set it in a file, or with the variable APP_NAME

    10. `app.admin.port`: not set; expected a whole number from 0 to 65535 (u16)
         help: set it in a file, or with the variable APP_ADMIN_PORT
    "#);
}

#[test]
fn a_type_that_takes_no_stand_in_hides_no_other_bad_value_and_invents_none() {
    #[derive(Debug, Deserialize)]
    #[serde(try_from = "String")]
    struct Picky;
    impl TryFrom<String> for Picky {
        type Error = &'static str;
        fn try_from(_: String) -> Result<Self, Self::Error> {
            Err("nothing will do")
        }
    }
    #[derive(Debug, Deserialize)]
    struct App {
        pair: (Picky, u8),
        picky: Picky,
        port: u16,
    }
    let environment = load(properties("pair=x,1\npicky=x\nport=x"));
    assert_snapshot!(environment.bind::<App>("").unwrap_err(), @r#"
    the configuration has 3 faults

    1. `pair[0]`: nothing will do
         value: "x"
         from: application.properties:1

    2. `picky`: nothing will do
         value: "x"
         from: application.properties:2

    3. `port`: expected a whole number from 0 to 65535 (u16)
         value: "x"
         from: application.properties:3
    "#);
}

#[test]
fn a_strict_type_refuses_unknown_keys() {
    #[derive(Debug, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Strict {
        port: u16,
    }
    assert_snapshot!(load(toml("s.prot = 1\ns.x = 2")).bind::<Strict>("s").unwrap_err(), @r#"
    the configuration has 3 faults

    1. `s.prot`: there is no such key
         from: application.toml:1

    2. `s.x`: there is no such key
         from: application.toml:2

    3. `s.port`: not set; expected a whole number from 0 to 65535 (u16)
         help: application.toml:1 sets `s.prot`; did you mean `s.port`?
    "#);
}

#[test]
fn a_fault_under_flatten_still_names_its_key() {
    #[derive(Debug, Deserialize)]
    struct Outer {
        #[serde(flatten)]
        server: Server,
    }
    assert_snapshot!(load(toml("s.port = '80a'")).bind::<Outer>("s").unwrap_err(), @r#"
    `s.port`: expected u16
      value: "80a"
      from: application.toml:1
    "#);
    assert_snapshot!(load(toml("s.port = 70000")).bind::<Outer>("s").unwrap_err(), @r#"
    `s.port`: expected u16
      value: "70000"
      from: application.toml:1
    "#);
    assert_snapshot!(load(toml("")).bind::<Outer>("s").unwrap_err(), @r#"
    `s.port`: not set; expected a value
      help: set it in a file, or with the variable S_PORT
    "#);
}

#[test]
fn bad_map_keys_and_gaps_in_lists_are_named() {
    let environment = load(properties("m.a=1\nm.2=x\nl[0]=1\nl[4000000000]=1"));
    assert_snapshot!(environment.bind::<BTreeMap<u8, u8>>("m").unwrap_err(), @r#"
    the configuration has 2 faults

    1. `m[2]`: expected a whole number from 0 to 255 (u8)
         value: "x"
         from: application.properties:2

    2. `m.a`: expected a key that is a whole number from 0 to 255 (u8)
         from: application.properties:1
    "#);
    assert_snapshot!(environment.bind::<Vec<u8>>("l").unwrap_err(), @r#"
    `l[1]`: not set; expected a whole number from 0 to 255 (u8)
      help: set it in a file, or with the variable L_1
    "#);
}

#[test]
fn one_file_may_not_set_a_field_in_two_spellings() {
    let environment = load(toml("max_size = 1\nmaxSize = 2"));
    assert_snapshot!(environment.get::<u8>("max-size").unwrap_err(), @r#"
    `max-size`: set twice, in two spellings
      from: application.toml:2
      help: remove this one, or the one from application.toml:1
    "#);
}

#[test]
fn a_type_that_holds_itself_for_ever_is_one_fault() {
    #[derive(Debug, Deserialize)]
    struct Endless {
        next: Box<Endless>,
    }
    let error = load(Sources::empty()).bind::<Endless>("e").unwrap_err();
    assert_eq!((error.kind(), error.faults().len()), (ErrorKind::Limit, 1));
    #[derive(Debug, Deserialize)]
    struct Nest(Vec<Nest>);
    assert_eq!(
        crate::convert::<Nest>("x").unwrap_err().kind(),
        ErrorKind::Limit
    );
}

#[test]
fn validation_reports_each_rejected_field_with_its_origin() {
    #[derive(Debug, Deserialize)]
    struct Pool {
        min: u32,
        max: u32,
    }
    impl Config for Pool {
        const PREFIX: &'static str = "pool";
        fn validate(&self, validation: &mut Validation) {
            if self.min > self.max {
                validation.reject("min", format!("must not exceed {}", self.max));
                validation.reject("", "the pool cannot start");
            }
        }
    }
    let sources = toml("pool = { min = 5, max = 9 }");
    assert_eq!(load(sources.clone()).config::<Pool>().unwrap().max, 9);
    assert_snapshot!(load(sources.set("pool.max", 2)).config::<Pool>().unwrap_err(), @r#"
    the configuration has 2 faults

    1. `pool.min`: must not exceed 2
         value: "5"
         from: application.toml:1

    2. `pool`: the pool cannot start
    "#);
}
