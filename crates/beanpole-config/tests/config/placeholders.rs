use beanpole_config::ErrorKind;
use insta::assert_snapshot;

use crate::{load, properties, text, toml, yaml};

#[test]
fn placeholders_nest_default_and_escape() {
    let environment = load(toml(
        "stage = 'prod'\nhost.prod = 'db'\nurl = '${host.${stage}}:1'\nl = [1, 2]",
    ));
    for (written, resolved) in [
        ("${url}/${url}", "db:1/db:1"),
        ("${x:${y:http://a:1}}", "http://a:1"),
        ("${stage:${unused}}", "prod"),
        ("${x:}", ""),
        ("${x:{\"a\":1}}", "{\"a\":1}"),
        ("${l} ${l[1]}", "1,2 2"),
        (r"\${stage} $5 {a} a\b", r"${stage} $5 {a} a\b"),
        (r"C:\\${stage}", r"C:\prod"),
    ] {
        assert_eq!(environment.resolve(written).unwrap(), resolved);
    }
}

#[test]
fn a_placeholder_sees_the_highest_layer_and_an_escape_is_undone_once() {
    let environment =
        load(properties("a=${b}\nb=low\nc=${d}\nd=\\${b}").variables([("B", "high")]));
    assert_eq!(
        [text(&environment, "a"), text(&environment, "c")],
        ["high", "${b}"]
    );
}

#[test]
fn a_key_may_default_to_the_variable_of_its_own_name() {
    assert_eq!(text(&load(yaml("port: ${PORT:80}")), "port"), "80");
    assert_eq!(text(&load(yaml("db.url: ${DB_URL:x}")), "db.url"), "x");
}

#[test]
fn a_missing_circular_or_unclosed_placeholder_is_an_error_of_its_own_kind() {
    let environment = load(properties("a=${b}\nb=x${a}\nc=${d}\nd=${e}\nf=${g"));
    let errors = ["a", "c", "f"].map(|key| environment.get::<String>(key).unwrap_err());
    let kinds = [
        ErrorKind::CircularPlaceholder,
        ErrorKind::MissingPlaceholder,
        ErrorKind::Syntax,
    ];
    assert_eq!(errors.each_ref().map(|error| error.kind()), kinds);
    assert_snapshot!(crate::lines(errors.into()), @r#"
    `a`: placeholders form a circle: a -> b -> a
      from: application.properties:2
    `c`: the placeholder `${e}` has no value
      from: application.properties:4
      help: set `e`, or give a default, as in `${e:default}`
    `f`: a placeholder has no closing `}`
      from: application.properties:5
      help: if `${` is meant as text, write `\${`
    "#);
    assert_eq!(
        environment.resolve("${c:fallback}").unwrap_err().kind(),
        ErrorKind::MissingPlaceholder
    );
}

#[test]
fn a_text_is_resolved_and_then_converted() {
    let environment =
        load(toml("hosts = ['a,b', 'c']\nn = 2\nport = '${P}'").variables([("P", "80a")]));
    assert_eq!(environment.resolve_as::<u16>("${x:8080}").unwrap(), 8080);
    assert_eq!(environment.resolve_as::<u16>("${n}0").unwrap(), 20);
    assert_eq!(
        environment.resolve_as::<Option<u16>>("${x:}").unwrap(),
        None
    );
    assert_eq!(
        environment.resolve_as::<Vec<String>>("${hosts}").unwrap(),
        ["a,b", "c"]
    );
    assert_eq!(
        environment.resolve_as::<u8>("${x}").unwrap_err().kind(),
        ErrorKind::MissingPlaceholder
    );
    assert_snapshot!(environment.resolve_as::<u16>("${port:1}").unwrap_err(), @r#"
    `port`: expected a whole number from 0 to 65535 (u16)
      value: "80a"
      from: application.toml:3
      help: `${P}` in it comes from the variable P
    "#);
}
