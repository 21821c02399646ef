use beanpole_definitions::{ErrorKind, Reader};

use crate::files::folder;
use crate::support::*;

// As the manual states them.
const NESTING: usize = 32;
const INHERITANCE_DEPTH: usize = 64;
const IMPORT_DEPTH: usize = 32;
const BYTES: usize = 64 << 20;
const PATH_STEPS: usize = 32;
const NAME: usize = 1024;
const XML_ATTRIBUTES: usize = 256;
const FAULTS: usize = 1000;

#[track_caller]
fn assert_over_limit(reader: Reader, what: &str) {
    let fault = fault(reader);
    assert_eq!(fault.kind(), ErrorKind::Limit, "{fault}");
    assert!(fault.message().contains(what), "{fault}");
}

fn repeated(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect()
}

#[test]
fn nesting_is_limited() {
    let nested = |open: &str, core: &str, close: &str, n| {
        format!("{}{core}{}", open.repeat(n), close.repeat(n))
    };
    let beans = |n| {
        let inside = nested(
            "<property name='x'><bean class='A'>",
            "",
            "</bean></property>",
            n,
        );
        xml(&format!("<bean id='a'>{inside}</bean>"))
    };
    let arrays = |n| {
        toml(&format!(
            "beans.a.properties.x = {}",
            nested("[", "1", "]", n)
        ))
    };
    assert!(resolve(beans(NESTING)).is_ok() && resolve(arrays(NESTING)).is_ok());
    for levels in [NESTING + 1, 50_000] {
        assert_over_limit(beans(levels), "nesting");
        assert_over_limit(arrays(levels), "nesting");
        assert_over_limit(xml(&nested("<beans>", "", "</beans>", levels)), "nesting");
    }
}

#[test]
fn an_inner_bean_cannot_inherit_itself_for_ever() {
    assert_over_limit(
        toml("beans.a.args = [{ bean.parent = 'a' }, { bean.parent = 'a' }]"),
        "nesting",
    );
}

#[test]
fn a_chain_of_parents_is_limited() {
    let chain = |n| {
        xml(
            &(repeated(n, |i| format!("<bean id='b{i}' parent='b{}'/>", i + 1))
                + &format!("<bean id='b{n}'/>")),
        )
    };
    assert!(resolve(chain(INHERITANCE_DEPTH)).is_ok());
    assert_over_limit(chain(INHERITANCE_DEPTH + 1), "parents");
    assert_over_limit(chain(20_000), "parents");
}

#[test]
fn children_cannot_multiply_a_large_parent_without_bound() {
    let parent = format!("<bean id='p' p:x='{}'/>", "x".repeat(1 << 20));
    assert_over_limit(
        xml(&(parent + &"<bean parent='p'/>".repeat(5000))),
        "copied from parent",
    );
}

#[test]
fn imports_are_limited_in_depth_and_in_number() {
    let files = |count: usize, each: usize| {
        let imports =
            |i: usize| format!("'{}.toml',", i + 1).repeat(if i < count { each } else { 0 });
        folder(&Vec::from_iter((0..=count).map(|i| {
            (format!("{i}.toml"), format!("import = [{}]", imports(i)))
        })))
    };
    let (_folder, reader) = files(IMPORT_DEPTH, 1);
    assert_over_limit(reader, "chain of imports");
    let (_folder, reader) = files(20, 10);
    assert_over_limit(reader.allow_overriding(true), "4096 files");
}

#[test]
fn an_oversized_file_is_refused() {
    let (folder, reader) = folder(&[("a.xml", "")]);
    let file = std::fs::File::create(folder.path().join("a.xml")).unwrap();
    file.set_len(BYTES as u64 + 1).unwrap();
    assert_over_limit(reader, "bytes of definition files");
}

#[test]
fn entities_cannot_multiply_a_file() {
    let (entity, uses) = ("x".repeat(100_000), "&e;".repeat(100_000));
    let text = format!(
        "<!DOCTYPE beans [<!ENTITY e '{entity}'>]><beans><description>{uses}</description></beans>"
    );
    assert_over_limit(Reader::new().xml("a.xml", text), "entities");
}

#[test]
fn argument_indexes_and_paths_are_limited() {
    assert_over_limit(
        xml("<bean id='a' c:_99999999999999999999='1'/>"),
        "arguments",
    );
    assert_over_limit(
        toml(&format!(
            "beans.a.properties.'x{}' = 1",
            "[0]".repeat(PATH_STEPS)
        )),
        "property path",
    );
}

#[test]
fn a_name_that_would_be_copied_into_every_bean_is_limited() {
    let long = "x".repeat(NAME + 1);
    assert_over_limit(xml(&format!("<bean id='{long}' name='a b'/>")), "in a name");
    assert_over_limit(toml(&format!("defaults.init = '{long}'")), "in a name");
    let patterns = "'*',".repeat(NAME);
    assert_over_limit(
        toml(&format!("defaults.autowire-candidates = [{patterns}]")),
        "in a name",
    );
}

#[test]
fn attributes_and_prefixes_are_limited() {
    let bean = |n| {
        xml(&format!(
            "<bean{}/>",
            repeated(n - 1, |i| format!(" p:a{i}='\">'")) + " id='a'"
        ))
    };
    assert!(read(bean(XML_ATTRIBUTES)).is_ok());
    assert_over_limit(bean(XML_ATTRIBUTES + 1), "attributes");
    assert_over_limit(
        xml(&repeated(100, |i| format!("<beans xmlns:n{i}='urn:n'/>"))),
        "prefixes",
    );
}

#[test]
fn faults_beyond_the_limit_are_counted() {
    let faults = read(xml(&"<been/>".repeat(FAULTS + 5))).unwrap_err();
    assert_eq!((faults.faults().len(), faults.omitted()), (FAULTS, 5));
}

#[test]
fn a_hundred_thousand_unnamed_beans_and_chained_aliases_load_from_one_line() {
    let line = repeated(100_000, |i| {
        format!("<bean class='A'/><alias alias='a{i}' name='a{}'/>", i + 1)
    });
    let registry = resolve(xml(&format!("{line}<bean id='a100000'/>"))).unwrap();
    assert_eq!(registry.iter().len(), 100_001);
    assert_eq!(
        registry.get("a0").unwrap().location.column() as usize,
        line.len() + 1
    );
}

#[test]
fn the_limits_of_placeholders_and_profiles_are_limits_here_too() {
    let nested = format!("{}{}", "${a:".repeat(40), "}".repeat(40));
    assert_over_limit(toml(&format!("beans.a.class = '{nested}'")), "nest deeper");
    assert_over_limit(
        toml(&format!("[profile.'{}a']", "!".repeat(40))),
        "nests deeper",
    );
}

#[test]
fn a_file_that_would_take_gigabytes_is_refused_before_it_is_built() {
    let beans = repeated(260_000, |i| format!("[beans.b{i}]\n"));
    assert_over_limit(toml(&beans), "dots and brackets");
    assert_over_limit(toml(&"\n".repeat(5_000_001)), "tokens");
    assert_over_limit(xml(&"<a/>".repeat(2_500_000)), "elements and attributes");
    let inner = "<bean/>".repeat(250_000);
    let list = format!("<bean id='a'><property name='x'><list>{inner}</list></property></bean>");
    let error = read(xml(&list)).unwrap_err();
    assert_eq!(
        error.faults()[0].message(),
        "over the limit of 250000 beans"
    );
}
