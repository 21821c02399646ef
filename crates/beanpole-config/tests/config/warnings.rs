use beanpole_config::{Sources, WarningKind};
use insta::assert_snapshot;
use serde::Deserialize;

use crate::{Directory, lines, load, properties, text, toml};

#[derive(Debug, Default, Deserialize, PartialEq)]
#[serde(default)]
struct Server {
    host: String,
    port: u16,
}

#[test]
fn a_near_miss_of_any_key_or_section_that_is_read_is_a_warning() {
    let environment = load(
        properties(
            "sever.port=1\nsever.hots=a\norders.timout=5s\nmail-from=me\nprofile.active=x\n\
             api.tokn=hunter2\nlevle.hyper=off",
        )
        .text(".env", "REIGON=eu")
        .variables([("ORDERS_TIMEOT", "5s")]),
    );
    assert_eq!(environment.warnings().len(), 1);
    environment.bind::<Server>("server").unwrap();
    environment
        .resolve_as::<String>("${orders.timeout:30s}")
        .unwrap();
    environment
        .resolve("${mail.from:} ${REGION:} ${api.token:}")
        .unwrap();
    environment
        .get::<std::collections::BTreeMap<String, String>>("level")
        .unwrap();
    assert_eq!(environment.property("api.tokn").unwrap().value, "******");
    assert_snapshot!(lines(environment.warnings()), @r#"
    nothing reads the variable ORDERS_TIMEOT; did you mean `ORDERS_TIMEOUT`?
    unknown key `REIGON` from .env:1; did you mean `REGION`?
    unknown key `api.tokn` from application.properties:6; did you mean `api.token`?
    unknown key `levle.hyper` from application.properties:7; did you mean `level.hyper`?
    unknown key `mail-from` from application.properties:4; did you mean `mail.from`?
    unknown key `orders.timout` from application.properties:3; did you mean `orders.timeout`?
    unknown key `profile.active` from application.properties:5; did you mean `profiles.active`?
    unknown key `sever.hots` from application.properties:2; did you mean `server.host`?
    unknown key `sever.port` from application.properties:1; did you mean `server.port`?
    "#);
}

#[test]
fn keys_and_variables_that_only_resemble_those_read_are_no_warning() {
    let environment = load(
        properties("servers.count=1\ndb2.url=x\nmq.url=x\nb=1\nserve.port=1")
            .variables([("SORT", "1"), ("SERVER_SORT_BY", "1")]),
    );
    environment.bind::<Server>("server").unwrap();
    environment
        .resolve("${db1.url:}${db.url:}${a:}${PORT:}${serve.port}")
        .unwrap();
    assert_eq!(environment.warnings(), []);
}

#[test]
fn an_error_for_a_key_that_is_not_set_names_its_near_miss() {
    let environment = load(toml("sever.name = 'a'").variables([("DATABASE_ULR", "x")]));
    let errors = [
        environment.bind::<String>("server.name").unwrap_err(),
        environment.resolve("${server.name}").unwrap_err(),
        environment.bind::<String>("database.url").unwrap_err(),
    ];
    assert_snapshot!(lines(errors.into()), @r#"
    `server.name`: not set; expected a string
      help: application.toml:1 sets `sever.name`; did you mean `server.name`?
    the placeholder `${server.name}` has no value
      help: application.toml:1 sets `sever.name`; did you mean `server.name`?
    `database.url`: not set; expected a string
      help: the variable DATABASE_ULR is set; did you mean DATABASE_URL?
    "#);
}

#[test]
fn an_error_for_a_key_that_is_not_set_says_if_no_file_was_found() {
    let directory = Directory::with(&[]);
    let environment = load(directory.sources());
    assert_eq!(environment.files(), [] as [std::path::PathBuf; 0]);
    assert_snapshot!(directory.shown(environment.bind::<u8>("a").unwrap_err()), @r#"
    `a`: not set; expected a whole number from 0 to 255 (u8)
      note: no configuration file was found in DIRECTORY (looked for application.toml, .yaml, .yml, .properties and .env)
      help: set it in a file, or with the variable A
    "#);
    assert!(
        environment.resolve("${a}").unwrap_err().faults()[0]
            .note()
            .is_some()
    );

    directory.write(".env", "");
    let environment = load(directory.sources());
    assert_eq!(environment.files(), [directory.path(".env")]);
    assert_eq!(
        environment.bind::<u8>("a").unwrap_err().faults()[0].note(),
        None
    );
    assert_eq!(load(Sources::empty()).missing_files_note(), None);
}

const LINKS: [(&str, &str); 4] = [
    ("CACHE_PORT", "tcp://192.0.2.7:11211"),
    ("CACHE_SERVICE_HOST", "192.0.2.7"),
    ("KUBERNETES_PORT", "tcp://192.0.2.1:443"),
    ("KUBERNETES_PORT_443_TCP", "tcp://192.0.2.1:443"),
];

#[test]
fn a_service_link_does_not_set_a_key_and_is_a_warning_if_it_would() {
    for (sources, port) in [
        (toml("cache.port = 1"), 1),
        (toml("cache.port = '${CACHE_PORT:2}'"), 2),
        (Sources::empty().text(".env", "CACHE_PORT=3"), 3),
        (Sources::empty(), 0),
    ] {
        let environment = load(sources.variables(LINKS));
        assert_eq!(environment.bind::<Server>("cache").unwrap().port, port);
        let [warning] = &environment.warnings()[..] else {
            panic!("{:?}", environment.warnings())
        };
        assert_eq!(warning.kind, WarningKind::SystemVariable);
        assert!(
            warning
                .to_string()
                .starts_with("the variable CACHE_PORT is a Kubernetes")
        );
    }
    let environment = load(Sources::empty().variables(LINKS));
    assert_eq!(environment.resolve_as("${CACHE_PORT:4}"), Ok(4));
}

#[test]
fn a_url_that_is_no_service_link_or_is_asked_for_by_name_is_read() {
    let environment = load(toml("address = '${CACHE_PORT}'").variables(LINKS));
    assert_eq!(text(&environment, "address"), LINKS[0].1);
    assert_eq!(environment.warnings(), []);
    let alone = load(Sources::empty().variables([LINKS[0]]));
    assert_eq!(text(&alone, "cache.port"), LINKS[0].1);
}

#[test]
fn a_login_variable_that_overrides_a_key_is_a_warning() {
    let variables = [
        ("HOME", "/root"),
        ("USER", "root"),
        ("LANG", "C"),
        ("PORT", "2"),
        ("TERM", "x"),
    ];
    let sources = toml("home = '/srv'\nlang = '${LANG:en}'\nport = 1").text(".env", "USER=shop");
    let environment = load(sources.variables(variables));
    assert_eq!(text(&environment, "home"), "/root");
    assert_snapshot!(lines(environment.warnings()), @r#"
    the variable USER, which the system sets, overrides `user` from .env:1; move the key under a prefix, such as `app.user`
    the variable HOME, which the system sets, overrides `home` from application.toml:1; move the key under a prefix, such as `app.home`
    "#);
}

#[test]
fn one_property_is_shown_without_counting_as_read() {
    let environment = load(toml("token = 'hunter2'\nserver.port = 1"));
    let shown = environment.property("token").unwrap().to_string();
    assert_eq!(shown, r#"token = "******" (application.toml:1)"#);
    assert_eq!(environment.property("server"), None);
    environment.bind::<Server>("server").unwrap();
    environment.resolve("${x:}").unwrap();
    assert_eq!(
        environment.keys_read(),
        ["server", "server.host", "server.port", "x"]
    );
}
