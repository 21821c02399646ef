use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU8, Ordering};

use beanpole_config::{BoxError, Config, Environment, Source, Sources};
use serde::Deserialize;

use crate::{Directory, block_on, load, text, yaml};

fn reload(sources: &Sources, previous: &Environment) -> Environment {
    block_on(sources.reload(previous)).unwrap()
}

#[test]
fn a_reload_reads_files_and_sources_again_but_keeps_the_profiles() {
    struct Counter(AtomicU8);
    #[async_trait::async_trait]
    impl Source for Counter {
        fn name(&self) -> &str {
            "counter"
        }
        async fn load(&self, _: &Environment) -> Result<Vec<(String, String)>, BoxError> {
            Ok(vec![(
                "n".into(),
                self.0.fetch_add(1, Ordering::Relaxed).to_string(),
            )])
        }
    }
    let directory = Directory::with(&[
        ("application.yml", "profiles.active: a"),
        ("application-a.yml", "x: old"),
        ("application-b.yml", "x: other"),
    ]);
    let sources = directory.sources().source(Counter(0.into()));
    let first = load(sources.clone());
    directory.write("application.yml", "profiles.active: b");
    directory.write("application-a.yml", "x: new");
    let third = reload(&sources, &reload(&sources, &first));
    assert_eq!(["x", "n"].map(|key| text(&third, key)), ["new", "2"]);
    assert_eq!(
        [third.profiles(), third.profiles_after_restart()],
        [["a"], ["b"]]
    );
    assert_eq!(text(&first, "x"), "old");
}

#[test]
fn a_binding_changes_with_what_it_read_or_missed_and_with_nothing_else() {
    #[derive(Deserialize)]
    #[expect(dead_code, reason = "it is only bound")]
    struct Db {
        url: String,
        size: Option<u8>,
        hosts: Vec<String>,
        codes: BTreeMap<u8, u8>,
        tls: Option<Tls>,
        #[serde(default)]
        labels: BTreeMap<String, String>,
    }
    #[derive(Deserialize)]
    #[expect(dead_code, reason = "it is only bound")]
    struct Tls {
        on: bool,
    }
    let base = || {
        yaml(
            "db: {url: 'x${host:${spare}}', hosts: [a, b], codes: {0: 1, 1: 1}, labels: {k: v}}\nspare: s",
        )
    };
    let (recording, reads) = load(base()).recording();
    recording.bind::<Db>("db").unwrap();
    let with = |more: &str| base().text("more.yml", more);
    for (sources, changed) in [
        (base(), ""),
        (with("db: {url: xs, unknown: 1}\nother: 1"), ""),
        (with("db.url: y"), "db.url"),
        (with("spare: t"), "db.url spare"),
        (with("host: h"), "db.url host"),
        (with("db.size: 1"), "db.size"),
        (with("db.tls.on: true"), "db.tls.on"),
        (with("db.hosts: [a]"), "db.hosts[1]"),
        (with("db.labels.new: v"), "db.labels.new"),
        (with("db: ~"), "db"),
        (base().set("db.codes[1]", 2), "db.codes[1]"),
        (
            base().text(".env", "DB_SIZE=1\nDB_HOSTS_0=z\nDB_LABELS_J=v"),
            "db.hosts[0] db.labels.j db.size",
        ),
        (
            yaml("db: {url: xs, hosts: [a, b], codes: {0: 1, 1: 1}}\nspare: s"),
            "db.labels.k",
        ),
    ] {
        assert_eq!(reads.changed(&load(sources)).join(" "), changed);
    }
}

#[test]
fn each_recording_sees_only_its_own_reads_and_names_no_secret() {
    let environment = load(yaml("a: 1\nb: 1\npassword: hunter2"));
    let ((first, of_first), (second, of_second)) =
        (environment.recording(), environment.recording());
    first.clone().resolve_as::<u8>("${a}").unwrap();
    environment.get::<u8>("b").unwrap();
    second.resolve_as::<Vec<u8>>("${l:}").unwrap();
    second.resolve("${x.${password}:}").unwrap();
    let newer = load(yaml("a: 2\nb: 2\nl: [1]\npassword: hunter2\nx.hunter2: 1"));
    assert_eq!(of_first.changed(&newer), ["a"]);
    assert_eq!(of_second.changed(&newer), ["******", "l[0]"]);
    assert!(!format!("{of_second:?}").contains("hunter2"));
}

#[test]
fn a_key_changes_with_the_contents_of_its_file_unless_that_is_a_log() {
    #[derive(Deserialize)]
    #[expect(dead_code, reason = "it is only bound")]
    struct App {
        token: String,
        key_file: String,
        identity: String,
        log_file: String,
    }
    impl Config for App {
        const PREFIX: &str = "app";
        const FILES: &[&str] = &["identity"];
    }
    let names = ["token_file", "key_file", "identity", "log_file"];
    let directory = Directory::with(&names.map(|name| (name, "old")));
    let variables =
        names.map(|name| (format!("APP_{}", name.to_uppercase()), directory.path(name)));
    let sources = Sources::empty().variables(variables);
    for (name, changed) in names
        .into_iter()
        .zip(["app.token", "app.key_file", "app.identity", ""])
    {
        let old = load(sources.clone());
        let (recording, reads) = old.recording();
        let token = recording.config::<App>().unwrap().token;
        let same = reload(&sources, &old);
        assert_eq!(reads.changed(&same), [""; 0]);

        directory.write(name, "new");
        assert_eq!(reads.changed(&reload(&sources, &old)).join(" "), changed);
        for environment in [&old, &same] {
            let is_noticed = environment.fingerprint() != environment.fingerprint_when_read();
            assert_eq!(is_noticed, !changed.is_empty(), "{name}");
        }
        assert_eq!(text(&old, "app.token"), token);
    }
}

#[test]
fn the_fingerprint_changes_with_any_file_that_was_read_or_looked_for() {
    let root = "spring.config.import: optional:more.yml, configtree:s/";
    let directory = Directory::with(&[("application.yml", root), ("s/a", "1")]);
    for (name, content, changes) in [
        ("application.yml", root, false),
        ("notes.txt", "x", false),
        ("application-other.yml", "a: 1", false),
        ("application-default.toml", "", true),
        (".env", "", true),
        ("more.yml", "a: 1", true),
        ("more.yml", "a: 2", true),
        ("s/a", "2", true),
        ("s/b", "", true),
    ] {
        let environment = load(directory.sources());
        assert_eq!(
            environment.fingerprint(),
            environment.fingerprint_when_read()
        );
        directory.write(name, content);
        let changed = environment.fingerprint() != environment.fingerprint_when_read();
        assert_eq!(changed, changes, "{name}");
    }
}

#[cfg(unix)]
#[test]
fn the_fingerprint_follows_the_swap_of_a_kubernetes_mount() {
    let directory = Directory::with(&[]);
    directory.mount("s", "v1", &[("password", "old")]);
    let environment = load(Sources::empty().secret_directory(directory.path("s")));
    directory.mount("s", "v2", &[("password", "old")]);
    assert_eq!(
        environment.fingerprint(),
        environment.fingerprint_when_read()
    );
    directory.mount("s", "v3", &[("password", "new")]);
    assert_ne!(
        environment.fingerprint(),
        environment.fingerprint_when_read()
    );
}
