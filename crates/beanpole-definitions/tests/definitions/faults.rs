use beanpole_definitions::{ErrorKind, Reader};

use crate::support::*;

#[test]
fn all_faults_come_in_one_report() {
    let reader = xml("<bean id='é' clas='A'>\r\n  <proprety name='x' value='1'/>\r\n</bean>")
        .toml("more.toml", "[beans.b]\nautowire = 'byType'\nlazy = 'yes'");
    assert_eq!(
        read(reader).unwrap_err().to_string(),
        "4 faults in the definitions

1) `<bean>` has no attribute `clas`
  at app.xml:2:14, in the bean `é`
  help: did you mean `class`?

2) `<bean>` cannot hold `<proprety>`
  at app.xml:3:3, in the bean `é`
  help: did you mean `property`?

3) `autowire` cannot be `byType`
  at more.toml:2:12, in the bean `b`
  help: did you mean `by-type`?

4) `lazy` must be true or false, not a string
  at more.toml:3:8, in the bean `b`"
    );
}

#[test]
fn resolving_reports_each_fault_with_its_kind() {
    let faults = resolve(toml(
        "beans.a = { parent = 'nobody', properties = { x = '#{${gone}}', y = '#{1 +}', 'z[' = 1 } }",
    ));
    let kinds = Vec::from_iter(
        faults
            .unwrap_err()
            .faults()
            .iter()
            .map(|fault| fault.kind()),
    );
    use ErrorKind::*;
    assert_eq!(
        kinds,
        [
            UnresolvedPlaceholder,
            NoSuchProperty,
            Expression,
            NoSuchBean
        ]
    );
}

#[test]
fn a_parent_whose_placeholder_is_missing_is_not_also_a_missing_bean() {
    assert_eq!(
        fault(toml("beans.a.parent = '${gone}'")).kind(),
        ErrorKind::UnresolvedPlaceholder
    );
}

#[test]
fn each_mistake_in_xml_is_one_fault_that_names_it() {
    let bean = |inside: &str| format!("<bean id='a'>{inside}</bean>");
    let value = |inside: &str| bean(&format!("<property name='x'>{inside}</property>"));
    for (body, cause) in [
        ("<bean id='a'>".into(), "malformed XML"),
        (
            "<u:list xmlns:u='urn:util'/>".into(),
            "namespace `urn:util`",
        ),
        (
            "<bean id='a' xmlns:q='https://www.springframework.org/schema/p' q:x='1'/>".into(),
            "does not support `x`",
        ),
        ("<bean/>".into(), "needs a class"),
        ("<bean id='a' singleton='false'/>".into(), "Spring 1"),
        ("<bean id='a' abstract='yes'/>".into(), "cannot be `yes`"),
        ("<bean id='a' p:x-ref=' '/>".into(), "needs the name"),
        ("<bean id='a' c:_x='1'/>".into(), "not an index"),
        ("<bean id='a' p:x='1' p:x-ref='b'/>".into(), "set twice"),
        (
            "<bean id='a' c:_0='1'><constructor-arg index='0' value='2'/></bean>".into(),
            "given twice",
        ),
        ("<alias name='a'/>".into(), "needs the attribute `alias`"),
        (bean("stray"), "the text `stray`"),
        (bean("<property name='x' value='1' ref='b'/>"), "but has 2"),
        (value(""), "but has 0"),
        (value("<valeu/>"), "cannot hold `<valeu>`"),
        (value("<value><null/></value>"), "cannot hold `<null>`"),
        (value("<ref/>"), "but has 0"),
        (value("<map><entry value='1'/></map>"), "`key-ref`"),
    ] {
        let fault = fault(xml(&body));
        assert_eq!(fault.kind(), ErrorKind::InvalidDefinition);
        assert!(fault.message().contains(cause), "{body}: {fault}");
    }
    assert!(
        fault(Reader::new().xml("pom.xml", "<project/>"))
            .message()
            .contains("`<project>`")
    );
}

#[test]
fn each_mistake_in_toml_is_one_fault_that_names_it() {
    for (text, cause) in [
        ("[beans", "malformed TOML"),
        ("version = 2\nnovelty = 1", "version 2 of the format"),
        ("version = '1'", "must be the number 1"),
        ("[bean.a]", "unknown key `bean`"),
        ("[[beans]]", "must be a table, not an array"),
        ("beans.a = 'A'", "must be a table, not a string"),
        ("beans.a.class = ''", "cannot be empty"),
        ("beans.a.args = { -1 = 1 }", "not an index"),
        (
            "beans.a.properties.x = { ref = 'b', other = 1 }",
            "cannot stand beside `ref`",
        ),
        (
            "beans.a.properties.x = { null = false }",
            "can only be true",
        ),
        ("beans.a.properties.x = { map = [1] }", "[key, value]"),
        ("beans.a.properties.x = { value = [1] }", "not an array"),
        ("[profile.'a & (b']", "a & (b"),
    ] {
        let fault = fault(toml(text));
        assert_eq!(fault.kind(), ErrorKind::InvalidDefinition);
        assert!(fault.message().contains(cause), "{text}: {fault}");
    }
}

#[test]
fn an_invisible_character_that_breaks_toml_is_named() {
    assert!(
        fault(toml("[beans.a]\nclass\u{a0}= 'A'"))
            .to_string()
            .contains("U+00A0")
    );
}

#[test]
fn two_spellings_of_one_member_are_one_too_many() {
    for twice in [
        "properties = { max_size = 1, maxSize = 2 }",
        "args = { max_size = 1, max-size = 2 }",
        "lookup-methods = { next_job = 'a', nextJob = 'b' }",
    ] {
        let fault = fault(toml(&format!("[beans.a]\n{twice}")));
        assert!(fault.message().ends_with("twice"), "{fault}");
    }
}
