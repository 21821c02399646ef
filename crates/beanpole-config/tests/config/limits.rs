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
