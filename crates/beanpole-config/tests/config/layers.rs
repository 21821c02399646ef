use std::fs;

use beanpole_config::{BoxError, Environment, Source, Sources};
use insta::assert_snapshot;

use crate::{lines, load, properties, text, toml, try_load};

struct Vault;

#[async_trait::async_trait]
impl Source for Vault {
    fn name(&self) -> &str {
        "vault"
    }

    async fn load(&self, local: &Environment) -> Result<Vec<(String, String)>, BoxError> {
        tokio::task::yield_now().await;
        if let Some(token) = local.get::<String>("vault.token")? {
            return Err(format!("{token} has expired").into());
        }
        let keys: Vec<String> = local.bind("vault.fetch")?;
        Ok(keys.into_iter().map(|key| (key, "vault".into())).collect())
    }
}

#[test]
fn each_layer_overrides_those_below_whatever_the_order_of_calls() {
    let sources = Sources::empty()
        .set("i", "set")
        .args(["program", "--h=argument", "--i=argument"])
        .variables([("G", "variable"), ("H", "variable")])
        .text(".env", "F=dotenv\nG=dotenv")
        .source(Vault)
        .text("extra.toml", "d = 'extra'\ne = 'extra'")
        .text("application-default.yml", "c: profile\nd: profile")
        .text(
            "application.toml",
            "b = 'file'\nc = 'file'\nvault.fetch = 'e,f'",
        )
        .default_value("a", "default")
        .default_value("b", "default");
    assert_snapshot!(lines(load(sources).properties()), @r#"
    G = "variable" (the variable G)
    a = "default" (a default in code)
    b = "file" (application.toml:1)
    c = "profile" (application-default.yml:1)
    d = "extra" (extra.toml:1)
    e = "vault" (the source `vault`)
    f = "dotenv" (.env:1)
    h = "argument" (a command-line argument)
    i = "set" (an override in code)
    vault.fetch = "e,f" (application.toml:3)
    "#);
}

#[test]
fn a_directory_gives_its_files_and_the_profile_that_dotenv_chooses() {
    let directory = tempfile::tempdir().unwrap();
    for (name, content) in [
        ("application.toml", "a = 1\nb = 1\nc = 1"),
        ("application.properties", "b = 2"),
        ("application-prod.yaml", "c: 3"),
        ("application-dev.yaml", "not: [valid"),
        (".env", "PROFILES_ACTIVE=prod"),
    ] {
        fs::write(directory.path().join(name), content).unwrap();
    }
    let environment = load(Sources::empty().directory(directory.path()));
    assert_eq!(
        ["a", "b", "c"].map(|key| text(&environment, key)),
        ["1", "2", "3"]
    );
}

#[test]
fn a_directory_named_dotenv_is_passed_over() {
    let directory = tempfile::tempdir().unwrap();
    fs::create_dir(directory.path().join(".env")).unwrap();
    assert_eq!(
        load(Sources::empty().directory(directory.path())).properties(),
        []
    );
}

#[test]
fn only_the_standard_stack_sees_the_process_and_lists_just_what_was_read() {
    assert!(!load(Sources::empty()).contains("cargo.pkg.name"));
    let environment = load(Sources::standard());
    assert_eq!(text(&environment, "cargo.pkg.name"), "beanpole-config");
    assert_snapshot!(lines(environment.properties()), @r#"cargo.pkg.name = "beanpole-config" (the variable CARGO_PKG_NAME)"#);
}

#[cfg(unix)]
#[test]
fn a_variable_that_is_not_unicode_fails_only_whoever_reads_it() {
    use std::os::unix::ffi::OsStrExt;
    let value = std::ffi::OsStr::from_bytes(b"caf\xE9");
    let environment = load(Sources::empty().variables([("NAME", value)]));
    assert_snapshot!(environment.get::<String>("name").unwrap_err(), @r#"
    `name`: the value is not valid Unicode
      from: the variable NAME
    "#);
}

#[test]
fn arguments_that_are_no_settings_are_left_to_the_program() {
    let args = ["serve", "-v", "--verbose", "--a.b=x=y", "--", "--c=1"];
    assert_snapshot!(lines(load(Sources::empty().args(args)).properties()), @r#"a.b = "x=y" (a command-line argument)"#);
}

#[test]
fn every_unreadable_layer_is_reported_at_once() {
    let sources = toml("port = ")
        .text(".env", "A=1\noops\nB='x")
        .text("notes.txt", "")
        .args(["--server.port", "80"]);
    assert_snapshot!(try_load(sources).unwrap_err(), @r#"
    the configuration has 5 faults

    1. this is not valid TOML: string values must be quoted, expected literal string
         from: application.toml:1

    2. the file's name does not tell its format
         from: notes.txt
         help: end it in .toml, .yaml, .yml, .properties or .env

    3. expected `NAME=value`
         from: .env:2

    4. a quote is never closed
         from: .env:3

    5. `server.port`: the argument has no value
         from: a command-line argument
         help: write it as one word: `--key=value`
    "#);
}

#[test]
fn a_file_or_directory_that_was_asked_for_must_exist() {
    let error = try_load(Sources::empty().directory("absent").file("absent.toml")).unwrap_err();
    let origins = error.faults().iter().map(|fault| fault.origin().unwrap());
    assert_eq!(lines(origins.collect()), "absent\nabsent.toml");
}

#[test]
fn a_failing_source_is_named_without_the_secret_that_it_read() {
    let sources = properties("vault.token=hunter2").source(Vault);
    assert_snapshot!(try_load(sources).unwrap_err(), @r#"
    the source failed: ****** has expired
      from: the source `vault`
    "#);
}

#[test]
fn a_list_is_replaced_whole_unless_a_variable_or_override_names_one_item() {
    let base = || toml("hosts = ['a', 'b', 'c']");
    let hosts = |sources| {
        load(sources)
            .bind::<Vec<String>>("hosts")
            .unwrap()
            .join(" ")
    };
    assert_eq!(hosts(base().text("x.yaml", "hosts: [x]")), "x");
    assert_eq!(hosts(base().text("x.yaml", "hosts: []")), "");
    assert_eq!(hosts(base().text("x.properties", "hosts[0]=x")), "x");
    assert_eq!(hosts(base().variables([("HOSTS", "x, y")])), "x y");
    assert_eq!(hosts(base().variables([("HOSTS_1", "x")])), "a x c");
    assert_eq!(hosts(base().set("hosts[3]", "x")), "a b c x");
    assert_eq!(hosts(properties("hosts=a,b").set("hosts[0]", "x")), "x b");
    let shorter = load(base().text("x.yaml", "hosts: [x]"));
    assert!(!shorter.contains("hosts[1]"));
    assert_snapshot!(lines(shorter.properties()), @r#"hosts[0] = "x" (x.yaml:1)"#);
}

#[test]
fn an_environment_and_its_loading_can_move_between_threads() {
    let loading = Sources::empty().set("a", 1).load();
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    let environment = std::thread::spawn(move || runtime.block_on(loading))
        .join()
        .unwrap()
        .unwrap();
    let read = std::thread::scope(|scope| scope.spawn(|| text(&environment, "a")).join());
    assert_eq!(read.unwrap(), "1");
}
