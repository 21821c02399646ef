use beanpole_definitions::{Autowire, ErrorKind};

use crate::support::*;

#[test]
fn a_child_takes_how_to_build_but_not_when() {
    let registry = resolve(xml("<bean id='child' parent='alias' destroy-method='' p:b='child'/>
        <bean id='middle' name='alias' parent='top' lazy-init='true' primary='true' autowire='byName'
              depends-on='x' abstract='true' p:c='middle'/>
        <bean id='top' class='T' scope='job' init-method='up' destroy-method='down' p:a='top' p:b='top'/>"))
    .unwrap();
    let child = registry.get("child").unwrap();
    assert_eq!(properties(&registry, "child"), "a=top b=child c=middle");
    assert_eq!((text(&child.class), text(&child.scope)), ("T", "job"));
    assert_eq!(child.init.as_ref().unwrap().method.text, "up");
    assert_eq!(child.destroy, None);
    assert!(!child.lazy && !child.primary && !child.is_abstract && child.depends_on.is_empty());
    assert_eq!(child.autowire, Autowire::No);
}

#[test]
fn arguments_are_replaced_by_index_or_name_and_otherwise_added() {
    let registry = resolve(xml(
        "<bean id='p' c:_0='a' c:_1='b' c:port='c'><constructor-arg value='d'/></bean>
        <bean id='k' parent='p' c:_1='B' c:port='C'><constructor-arg value='e'/></bean>",
    ));
    let registry = registry.unwrap();
    let values = registry
        .get("k")
        .unwrap()
        .arguments
        .iter()
        .map(|a| show(&a.value));
    assert_eq!(Vec::from_iter(values), ["d", "a", "B", "C", "e"]);
}

#[test]
fn collections_merge_only_when_asked() {
    let registry = resolve(toml(
        "beans.p.properties = { l = [1, 2], s = { set = [1, 2] }, m = { a = 1, b = 2 }, r = [1] }
         [profile.default]
         defaults.merge = true
         beans.k.parent = 'p'
         beans.k.properties = { l = [2], s = { set = [2, 3] }, m = { c = 3, a = 4 }, r = { list = [9], merge = false } }",
    ))
    .unwrap();
    assert_eq!(
        properties(&registry, "k"),
        "l=[1 2 2] s=[1 2 3] m={a=4 b=2 c=3} r=[9]"
    );
    assert_eq!(
        properties(&registry, "p"),
        "l=[1 2] s=[1 2] m={a=1 b=2} r=[1]"
    );
}

#[test]
fn unlike_collections_do_not_merge() {
    let fault = fault(toml(
        "beans.p.properties.x = [1]\nbeans.k = { parent = 'p', properties.x = { set = [], merge = true } }",
    ));
    assert_eq!(
        fault.message(),
        "cannot merge a set with a list, which the parent gives at app.toml:1:24"
    );
}

#[test]
fn an_inner_bean_inherits_too() {
    let registry = resolve(toml(
        "beans.a.properties.x = [{ bean.parent = 'p' }]\nbeans.p.class = 'P'",
    ));
    assert_eq!(properties(&registry.unwrap(), "a"), "x=[<P>]");
}

#[test]
fn a_parent_can_come_from_any_parent_context_even_under_the_same_name() {
    let root = resolve(toml(
        "beans.base = { class = 'Base', aliases = 'b' }\nbeans.pool.class = 'Far'",
    ))
    .unwrap();
    let near = resolve(toml("beans.pool.class = 'Near'")).unwrap();
    let written = read(toml("beans.a.parent = 'b'\nbeans.pool.parent = 'pool'")).unwrap();
    let registry = written
        .resolve(&environment(&[], &[]), &[&near, &root])
        .unwrap();
    assert_eq!(
        Vec::from_iter(registry.iter().map(|(_, d)| text(&d.class))),
        ["Base", "Near"]
    );
}

#[test]
fn a_missing_parent_is_reported_once_with_a_suggestion() {
    let fault = fault(toml(
        "beans.template = {}\nbeans.b.parent = 'a'\nbeans.a.parent = 'tempalte'",
    ));
    assert_eq!(
        (fault.kind(), fault.bean(), fault.suggestion()),
        (ErrorKind::NoSuchBean, Some("a"), Some("template"))
    );
}

#[test]
fn a_loop_of_parents_is_reported_once() {
    let fault = fault(toml(
        "beans.c.parent = 'a'\nbeans.a.parent = 'b'\nbeans.b.parent = 'a'",
    ));
    assert_eq!(fault.message(), "parents form a loop: a -> b -> a");
}

#[test]
fn a_child_may_spell_a_member_otherwise_than_its_parent() {
    let registry = resolve(toml(
        "[beans.p]
         args = { max_size = 1 }
         properties = { all_ports = [1], 'a.max_size' = 1, 'm[a_b]' = 1 }
         lookup-methods = { next_job = 'old' }
         [beans.k]
         parent = 'p'
         args = { maxSize = 2 }
         properties = { allPorts = { list = [2], merge = true }, 'a.max-size' = 2, 'm[aB]' = 2 }
         lookup-methods = { nextJob = 'new' }",
    ))
    .unwrap();
    assert_eq!(
        properties(&registry, "k"),
        "allPorts=[1 2] a.max-size=2 m[a_b]=1 m[aB]=2"
    );
    let child = registry.get("k").unwrap();
    assert_eq!((child.arguments.len(), child.overrides.len()), (1, 1));
}

#[test]
fn a_childs_qualifiers_replace_all_of_their_type_and_no_others() {
    let registry = resolve(toml(
        "beans.p.qualifiers = ['a', 'b', { type = 'Region', value = 'eu' }]
         beans.k = { parent = 'p', qualifiers = ['c'] }",
    ))
    .unwrap();
    let qualifiers = registry.get("k").unwrap().qualifiers.iter();
    let labels = Vec::from_iter(qualifiers.filter_map(|it| it.value.as_deref()));
    assert_eq!(labels, ["eu", "c"]);
}
