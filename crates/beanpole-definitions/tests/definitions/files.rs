use std::fs;

use beanpole_definitions::{ErrorKind, Reader};
use tempfile::TempDir;

use crate::support::*;

/// Writes the files into a new folder, and returns a reader of the first.
pub(crate) fn folder(files: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> (TempDir, Reader) {
    let folder = TempDir::new().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name.as_ref());
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    let reader = Reader::new().file(folder.path().join(files[0].0.as_ref()));
    (folder, reader)
}

#[test]
fn imports_are_relative_to_their_file_and_cross_formats_without_its_defaults() {
    let (_folder, reader) = folder(&[
        (
            "app.toml",
            "import = '${dir:parts}/a.xml'\ndefaults.lazy = true\n[beans.app]",
        ),
        (
            "parts/a.xml",
            "<beans><bean id='a'/><import resource='/b.conf'/><import resource='../c.toml'/></beans>",
        ),
        ("parts/b.conf", "<beans><bean id='b'/></beans>"),
        ("c.toml", "[beans.c]"),
    ]);
    let registry = read(reader).unwrap();
    assert_eq!(names(&registry), ["a", "b", "c", "app"]);
    assert!(!registry.get("c").unwrap().lazy);
}

#[test]
fn a_file_reached_twice_is_read_again_only_where_it_can_override() {
    let (_folder, reader) = folder(&[
        ("app.toml", "import = ['a.xml', './a.xml']"),
        ("a.xml", "<beans><bean class='A'/></beans>"),
    ]);
    assert_eq!(names(&read(reader.clone()).unwrap()), ["A#0"]);
    assert_eq!(
        names(&read(reader.allow_overriding(true)).unwrap()),
        ["A#0", "A#1"]
    );
}

#[test]
fn a_loop_of_imports_is_refused_however_the_path_is_spelt() {
    let (_folder, reader) = folder(&[
        ("a.toml", "import = 'sub/b.toml'"),
        ("sub/b.toml", "import = '../a.toml'"),
    ]);
    let fault = fault(reader);
    assert!(
        fault.message().starts_with("imports form a loop"),
        "{fault}"
    );
    assert!(fault.location().file().ends_with("b.toml"));
}

#[test]
fn an_import_that_cannot_be_read_is_reported_where_it_is_written() {
    for target in ["gone.toml", "."] {
        let (_folder, reader) = folder(&[("app.toml", format!("\nimport = '{target}'"))]);
        let fault = fault(reader);
        assert_eq!(
            (fault.kind(), fault.location().line()),
            (ErrorKind::Unreadable, 2)
        );
    }
}

#[test]
fn only_local_files_are_imported() {
    assert!(
        fault(xml("<import resource='classpath:a.xml'/>"))
            .message()
            .contains("only local files")
    );
}

#[test]
fn an_internal_entity_is_expanded_and_an_external_one_is_never_read() {
    let document = |entity: &str| {
        format!(
            "<!DOCTYPE beans SYSTEM 'absent.dtd' [<!ENTITY e {entity}>]><beans><bean id='a'><property name='x'><value>&e;</value></property></bean></beans>"
        )
    };
    assert_eq!(
        properties(
            &read(Reader::new().xml("a.xml", document("'text'"))).unwrap(),
            "a"
        ),
        "x=text"
    );
    let (_folder, reader) = folder(&[
        ("a.xml", document("SYSTEM 'other.txt'")),
        ("other.txt", "text".into()),
    ]);
    assert!(fault(reader).message().contains("unknown entity"));
}

#[test]
fn the_mark_or_the_declaration_gives_the_encoding() {
    let document = |name: &str| {
        format!("<?xml version='1.0' encoding='{name}'?><beans><bean id='café'/></beans>")
    };
    let wide = |text: String, bytes: fn(u16) -> [u8; 2]| {
        Vec::from_iter(text.encode_utf16().flat_map(bytes))
    };
    for (name, bytes) in [
        (
            "a.xml",
            document("ISO-8859-1").chars().map(|c| c as u8).collect(),
        ),
        (
            "a.xml",
            format!("\u{feff}{}", document("ISO-8859-1")).into_bytes(),
        ),
        ("a.xml", document("UTF-16").into_bytes()),
        ("a.xml", wide(document("UTF-16"), u16::to_be_bytes)),
        (
            "a.xml",
            wide(format!("\u{feff}{}", document("UTF-16")), u16::to_le_bytes),
        ),
        (
            "a.toml",
            wide("\u{feff}[beans.'café']".into(), u16::to_le_bytes),
        ),
    ] {
        let (_folder, reader) = folder(&[(name, bytes)]);
        assert_eq!(names(&read(reader).unwrap()), ["café"]);
    }
}

#[test]
fn bytes_outside_the_encoding_are_refused_with_their_place() {
    let (_folder, reader) = folder(&[("a.toml", b"\n[beans.'caf\xE9']")]);
    let fault = fault(reader);
    assert_eq!(fault.message(), "the bytes here are not valid UTF-8");
    assert_eq!(
        (fault.location().line(), fault.location().column()),
        (2, 12)
    );
}

#[test]
fn a_refused_import_shows_nothing_that_a_placeholder_put_in_it() {
    let environment = environment(&[], &[("token", "hunter2")]);
    let reader = toml("import = 'sftp:${token}@files/a.toml'");
    let error = reader.read(&environment).unwrap_err().to_string();
    assert!(error.contains("`sftp:${token}@files/a.toml`"), "{error}");
}

#[test]
fn a_reader_shows_the_names_of_its_texts_and_not_what_they_hold() {
    let shown = format!("{:?}", toml("beans.a.properties.password = 'hunter2'"));
    assert!(
        shown.contains("app.toml") && !shown.contains("hunter2"),
        "{shown}"
    );
}

#[test]
fn lines_may_end_in_any_of_the_three_ways() {
    for end in ["\n", "\r\n", "\r"] {
        for reader in [
            toml(&"# a\n[beans.a]\nclas = 'A'".replace('\n', end)),
            Reader::new().xml(
                "a.xml",
                "<beans>\n\n<bean id=a/></beans>".replace('\n', end),
            ),
        ] {
            assert_eq!(fault(reader).location().line(), 3, "{end:?}");
        }
    }
}

#[test]
fn a_code_fence_that_was_pasted_along_is_named() {
    for reader in [
        toml("```toml\n[beans.a]\n```"),
        Reader::new().xml("a.xml", "\n```xml\n<beans/>\n```"),
    ] {
        let fault = fault(reader).to_string();
        assert!(fault.ends_with("remove the Markdown code fence"), "{fault}");
    }
}
