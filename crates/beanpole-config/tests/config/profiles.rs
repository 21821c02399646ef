use beanpole_config::{ProfileExpression, Sources};
use insta::assert_snapshot;

use crate::{lines, load, text, toml, try_load};

#[test]
fn profiles_come_from_the_program_or_else_the_key_or_else_are_default() {
    let keyed = || toml("profiles.active = ['a', 'b', 'a']");
    assert_eq!(load(Sources::empty()).profiles(), ["default"]);
    assert_eq!(load(keyed()).profiles(), ["a", "b"]);
    assert_eq!(
        load(keyed().variables([("PROFILES_ACTIVE", "c, d")])).profiles(),
        ["c", "d"]
    );
    assert_eq!(
        load(keyed().variables([("PROFILES_ACTIVE", "")])).profiles(),
        ["default"]
    );
    assert_eq!(load(keyed().profiles(["test"])).profiles(), ["test"]);
}

#[test]
fn the_last_profile_wins() {
    let files = Sources::empty()
        .text("application-a.toml", "x = 'a'")
        .text("application-b.toml", "x = 'b'");
    assert_eq!(text(&load(files.clone().profiles(["b", "a"])), "x"), "a");
    assert!(!load(files).contains("x"));
}

#[test]
fn a_profile_is_no_path_and_its_file_cannot_choose_profiles() {
    let sources = Sources::empty()
        .variables([("PROFILES_ACTIVE", "../x,a")])
        .text("application-a.toml", "profiles.active = 'b'");
    assert_snapshot!(try_load(sources).unwrap_err(), @r#"
    the configuration has 2 faults

    1. `profiles.active`: this is not the name of a profile
         value: "../x"
         from: the variable PROFILES_ACTIVE
         help: a name has letters, digits and `-_.+@`; commas separate several

    2. `profiles.active`: set after the profiles were chosen
         from: application-a.toml:1
         help: set it in application.*, or with the variable PROFILES_ACTIVE
    "#);
}

#[test]
fn expressions_combine_profiles() {
    for (expression, holds) in [
        ("a", true),
        ("!a", false),
        ("!!a", true),
        ("a&b&c", false),
        ("c | b", true),
        (" a & !( c | d ) ", true),
    ] {
        assert_eq!(
            expression
                .parse::<ProfileExpression>()
                .unwrap()
                .matches(&["a", "b"]),
            holds,
            "{expression}"
        );
    }
}

#[test]
fn a_malformed_expression_says_where() {
    let errors = ["", "a &", "a b", "(a", "a & b | c"]
        .map(|text| text.parse::<ProfileExpression>().unwrap_err());
    assert_snapshot!(lines(errors.into()), @r#"
    the profile expression needs a profile's name at column 1
      value: ""
    the profile expression needs a profile's name at column 4
      value: "a &"
    the profile expression needs `&`, `|` or its end at column 3
      value: "a b"
    the profile expression needs `)` at column 3
      value: "(a"
    the profile expression mixes `&` and `|` at column 7
      value: "a & b | c"
      help: group them with parentheses, as in `(a & b) | c`
    "#);
}
