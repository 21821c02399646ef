use beanpole_definitions::{Autowire, DependencyCheck, Reader, Registry, Value};

use crate::support::*;

const XML: &str = include_str!("samples/shop.xml");
const TOML: &str = include_str!("samples/shop.toml");

/// Every field of every definition and alias, but for the locations.
fn contents(registry: &Registry) -> String {
    let all = format!(
        "{:?} {:?}",
        Vec::from_iter(registry.iter()),
        Vec::from_iter(registry.aliases())
    );
    let mut parts = all.split("Location {");
    let first = parts.next().unwrap().to_owned();
    parts.fold(first, |kept, part| kept + part.split_once('}').unwrap().1)
}

#[test]
fn toml_and_xml_give_the_same_definitions() {
    let from_xml = read(Reader::new().xml("shop.xml", XML)).unwrap();
    assert_eq!(contents(&read(toml(TOML)).unwrap()), contents(&from_xml));
}

#[test]
fn every_kind_of_value_is_read_in_the_order_written() {
    assert_eq!(
        properties(&read(toml(TOML)).unwrap(), "till"),
        "pool=Ref(db) audit=ParentRef(audit) source=IdRef(pool) note=Null \
         printer.width=#{pool.maxSize * 10} drawer=<Drawer> coins=[2 1] keys=[true] tags=[b a] \
         rates={z=1 a=Ref(pool)} owners={Ref(pool)=Zoë} labels={ref=main}"
    );
}

#[test]
fn a_default_applies_unless_a_bean_or_an_inner_section_says_otherwise() {
    let shop = read(toml(TOML)).unwrap();
    let flags = shop
        .iter()
        .map(|(name, d)| (name, d.lazy, d.autowire_candidate));
    assert_eq!(
        Vec::from_iter(flags),
        [
            ("pool", false, true),
            ("till", true, true),
            ("stock", true, false),
            ("mailer", false, false)
        ]
    );
    let till = shop.get("till").unwrap();
    assert_eq!(
        (till.autowire, till.dependency_check),
        (Autowire::ByType, DependencyCheck::Objects)
    );
    assert!(till.init.as_ref().unwrap().required);
    assert!(
        !shop
            .get("mailer")
            .unwrap()
            .destroy
            .as_ref()
            .unwrap()
            .required
    );
}

#[test]
fn a_collection_types_only_the_text_directly_inside_it() {
    let registry = read(xml("<bean id='a'><property name='m'><map key-type='K' value-type='V'>
        <entry key='1' value='x'/><entry key='2' value='y' value-type='W'/>
        <entry><key><value>3</value></key><list><value>a<!-- -->b<![CDATA[<]]></value></list></entry>
        <entry key='1'><value type='U'>z</value></entry></map></property></bean>"));
    assert_eq!(
        properties(&registry.unwrap(), "a"),
        "m={1:K=z:U 2:K=y:W 3:K=[ab<]}"
    );
}

#[test]
fn a_section_is_read_when_any_of_its_profiles_holds() {
    let reader = xml("<beans profile='qa dev'><bean id='either'/><beans profile='!eu'><bean id='nested'/></beans></beans>
        <beans profile='dev &amp; eu'><bean id='both'/></beans>
        <beans profile='default'><bean id='fallback'/></beans>")
    .toml("more.toml", "[profile.'(qa | dev) & !eu'.beans.toml]\n[profile.qa.beans.unread]");
    assert_eq!(
        names(&reader.read(&environment(&["dev"], &[])).unwrap()),
        ["either", "nested", "toml"]
    );
    assert_eq!(names(&read(reader).unwrap()), ["fallback"]);
}

#[test]
fn placeholders_are_filled_before_parents_are_found() {
    let environment = environment(&[], &[("base", "template"), ("n", "3"), ("short", "db")]);
    let written = read(xml(
        "<bean id='template' class='${kind:Pool}' p:size='#{${n} * 2}'/>
        <bean id='pool' parent='${base}' p:next-ref='${short}'/><bean class='${kind:Pool}'/>
        <alias name='${main:pool}' alias='${short}'/>",
    ));
    let registry = written.unwrap().resolve(&environment, &[]).unwrap();
    assert_eq!(text(&registry.get("db").unwrap().class), "Pool");
    assert_eq!(properties(&registry, "db"), "size=#{3 * 2} next=Ref(db)");
    assert_eq!(text(&registry.get("${kind:Pool}").unwrap().class), "Pool");
}

#[test]
fn an_edit_to_a_parent_reaches_its_children() {
    let mut registry = read(xml(
        "<bean id='base' name='b' p:x='1' p:y='2' p:z='3'/><bean id='a' parent='base'/>",
    ))
    .unwrap();
    let base = registry.get_mut("b").unwrap();
    base.set_property("x", Value::text("edited", base.location.clone()));
    base.set_property("w", Value::text("added", base.location.clone()));
    assert_eq!(show(&base.remove_property("y").unwrap()), "2");
    let registry = registry.resolve(&environment(&[], &[]), &[]).unwrap();
    assert_eq!(properties(&registry, "a"), "x=edited z=3 w=added");
}
