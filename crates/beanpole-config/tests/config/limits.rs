use std::collections::BTreeMap;

use beanpole_config::{ErrorKind, ProfileExpression, Sources};
use insta::assert_snapshot;

use crate::{lines, load, properties, toml, try_load, yaml};

fn numbered(count: usize, line: impl Fn(usize) -> String) -> String {
    lines((0..count).map(line).collect())
}

#[test]
fn files_past_a_limit_are_refused() {
    let laughs = numbered(30, |n| format!("a{}: &a{} [*a{n}, *a{n}]", n + 1, n + 1));
    let errors = [
        toml(&" ".repeat((8 << 20) + 1)),
        properties(&numbered(100_001, |n| format!("k{n}=1"))),
        properties(&"a.".repeat(33)),
        properties(&"a".repeat(1025)),
        toml(&format!("a = {}{}", "[".repeat(40), "]".repeat(40))),
        yaml(&format!("a:\n{}", "- ".repeat(100_000))),
        yaml(&format!("a0: &a0 x\n{laughs}")),
    ]
    .map(|sources| try_load(sources).unwrap_err());
    assert!(errors.iter().all(|error| error.kind() == ErrorKind::Limit));
    assert_snapshot!(lines(errors.into()), @r#"
    the file is larger than 8 MiB
      from: application.toml
    there are more than 100000 values
      from: application.properties:100001
    a key nests deeper than 32 levels
      from: application.properties:1
    a key is longer than 1024 bytes
      from: application.properties:1
    a key nests deeper than 32 levels
      from: application.toml:1
    a key nests deeper than 32 levels
      from: application.yaml:2
    there are more than 100000 values
      from: application.yaml:18
    "#);
}

#[test]
fn endless_brackets_do_not_overflow_the_stack() {
    let brackets = "[".repeat(100_000);
    assert!(try_load(toml(&format!("a = {brackets}"))).is_err());
    assert!(try_load(yaml(&format!("a: {brackets}"))).is_err());
    for opener in ["(", "!"] {
        let error = opener
            .repeat(100_000)
            .parse::<ProfileExpression>()
            .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit);
    }
}

#[test]
fn placeholders_past_a_limit_are_refused() {
    let chain = numbered(40, |n| format!("c{n}=${{c{}}}", n + 1));
    let doubling = numbered(20, |n| format!("d{n}=${{d{0}:}}${{d{0}:}}", n + 1));
    let environment =
        load(properties(&format!("{chain}\n{doubling}")).set("big", "x".repeat(1 << 20)));
    let errors =
        ["${c0}", "${d0}", &"${big}".repeat(9)].map(|text| environment.resolve(text).unwrap_err());
    assert_snapshot!(lines(errors.into()), @r#"
    placeholders nest deeper than 32 levels
      from: application.properties:32
    placeholders take more than 10000 steps to expand
      from: application.properties:60
    placeholders expand to more than 8 MiB
    "#);
}

#[test]
fn a_large_map_binds_and_its_faults_stop_at_a_hundred() {
    let environment = load(properties(&numbered(20_000, |n| format!("m.k{n}={n}"))));
    assert_eq!(
        environment
            .bind::<BTreeMap<String, u32>>("m")
            .unwrap()
            .len(),
        20_000
    );
    let environment = load(Sources::empty().set("l", "x,".repeat(200)));
    assert_eq!(
        environment.bind::<Vec<u8>>("l").unwrap_err().faults().len(),
        100
    );
}

#[test]
fn small_files_that_would_take_gigabytes_are_refused() {
    let mebibyte = "x".repeat(1 << 20);
    let errors = [
        toml(&format!("a=[{}]", "{a=1},".repeat(250_000))),
        toml(&numbered(14_000, |n| format!("k{n}{}=1", ".a".repeat(31)))),
        properties(&numbered(14_000, |n| format!("k{n}{}=1", ".a".repeat(31)))),
        yaml(&format!("a: &a {mebibyte}\nb: [{}]", "*a,".repeat(5000))),
        yaml(&format!(
            "a: &a {mebibyte}\nb: [{}]",
            "{*a : 1},".repeat(5000)
        )),
        properties(&"a=1\n#---\n".repeat(1001)),
        properties(&numbered(101, |n| format!("a{}b=1", "_".repeat(n)))),
    ]
    .map(|sources| try_load(sources).unwrap_err());
    assert!(errors.iter().all(|error| error.kind() == ErrorKind::Limit));
    assert_snapshot!(lines(errors.into()), @r#"
    there are more than 100000 values
      from: application.toml
    there are more than 400000 dots and brackets
      from: application.toml
    there are more than 400000 parts of keys
      from: application.properties:12502
    the files hold more than 64 MiB of text in all
      from: application.yaml:1
    a key is longer than 1024 bytes
      from: application.yaml:1
    there are more than 1000 documents
      from: application.properties
    there are more than 100 spellings of one key
      from: application.properties:101
    "#);
}

#[test]
fn one_binding_or_listing_cannot_multiply_a_value_without_end() {
    let list = format!("b: [{}]", "'${a}',".repeat(5000));
    let environment = load(yaml(&list).set("a", " ".repeat(1 << 20)));
    let error = environment.bind::<Vec<String>>("b").unwrap_err();
    assert_eq!((error.kind(), error.faults().len()), (ErrorKind::Limit, 1));
    let listed = environment.properties();
    assert_eq!(listed.last().unwrap().value, "${a}");

    let environment = load(Sources::empty().set("l", "x,".repeat(1_000_000)));
    assert_eq!(
        environment.bind::<Vec<String>>("l").unwrap_err().kind(),
        ErrorKind::Limit
    );
}

#[test]
fn a_long_list_of_tagged_enums_is_bound_in_a_few_attempts() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    static ATTEMPTS: AtomicUsize = AtomicUsize::new(0);
    #[derive(Debug, serde::Deserialize, PartialEq)]
    #[serde(tag = "kind")]
    enum Store {
        Redis { port: u16 },
        Serial { port: String },
        Other { port: serde_json::Value },
    }
    struct Stores(Vec<Store>);
    impl<'de> serde::Deserialize<'de> for Stores {
        fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
            ATTEMPTS.fetch_add(1, Relaxed);
            Vec::deserialize(from).map(Self)
        }
    }
    let items = numbered(500, |n| {
        format!(
            "- {{kind: Redis, port: '{n}'}}\n- {{kind: Serial, port: {n}}}\n- {{kind: Other, port: '{n}'}}"
        )
    });
    let Stores(stores) = load(yaml(&format!("s:\n{items}"))).bind("s").unwrap();
    let last = [
        Store::Redis { port: 499 },
        Store::Serial { port: "499".into() },
        Store::Other { port: "499".into() },
    ];
    assert_eq!(stores[1497..], last);
    assert!(ATTEMPTS.load(Relaxed) < 30, "{ATTEMPTS:?}");
}

#[test]
fn a_placeholder_finds_one_item_of_a_long_list() {
    let entries = numbered(5000, |n| format!("  k{n}: ${{s[{n}]}}"));
    let items = numbered(5000, |n| format!("- v{n}"));
    let environment = load(yaml(&format!("s:\n{items}\nm:\n{entries}")));
    let map: BTreeMap<String, String> = environment.bind("m").unwrap();
    assert_eq!((map.len(), &*map["k4999"]), (5000, "v4999"));
}

#[test]
fn a_long_list_of_empty_options_binds() {
    let environment = load(yaml(&format!("l: [{}1]", "'',".repeat(5000))));
    let list: Vec<Option<u8>> = environment.bind("l").unwrap();
    assert_eq!(list[4999..], [None, Some(1)]);
}
