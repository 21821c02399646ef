use std::collections::BTreeSet;
use std::fmt::Debug;
use std::net::SocketAddr;
use std::num::NonZeroU16;
use std::time::Duration;

use beanpole_config::{Size, Sources};
use insta::assert_snapshot;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::{load, properties};

#[derive(Debug, Deserialize, PartialEq)]
struct Flat<T> {
    #[serde(flatten)]
    inner: T,
}

#[derive(Debug, Deserialize, PartialEq)]
#[serde(tag = "kind")]
enum Tagged<T> {
    Only(T),
}

#[derive(Debug, Deserialize, PartialEq)]
enum Speed {
    VeryFast,
}

/// Binds a struct plainly, flattened and in a tagged enum, and expects the same.
#[track_caller]
fn binds_alike<T: DeserializeOwned + PartialEq + Debug>(sources: Sources) {
    let environment = load(sources.set("t.kind", "only"));
    let plain = || environment.bind::<T>("t").unwrap();
    assert_eq!(environment.bind("t"), Ok(Flat { inner: plain() }));
    assert_eq!(environment.bind("t"), Ok(Tagged::Only(plain())));
}

#[track_caller]
fn reads_alike<T: DeserializeOwned + PartialEq + Debug>(texts: &[&str]) {
    #[derive(Debug, Deserialize, PartialEq)]
    struct One<T> {
        it: T,
    }
    for text in texts {
        binds_alike::<One<T>>(Sources::empty().variables([("T_IT", text)]));
    }
}

#[test]
fn every_form_of_a_value_binds_as_it_does_without_flatten() {
    #[derive(Debug, Deserialize, PartialEq)]
    struct Pair(u8, String);
    reads_alike::<u32>(&["0b11", "1_000", "012", "+1"]);
    reads_alike::<NonZeroU16>(&["09"]);
    reads_alike::<f64>(&["2e-1", "3", "1.50"]);
    reads_alike::<bool>(&["OFF", "1"]);
    reads_alike::<char>(&["7"]);
    reads_alike::<Size>(&["64", "1.5kB"]);
    reads_alike::<Duration>(&["0", "PT2S"]);
    reads_alike::<Speed>(&["very-fast", "VERY_FAST"]);
    reads_alike::<Vec<Speed>>(&["very-fast, VeryFast"]);
    reads_alike::<Vec<String>>(&["1, true", "1", ""]);
    reads_alike::<BTreeSet<u8>>(&["4", "04"]);
    reads_alike::<(u8, String)>(&["3, 3"]);
    reads_alike::<[bool; 2]>(&["on, off"]);
    reads_alike::<Pair>(&["5, 6"]);
}

#[test]
fn an_empty_value_is_none_unless_its_type_can_be_empty() {
    reads_alike::<Option<u8>>(&["", "5"]);
    reads_alike::<Option<bool>>(&[""]);
    reads_alike::<Option<Duration>>(&["", "1m"]);
    reads_alike::<Option<Speed>>(&[""]);
    reads_alike::<Option<SocketAddr>>(&[""]);
    reads_alike::<Option<String>>(&[""]);

    #[derive(Debug, Deserialize, PartialEq)]
    struct Mixed {
        a: Option<String>,
        b: Option<u8>,
        c: String,
        d: Vec<u8>,
        e: Option<SocketAddr>,
    }
    binds_alike::<Mixed>(properties("t.a=\nt.b=\nt.c=\nt.d=\nt.e="));
}

#[test]
fn one_text_takes_a_form_for_each_field_that_holds_it() {
    #[derive(Debug, Deserialize, PartialEq)]
    struct Mixed {
        a: String,
        b: u8,
        c: Vec<u8>,
        d: bool,
    }
    binds_alike::<Mixed>(properties("t.a=1\nt.b=1\nt.c=1\nt.d=1"));

    // serde takes the inner struct's fields last, and an untyped value takes any form.
    #[derive(Debug, Deserialize, PartialEq)]
    struct Nested {
        #[serde(flatten)]
        inner: Mixed,
        any: serde_json::Value,
        many: Vec<(String, u8)>,
        z: String,
    }
    let many = "[1, 1], ".repeat(10);
    let sources = crate::yaml(&format!(
        "t: {{a: 1, any: 1, b: '1', c: 1, d: 1, many: [{many}], z: 1}}"
    ));
    binds_alike::<Nested>(sources);
}

#[test]
fn a_value_that_fits_no_form_is_still_named() {
    #[derive(Debug, Deserialize, PartialEq)]
    struct Fields {
        address: Option<SocketAddr>,
        count: Option<u8>,
        name: Option<String>,
        #[serde(default)]
        pair: (u8, u8),
        #[serde(default)]
        size: u8,
        speed: Option<Speed>,
    }
    let errors = [
        "t.size=",
        "t.pair=1",
        "t.speed=slow",
        "t.count=0x100",
        "t.count=\nt.name=\nt.address=x",
    ]
    .map(|content| {
        load(properties(content))
            .bind::<Flat<Fields>>("t")
            .unwrap_err()
    });
    assert_snapshot!(crate::lines(errors.into()), @r#"
    `t.size`: expected u8
      value: ""
      from: application.properties:1
    `t.pair`: expected a tuple of size 2
      value: "1"
      from: application.properties:1
    `t.speed`: expected one of `VeryFast`
      value: "slow"
      from: application.properties:1
    `t.count`: expected u8
      value: "0x100"
      from: application.properties:1
    `t`: invalid socket address syntax
      from: application.properties:3
    "#);
}

#[test]
fn an_optional_field_beside_a_flattened_one_is_found_in_any_spelling() {
    #[derive(Deserialize)]
    struct Outer {
        max_size: Option<u8>,
        #[serde(flatten)]
        _rest: Empty,
    }
    #[derive(Deserialize)]
    struct Empty {}
    let outer: Outer = load(properties("t.max-size=3")).bind("t").unwrap();
    assert_eq!(outer.max_size, Some(3));
}

#[test]
fn of_two_keys_with_one_value_the_one_at_fault_is_named() {
    #[derive(Debug, Deserialize, PartialEq)]
    struct Sizes {
        large: u32,
        small: u8,
    }
    let error = load(properties("t.large=300\nt.small=300")).bind::<Flat<Sizes>>("t");
    assert_eq!(error.unwrap_err().faults()[0].key(), Some("t.small"));
}
