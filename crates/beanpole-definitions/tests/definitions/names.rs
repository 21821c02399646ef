use crate::support::*;

#[test]
fn an_alias_may_come_before_its_bean_and_stand_for_another_alias() {
    let registry = read(xml(
        "<alias name='c' alias='d'/><bean name='a, b;c' class='A'/><alias name='code' alias='x'/>",
    ))
    .unwrap();
    assert_eq!(names(&registry), ["a"]);
    assert_eq!(Vec::from_iter(registry.aliases_of("d")), ["d", "b", "c"]);
    assert_eq!(Vec::from_iter(registry.aliases_of("code")), ["x"]);
}

#[test]
fn a_loop_of_aliases_is_reported_once() {
    let fault = fault(toml("aliases = { outside = 'x', x = 'y', y = 'x' }"));
    assert_eq!(fault.message(), "aliases form a loop: x -> y -> x");
}

#[test]
fn unnamed_beans_are_numbered_after_their_class_parent_or_factory() {
    let body = "<bean id='A#1'/><bean class='A'/><bean class='A'/><bean parent='A'/><bean factory-bean='f'/>";
    let registry = read(xml(body)).unwrap();
    assert_eq!(
        names(&registry),
        ["A#1", "A#0", "A#2", "A$child#0", "f$created#0"]
    );
    assert_eq!(Vec::from_iter(registry.aliases_of("A#0")), ["A"]);
}

#[test]
fn a_written_name_takes_over_from_the_class_name_of_an_unnamed_bean() {
    let registry = read(xml("<bean class='A'/><bean id='A' class='B'/>")).unwrap();
    assert_eq!(text(&registry.get("A").unwrap().class), "B");
}

#[test]
fn a_name_used_twice_is_refused_with_both_places() {
    for second in [
        "[beans.a]",
        "[beans.b]",
        "aliases.a = 'z'",
        "aliases.b = 'z'",
    ] {
        let fault = fault(xml("<bean id='a' name='b'/>").toml("more.toml", second));
        assert!(
            fault.message().contains("already taken at app.xml:2:"),
            "{fault}"
        );
        assert_eq!(fault.location().file(), "more.toml");
    }
}

#[test]
fn an_overriding_definition_keeps_the_place_and_the_aliases() {
    let reader = xml("<bean id='a' name='b' class='Old'/><bean id='z'/>")
        .toml("more.toml", "beans.a.class = 'New'");
    let registry = read(reader.allow_overriding(true)).unwrap();
    assert_eq!(names(&registry), ["a", "z"]);
    assert_eq!(text(&registry.get("b").unwrap().class), "New");
}

#[test]
fn between_an_alias_and_a_definition_the_later_one_wins() {
    let reader = toml("beans.a.aliases = 'b'\nbeans.c = {}")
        .toml("more.toml", "beans.b = {}\naliases.c = 'a'");
    let registry = read(reader.allow_overriding(true)).unwrap();
    assert_eq!(names(&registry), ["a", "b"]);
    assert_eq!(Vec::from_iter(registry.aliases_of("a")), ["c"]);
}

#[test]
fn one_section_cannot_override_itself() {
    let fault = fault(xml("<bean id='a'/><bean id='b' name='a'/>").allow_overriding(true));
    assert_eq!(fault.bean(), Some("b"));
}
