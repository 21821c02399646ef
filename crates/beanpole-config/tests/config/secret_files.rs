use std::path::PathBuf;

use beanpole_config::{ErrorKind, Sources};
use insta::assert_snapshot;
use serde::Deserialize;

use crate::{Directory, lines, load, text, toml, try_load};

#[derive(Debug, Deserialize, PartialEq)]
struct Login {
    password: Option<String>,
}

#[test]
fn each_file_of_a_directory_is_a_literal_secret_less_one_newline() {
    let directory = Directory::with(&[
        ("s/db.user", " me\n\n"),
        ("s/db/name", "${no} \\${placeholder\r\n"),
        ("s/db_host", "far"),
        ("s/DB_PORT", "1\n"),
        ("s/.hidden", "x"),
        ("application.yml", "spring.config.import: configtree:s/"),
    ]);
    let direct = Sources::empty().secret_directory(directory.path("s"));
    for sources in [directory.sources(), direct] {
        let environment = load(sources);
        let values =
            ["db.user", "db.name", "db.host", "db.port"].map(|key| text(&environment, key));
        assert_eq!(values, [" me\n", "${no} \\${placeholder", "far", "1"]);
        let mut listed = environment.properties();
        listed.retain(|property| !property.key.starts_with("spring"));
        assert_eq!(
            Vec::from_iter(listed.iter().map(|it| &it.value)),
            ["******"; 4]
        );
    }
}

#[cfg(unix)]
#[test]
fn a_kubernetes_mount_gives_each_key_once_and_a_broken_link_is_an_error() {
    let directory = Directory::with(&[]);
    directory.mount("s", "v1", &[("db.user", "old")]);
    directory.mount("s", "v2", &[("db.user", "new")]);
    std::os::unix::fs::symlink(".", directory.path("s/loop")).unwrap();
    let sources = Sources::empty().secret_directory(directory.path("s"));
    let environment = load(sources.clone());
    assert_eq!(text(&environment, "db.user"), "new");
    assert_eq!(
        directory.shown(lines(environment.properties())),
        r#"db.user = "******" (s/db.user)"#
    );

    std::os::unix::fs::symlink("nowhere", directory.path("s/db.name")).unwrap();
    assert_eq!(try_load(sources).unwrap_err().kind(), ErrorKind::Unreadable);
}

#[test]
fn a_directory_must_exist_and_a_binary_file_fails_only_whoever_reads_it() {
    let directory = Directory::with(&[]);
    let sources = Sources::empty().secret_directory(directory.path("s"));
    assert_eq!(
        try_load(sources.clone()).unwrap_err().kind(),
        ErrorKind::Unreadable
    );
    directory.write("s/store", b"\xFE\xED");
    assert_eq!(
        load(sources).get::<String>("store").unwrap_err().kind(),
        ErrorKind::Unreadable
    );
}

#[test]
fn name_file_gives_a_secret_key_its_value_by_every_route() {
    #[derive(Deserialize)]
    struct Flat<T> {
        #[serde(flatten)]
        inner: T,
    }
    #[derive(Deserialize)]
    struct Required {
        password: String,
    }
    let directory = Directory::with(&[("it", "12${x}\n")]);
    let variable = [("DB_PASSWORD_FILE", directory.path("it"))];
    for files in ["", "db.password = 'low'"] {
        let sources = toml(&format!("url = 'db://me:${{db.password}}@db'\n{files}"));
        let environment = load(sources.variables(variable.clone()));
        let values = [
            environment.bind::<Login>("db").unwrap().password.unwrap(),
            environment
                .bind::<Flat<Login>>("db")
                .unwrap()
                .inner
                .password
                .unwrap(),
            environment
                .bind::<Flat<Required>>("db")
                .unwrap()
                .inner
                .password,
            environment.get("db.password").unwrap().unwrap(),
            environment.resolve_as("${db.password:default}").unwrap(),
            environment.resolve("${DB_PASSWORD}").unwrap(),
        ];
        assert_eq!(values, ["12${x}"; 6]);
        assert_eq!(text(&environment, "url"), "db://me:12${x}@db");
        assert!(environment.contains("db.password"));
        assert_eq!(environment.warnings(), []);
        let shown = format!(
            "{}\n{}",
            lines(environment.properties()),
            environment.get::<u8>("db.password").unwrap_err()
        );
        assert!(
            shown.starts_with(r#"db.password = "******" (the variable DB_PASSWORD_FILE)"#),
            "{shown}"
        );
        assert!(!shown.contains("12$"), "{shown}");
    }
}

#[test]
fn name_file_is_left_to_a_field_of_its_own_and_to_keys_that_are_no_secret() {
    #[derive(Deserialize)]
    struct Own {
        password: Option<String>,
        password_file: PathBuf,
        log: Option<String>,
    }
    #[derive(Debug, Deserialize, PartialEq)]
    #[serde(rename_all = "lowercase")]
    enum Password {
        File(String),
    }
    let variables = [("DB_PASSWORD_FILE", "absent"), ("DB_LOG_FILE", "absent")];
    let environment = load(Sources::empty().variables(variables));
    let own: Own = environment.bind("db").unwrap();
    assert_eq!(
        (own.password, own.password_file, own.log),
        (None, "absent".into(), None)
    );
    assert_eq!(
        environment.bind("db.password"),
        Ok(Password::File("absent".into()))
    );
}

#[test]
fn name_file_has_the_rank_of_its_variable_and_serves_a_declared_secret() {
    let directory = Directory::with(&[("it", "file")]);
    let path = directory.path("it").display().to_string();
    let file = || Sources::empty().variables([("DB_PASSWORD_FILE", &path), ("DB_URL_FILE", &path)]);
    let password = |sources| text(&load(sources), "db.password");
    assert_eq!(password(file().text(".env", "DB_PASSWORD=dotenv")), "file");
    assert_eq!(password(file().variables([("DB_PASSWORD", "")])), "file");
    assert_eq!(password(file().set("db.password", "set")), "set");
    assert_eq!(text(&load(file().secret("db.url")), "db.url"), "file");

    let both = load(file().variables([("DB_PASSWORD", "variable")]));
    assert_eq!(text(&both, "db.password"), "variable");
    assert_snapshot!(lines(both.warnings()), @"DB_PASSWORD and DB_PASSWORD_FILE are both set, so the file is not read");
}

#[test]
fn a_missing_file_is_an_error_that_shows_only_what_is_a_path() {
    let directory = Directory::with(&[]);
    let errors = [directory.path("gone"), "hunter2".into()].map(|path| {
        let sources = toml("db.password = 'low'").variables([("DB_PASSWORD_FILE", path)]);
        load(sources).bind::<Login>("db").unwrap_err()
    });
    assert!(
        errors
            .iter()
            .all(|error| error.kind() == ErrorKind::Unreadable)
    );
    let values = errors.map(|error| directory.shown(error.faults()[0].value().unwrap()));
    assert_eq!(values, ["gone", "******"]);
}
