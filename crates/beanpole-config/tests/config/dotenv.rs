use beanpole_config::{Environment, ErrorKind, Sources};
use insta::assert_snapshot;

use crate::{lines, load, text, toml, yaml};

fn dotenv(content: &str) -> Environment {
    load(toml("max-size = 7\nlow = 'file'").text(".env", content))
}

#[test]
fn each_operator_treats_a_set_an_empty_and_an_unset_variable_as_a_shell_does() {
    for (operator, results) in [
        (":-", ["v", "w:1", "w:1"]),
        ("-", ["v", "", "w:1"]),
        (":=", ["v", "w:1", "w:1"]),
        ("=", ["v", "", "w:1"]),
        (":+", ["w:1", "", ""]),
        ("+", ["w:1", "w:1", ""]),
    ] {
        for (name, result) in ["FULL", "EMPTY", "UNSET"].into_iter().zip(results) {
            let environment = dotenv(&format!("FULL=v\nEMPTY=\nX=\"${{{name}{operator}w:1}}\""));
            assert_eq!(text(&environment, "X"), result, "{name}{operator}");
        }
    }
}

#[test]
fn operators_work_on_names_in_any_case_and_nest() {
    for (written, meant) in [
        ("${unset:-w}", "w"),
        ("${Unset-http://a:1}", "http://a:1"),
        ("${full-a:1}", "v"),
        ("${full:+--name=${full}}", "--name=v"),
        ("${unset:-${other:-deep}}", "deep"),
        ("'${unset:-w}'", "${unset:-w}"),
    ] {
        assert_eq!(
            text(&dotenv(&format!("full=v\nX={written}")), "X"),
            meant,
            "{written}"
        );
    }
}

#[test]
fn a_key_with_a_dash_is_still_a_key_and_other_formats_have_no_operators() {
    for (written, meant) in [
        ("${max-size}", "7"),
        ("${min-size:2}", "2"),
        ("${a.b:-1}", "-1"),
    ] {
        assert_eq!(
            text(&dotenv(&format!("X={written}")), "X"),
            meant,
            "{written}"
        );
    }
    let error = dotenv("X=${my-app.url}").get::<String>("X").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::MissingPlaceholder);
    assert_eq!(text(&load(yaml("x: ${N:-1}")), "x"), "-1");
}

#[test]
fn a_required_variable_fails_whoever_reads_it_with_the_files_own_words() {
    let environment = dotenv("EMPTY=\nA=${GONE?ask the operator}\nB=${EMPTY:?}\nC=${EMPTY?}");
    let errors = ["A", "B"].map(|key| environment.get::<String>(key).unwrap_err());
    assert_snapshot!(lines(errors.into()), @r#"
    `A`: `GONE` is not set: ask the operator
      from: .env:2
    `B`: the placeholder `${EMPTY}` has no value
      from: .env:3
      help: set `EMPTY`
    "#);
    assert_eq!(text(&environment, "C"), "");
}

#[test]
fn a_variable_builds_on_its_earlier_line_or_on_the_layers_below() {
    let environment = dotenv(
        "FLAGS=-x\nBEFORE=${FLAGS}\nFLAGS=\"${FLAGS} -y\"\nFLAGS=\"${FLAGS} -z\"\n\
         SIZE=${SIZE:-3}\nlow=${low}!\nAHEAD=${LATER}\nLATER=1",
    );
    let values = ["FLAGS", "BEFORE", "SIZE", "low", "AHEAD"].map(|key| text(&environment, key));
    assert_eq!(values, ["-x -y -z", "-x", "3", "file!", "1"]);

    let sources = Sources::empty().text(".env", "SIZE=${SIZE:-3}");
    assert_eq!(text(&load(sources.variables([("SIZE", "9")])), "size"), "9");
    let error = dotenv("A=${B}\nB=${A}").get::<String>("A").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::CircularPlaceholder);
}
