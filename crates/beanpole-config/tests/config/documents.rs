use beanpole_config::{ErrorKind, Sources};
use insta::assert_snapshot;

use crate::{lines, load, properties, text, toml, try_load, yaml};

fn mode(sources: &Sources, profiles: &[&str]) -> String {
    text(&load(sources.clone().profiles(profiles.to_vec())), "mode")
}

#[test]
fn a_document_counts_only_under_its_profile_in_yaml_and_in_properties() {
    let sections = |mark: &str| {
        properties(&format!(
            "mode=plain\n{mark}\nspring.config.activate.on-profile=test\nmode=fake\n\
             {mark}  \nspring.config.activate.onProfile=live\nmode=real\n{mark}\n"
        ))
    };
    let documents = yaml(
        "---\nmode: plain\n---\nspring: {config: {activate: {on-profile: test}}}\nmode: fake\n\
         ---\nmode: real\nspring.config.activate.on-profile: live\n---\n",
    );
    for sources in [documents, sections("#---"), sections("!---")] {
        assert_eq!(mode(&sources, &[]), "plain");
        assert_eq!(mode(&sources, &["test"]), "fake");
        // The order of the documents decides, and not that of the profiles.
        assert_eq!(mode(&sources, &["live", "test"]), "real");
    }
}

#[test]
fn the_condition_is_an_expression_or_a_list_of_which_one_must_hold() {
    for (condition, holds) in [
        ("'!a'", false),
        ("'a & (b | c)'", true),
        ("[c, b]", true),
        ("[c, '!b']", false),
        ("c, a", true),
        ("''", true),
    ] {
        let sources = yaml(&format!(
            "mode: off\n---\nspring.config.activate.on-profile: {condition}\nmode: on"
        ));
        assert_eq!(mode(&sources, &["a", "b"]) == "on", holds, "{condition}");
    }
    let error = try_load(yaml("\nspring.config.activate.on-profile: a &")).unwrap_err();
    assert_snapshot!(error, @r#"
    `spring.config.activate.on-profile`: the profile expression needs a profile's name at column 4
      value: "a &"
      from: application.yaml:2
    "#);
}

#[test]
fn a_later_document_overrides_an_earlier_one_and_a_profiles_file_overrides_both() {
    let sources = yaml(
        "spring.config.activate.on-profile: a\nmode: first\nl: [1, 2]\n---\nmode: second\nl: [3]",
    );
    assert_eq!(mode(&sources, &["a"]), "second");
    assert_eq!(load(sources.clone().profiles(["a"])).bind("l"), Ok(vec![3]));
    assert_eq!(
        mode(&sources.text("application-a.toml", "mode = 'file'"), &["a"]),
        "file"
    );
}

#[test]
fn a_whole_file_in_any_format_may_have_a_condition() {
    let sources = toml("spring.config.activate.on-profile = 'live'\nmode = 'real'");
    assert!(!load(sources.clone()).contains("mode"));
    assert_eq!(mode(&sources, &["live"]), "real");
}

#[test]
fn a_document_of_a_profile_cannot_choose_profiles() {
    let sources = yaml("spring.config.activate.on-profile: a\nprofiles.active: b");
    assert_eq!(load(sources.clone()).profiles(), ["default"]);
    assert_eq!(
        try_load(sources.profiles(["a"])).unwrap_err().kind(),
        ErrorKind::Profile
    );
}

#[test]
fn the_older_spring_profiles_key_is_a_condition_too() {
    let sources = yaml("mode: plain\n---\nspring.profiles: live, !eu\nmode: real");
    assert_eq!(mode(&sources, &[]), "plain");
    assert_eq!(mode(&sources, &["live"]), "real");
    assert_eq!(mode(&sources, &["live", "eu"]), "plain");
}

#[test]
fn a_document_with_an_unknown_condition_is_left_out_with_a_warning() {
    let sources = yaml(
        "mode: plain\n---\nspring.config.activate.on-cloud-platform: kubernetes\nmode: pod\n\
         ---\nspring.config.activate.on-profiles: default\nmode: typo",
    );
    assert_eq!(mode(&sources, &[]), "plain");
    let environment = load(sources.variables([("KUBERNETES_SERVICE_HOST", "192.0.2.1")]));
    assert_eq!(text(&environment, "mode"), "pod");
    assert_snapshot!(lines(environment.warnings()), @"`spring.config.activate.on-profiles` from application.yaml:6 is not a known condition, so its document is left out; did you mean `spring.config.activate.on-profile`?");
}

#[test]
fn a_rule_under_a_comment_starts_a_document_only_if_a_condition_follows() {
    let sources = properties(
        "mode=plain\n# Live\n#---\nspring.config.activate.on-profile=live\n# Mode\n#---\nmode=real",
    );
    assert_eq!(mode(&sources, &[]), "plain");
    assert_eq!(mode(&sources, &["live"]), "real");
}

#[test]
fn sections_that_a_mistyped_separator_runs_together_are_refused() {
    let sources = properties(
        "spring.config.activate.on-profile=test\n# ---\nspring.config.activate.on-profile=live",
    );
    assert_snapshot!(try_load(sources).unwrap_err(), @r#"
    `spring.config.activate.on-profile`: set twice in one document
      from: application.properties:3
      help: put a line with just `#---` between this one and application.properties:1
    "#);
}
