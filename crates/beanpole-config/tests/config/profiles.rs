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

#[test]
fn springs_keys_are_second_spellings_and_the_higher_layer_wins() {
    let profiles = |sources| load(sources).profiles().join(" ");
    let spring = || toml("spring.profiles.active = 'a,b'");
    assert_eq!(profiles(spring()), "a b");
    assert_eq!(
        profiles(spring().variables([("SPRING_PROFILES_ACTIVE", "c")])),
        "c"
    );
    assert_eq!(
        profiles(spring().variables([("PROFILES_ACTIVE", "c")])),
        "c"
    );
    assert_eq!(profiles(spring().profiles(["c"])), "c");
    let both = || toml("profiles.active = 'ours'\nspring.profiles.active = 'springs'");
    assert_eq!(profiles(both()), "ours");
    assert_eq!(profiles(both().args(["--spring.profiles.active=c"])), "c");
    assert_eq!(profiles(toml("spring.profiles.default = 'local'")), "local");
}

#[test]
fn included_profiles_come_first_and_a_group_follows_its_name() {
    let sources = toml(
        "profiles = { active = 'live,eu', include = ['base'], group.live = ['db', 'mq'] }
         spring.profiles.group = { db = 'pool,live', other = 'x' }",
    );
    let profiles = |sources| load(sources).profiles().join(" ");
    assert_eq!(profiles(sources.clone()), "base live db pool mq eu");
    assert_eq!(
        profiles(sources.clone().profiles(["other"])),
        "base other x"
    );
    let variables = [
        ("SPRING_PROFILES_INCLUDE", "more"),
        ("PROFILES_GROUP_LIVE", "mq"),
    ];
    assert_eq!(
        profiles(sources.variables(variables)),
        "base more live mq eu"
    );
    assert_eq!(profiles(toml("profiles.include.mine = 1")), "default");
}

#[test]
fn a_spring_key_that_cannot_choose_a_profile_is_a_warning() {
    let environment = load(
        toml("spring.profiles.active = '@build.profile@'")
            .text("application-default.toml", "spring.profiles.include = 'x'"),
    );
    assert_eq!(environment.profiles(), ["default"]);
    let mut warnings = environment.warnings();
    warnings.sort_by_key(|warning| warning.key.clone());
    assert_snapshot!(lines(warnings), @r#"
    `spring.profiles.active` from application.toml:1 is a build token (`@name@`) that was not replaced, and chooses no profile
    `spring.profiles.include` from application-default.toml:1 has no effect: it is set after the profiles were chosen
    "#);
}

#[test]
fn an_active_profile_that_nothing_mentions_is_a_warning() {
    let directory = crate::Directory::with(&[
        ("application-staging.toml", ""),
        ("application-filed.toml", ""),
        (
            "application.yml",
            "profiles.group.grouped: filed\n---\nspring.config.activate.on-profile: '!negated'",
        ),
    ]);
    let active = [("PROFILES_ACTIVE", "stagign,grouped,negated,coded,stray")];
    let environment = load(directory.sources().variables(active));
    environment.mention_profiles(&"coded & other".parse().unwrap());
    assert_snapshot!(lines(environment.profile_warnings()), @r#"
    the profile `stagign` from the variable PROFILES_ACTIVE is active, but no file, document or condition mentions it; did you mean `staging`?
    the profile `stray` from the variable PROFILES_ACTIVE is active, but no file, document or condition mentions it
    "#);
    assert_eq!(load(Sources::empty()).profile_warnings(), []);
}
