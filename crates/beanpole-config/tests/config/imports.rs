use insta::assert_snapshot;

use crate::{Directory, lines, load, text, try_load, yaml};

#[test]
fn an_import_lies_right_above_its_document_and_a_later_one_above_an_earlier() {
    let directory = Directory::with(&[
        (
            "application.yml",
            "spring.config.import: [one.toml, 'file:two.properties']\na: own\nb: own\n---\nd: next",
        ),
        ("one.toml", "b = 'one'\nc = 'one'"),
        ("two.properties", "c=two\nd=two\ne=two\nf=two"),
        ("application-default.yml", "e: profile"),
    ]);
    let environment = load(directory.sources().variables([("F", "variable")]));
    let values = ["a", "b", "c", "d", "e", "f"].map(|key| text(&environment, key));
    assert_eq!(values, ["own", "one", "two", "next", "profile", "variable"]);
}

#[test]
fn each_file_is_read_once_however_the_imports_loop() {
    let directory = Directory::with(&[
        (
            "application.yml",
            "spring.config.import: more/a.yml\nx: root",
        ),
        (
            "more/a.yml",
            "spring.config.import: b.yml, ../application.yml\nx: a",
        ),
        ("more/b.yml", "spring.config.import: file:more/a.yml\nx: b"),
    ]);
    let environment = load(directory.sources());
    assert_eq!(text(&environment, "x"), "b");
    let files = environment.files().iter().map(|path| path.display());
    assert_eq!(
        directory.shown(lines(files.collect())),
        "application.yml\nmore/a.yml\nmore/b.yml"
    );
}

#[test]
fn an_import_may_choose_the_profiles_and_have_a_file_for_each() {
    let directory = Directory::with(&[
        (
            "application.yml",
            "spring.config.import: db.yml\n---\nspring.config: {activate.on-profile: live, import: mq.yml}\n---\nspring.config: {activate.on-profile: test, import: absent.yml}",
        ),
        ("db.yml", "profiles.active: live\ndb: plain"),
        ("db-live.yml", "db: live"),
        ("mq.yml", "mq: plain"),
        ("mq-live.yml", "mq: live"),
    ]);
    let environment = load(directory.sources());
    assert_eq!(
        ["db", "mq"].map(|key| text(&environment, key)),
        ["live", "live"]
    );
}

#[test]
fn a_location_may_be_a_directory_have_a_wildcard_or_name_its_format() {
    let directory = Directory::with(&[
        (
            "application.yml",
            "spring.config.import: 'conf/, file:${NAME:bare}[.toml], parts/*/'",
        ),
        ("conf/application.properties", "a=1"),
        ("bare", "b = 2"),
        ("parts/x/application.yml", "c: 0\nd: 4"),
        ("parts/y/application.yml", "c: 3"),
    ]);
    let environment = load(directory.sources());
    assert_eq!(
        ["a", "b", "c", "d"].map(|key| text(&environment, key)),
        ["1", "2", "3", "4"]
    );
}

#[test]
fn what_a_variable_imports_overrides_the_files_but_not_the_variables() {
    let directory = Directory::with(&[
        ("application.yml", "a: file"),
        ("more.yml", "a: more\nb: more"),
    ]);
    let variables = [("SPRING_CONFIG_IMPORT", "more.yml"), ("B", "variable")];
    let environment = load(directory.sources().variables(variables));
    assert_eq!(
        ["a", "b"].map(|key| text(&environment, key)),
        ["more", "variable"]
    );
}

#[test]
fn a_missing_import_is_an_error_unless_it_is_optional() {
    let optional =
        "optional:file:a.yml, optional:configtree:b/, optional:c/, optional:configtree:d/*/";
    let directory = Directory::with(&[(
        "application.yml",
        &format!("spring.config.import: {optional}"),
    )]);
    assert_eq!(load(directory.sources()).warnings(), []);
    directory.write("a.yml", "not: [valid");
    assert!(try_load(directory.sources()).is_err());

    directory.write("application.yml", "\nspring.config.import: file:gone.yml");
    assert_snapshot!(directory.shown(try_load(directory.sources()).unwrap_err()), @r#"
    `spring.config.import`: cannot read `gone.yml`: it does not exist
      from: application.yml:2
      help: if it may be missing, put `optional:` before it
    "#);
}

#[test]
fn any_other_scheme_is_skipped_with_a_warning_that_shows_no_address() {
    let environment = load(yaml(
        "spring.config.import:\n- optional:configserver:${UNSET}\n- classpath:x.yml\n- vault://hunter2\na: 1",
    ));
    assert_eq!(text(&environment, "a"), "1");
    assert_snapshot!(lines(environment.warnings()), @r#"
    `spring.config.import` from application.yaml:2 names `configserver:`, which is skipped: only local files are read
    `spring.config.import` from application.yaml:2 names `classpath:`, which is skipped: only local files are read
    `spring.config.import` from application.yaml:2 names `vault:`, which is skipped: only local files are read
    "#);
}
