use beanpole_config::{Environment, Error, Sources, WarningKind};
use insta::assert_snapshot;

use crate::{lines, load, properties, text, try_load, yaml};

fn saved(name: &str, bytes: &[u8]) -> Result<Environment, Error> {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join(name), bytes).unwrap();
    try_load(Sources::empty().directory(directory.path()))
}

#[test]
fn every_format_reads_the_same_in_every_encoding_and_line_ending() {
    for (name, clean) in [
        ("application.toml", "a = 'café 🌱'\nb = '''\nx\ny'''\n"),
        ("application.yaml", "a: café 🌱\nb: |-\n  x\n  y\n"),
        ("application.properties", "a=café 🌱\nb=x\\n\\\n  y\n"),
        (".env", "A=café 🌱\nB=\"x\ny\"\n"),
    ] {
        for form in [
            clean,
            clean.trim_end(),
            &clean.replace('\n', "\r\n"),
            &clean.replace('\n', "\r"),
        ] {
            for form in [form, &format!("\u{FEFF}{form}")] {
                let little = form.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big = form.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [form.as_bytes().to_vec(), little, big] {
                    let environment = saved(name, &bytes).unwrap();
                    assert_eq!(
                        ["a", "b"].map(|key| text(&environment, key)),
                        ["café 🌱", "x\ny"],
                        "{form:?}"
                    );
                }
            }
        }
        for empty in ["", "\u{FEFF}", "\n# nothing\n"] {
            assert_eq!(saved(name, empty.as_bytes()).unwrap().properties(), []);
        }
    }
}

#[test]
fn latin1_is_read_in_properties_and_any_other_code_page_is_refused_by_line() {
    assert_eq!(
        text(&saved("application.properties", b"a=caf\xE9").unwrap(), "a"),
        "café"
    );
    let refusals = [
        ("application.toml", &b"\na = 'caf\xE9'"[..]),
        ("application.properties", b"\na=5 \x80"),
        ("application.properties", b"a=\xC3\xA9\nb=\xE9"),
        (".env", b"\xFF\xFE\n\0A"),
    ]
    .map(|(name, bytes)| {
        let message = saved(name, bytes).unwrap_err().to_string();
        assert!(message.contains(&format!("{name}:2")), "{message}");
        message.lines().next().unwrap().to_owned()
    });
    assert_snapshot!(lines(refusals.into()), @r#"
    the file is not UTF-8, and nothing names its encoding
    the file is neither UTF-8 nor Latin-1
    the file mixes UTF-8 with another encoding
    the file is not valid UTF-16
    "#);
}

#[test]
fn another_alphabet_is_not_taken_for_latin1() {
    let error = saved("application.properties", b"a=\xCF\xF0\xE8\xE2\xE5\xF2").unwrap_err();
    assert_eq!(error.kind(), beanpole_config::ErrorKind::Ambiguous);
    assert_eq!(
        text(
            &saved("application.properties", b"a=p\xE4\xE4\xF6").unwrap(),
            "a"
        ),
        "pääö"
    );
}

#[test]
fn what_pasting_leaves_behind_is_named() {
    let errors = [crate::toml("a\u{A0}= 1"), yaml("```yaml\na: 1\n```")]
        .map(|sources| try_load(sources).unwrap_err());
    assert_snapshot!(lines(errors.into()), @r#"
    this is not valid TOML: invalid unquoted key, expected letters, numbers, `-`, `_`
      from: application.toml:1
      help: the line holds a no-break space (U+00A0); use a plain space
    this is not valid YAML: unexpected character: ``'
      from: application.yaml:1
      help: remove the Markdown code fence
    "#);
}

#[test]
fn properties_have_separators_escapes_and_continuations() {
    let content = "# C:\\users\n! note\na : 1  \nb 2\nc\nd\\ e=\\u00e9\\uD83C\\uDF31\\t\\ \nf=C:\\\\x\ng=1\ng=2\nh=end\\";
    assert_snapshot!(lines(load(properties(content)).properties()), @r#"
    a = "1" (application.properties:3)
    b = "2" (application.properties:4)
    c = "" (application.properties:5)
    d e = "é🌱\t " (application.properties:6)
    f = "C:\\x" (application.properties:7)
    g = "2" (application.properties:9)
    h = "end" (application.properties:10)
    "#);
}

#[test]
fn dotenv_has_export_quotes_and_comments() {
    let content = r#"export A=1 # note
  B = "x \"y\"\n#z" # note
C='${A} \n'
D=#fff
E=${A}${server.port:80}${NOPE:-z}
F=
G="C:\dir \${A}"
export=$A"#;
    assert_snapshot!(lines(load(Sources::empty().text(".env", content)).properties()), @r##"
    A = "1" (.env:1)
    B = "x \"y\"\n#z" (.env:2)
    C = "${A} \\n" (.env:3)
    D = "#fff" (.env:4)
    E = "180z" (.env:5)
    F = "" (.env:6)
    G = "C:\\dir ${A}" (.env:7)
    export = "$A" (.env:8)
    "##);
}

#[test]
fn yaml_has_anchors_and_merge_keys() {
    let content =
        "---\na: &a {x: 1, y: 1}\nb: &b {y: 2, z: &z 2}\nc:\n  x: 3\n  <<: [*a, *b]\nd: *z\n---\n";
    assert_snapshot!(lines(load(yaml(content)).properties()), @r#"
    a.x = "1" (application.yaml:2)
    a.y = "1" (application.yaml:2)
    b.y = "2" (application.yaml:3)
    b.z = "2" (application.yaml:3)
    c.x = "3" (application.yaml:5)
    c.y = "1" (application.yaml:2)
    c.z = "2" (application.yaml:3)
    d = "2" (application.yaml:3)
    "#);
}

#[test]
fn yaml_that_has_two_readings_or_none_names_the_cause() {
    let errors = [
        "a: 1\na: 2",
        "- a",
        "a: !env HOME",
        "a:\n  <<: 1",
        "a: &a [*a]",
        "a:\n\tb: 1",
    ]
    .map(|content| try_load(yaml(content)).unwrap_err());
    assert_snapshot!(lines(errors.into()), @r#"
    `a`: set twice
      from: application.yaml:2
      help: remove this one, or the one from application.yaml:1
    expected `key: value` at the top of the file
      from: application.yaml:1
    a value starts with `!`, which YAML takes for a tag
      from: application.yaml:1
      help: put the value in quotes
    `<<` can merge only tables
      from: application.yaml:2
    an alias is inside its own anchor
      from: application.yaml:1
    this is not valid YAML: tabs disallowed within this context (block indentation)
      from: application.yaml:2
    "#);
}

#[test]
fn dotenv_reads_backslashes_before_a_placeholder_as_a_shell_does() {
    for (written, meant) in [
        (r#""C:\\${DIR}""#, r"C:\app"),
        (r#""C:\\${NOPE:-x}""#, r"C:\x"),
        (r"C:\\${NOPE:-x}", r"C:\x"),
        (r#""\\\${NOPE:-x}""#, r"\${NOPE:-x}"),
        (r#""\\\\host\\new\\\n\\""#, "\\\\host\\new\\\n\\"),
    ] {
        let environment = load(Sources::empty().text(".env", format!("DIR=app\nA={written}")));
        assert_eq!(text(&environment, "A"), meant, "{written}");
    }
}

#[test]
fn a_comment_in_any_encoding_does_not_refuse_a_properties_file() {
    for bytes in [
        &b"# \x93quoted\x94\na=caf\xC3\xA9"[..],
        b"\xEF\xBB\xBF! \xCF\xF0\xE8\xE2\xE5\xF2\r\na=caf\xC3\xA9",
        b"b=\\\\\r  # \x95\\\ra=caf\\u00e9",
    ] {
        let environment = saved("application.properties", bytes).unwrap();
        assert_eq!(text(&environment, "a"), "café");
        assert_eq!(environment.warnings(), []);
    }
    // After a backslash, a line that starts with `#` is a value.
    assert!(saved("application.properties", b"a=\\\r\n# \x93").is_err());
}

#[test]
fn a_value_that_is_read_as_latin1_is_a_warning() {
    let environment = saved("application.properties", b"# \x93\na=1\nb=z\xB3oty").unwrap();
    let [warning] = &environment.warnings()[..] else {
        panic!("{:?}", environment.warnings())
    };
    assert_eq!((warning.kind, &*warning.key), (WarningKind::Encoding, "b"));
    assert!(
        warning
            .to_string()
            .contains(":3 is not UTF-8, and was read as Latin-1")
    );
}

#[test]
fn templates_build_tokens_and_no_break_spaces_are_named_in_syntax_errors() {
    let errors = [
        yaml("a: 1\nsize: {{ .Values.size }}"),
        yaml("a: 1\n{{- if .Values.debug }}\nb: 2\n{{- end }}"),
        yaml("version: @project.version@"),
        crate::toml("size = {{ size }}"),
        Sources::empty().text(".env", "{% if debug %}"),
        yaml("a:\n  b: 1\n  c:\u{A0}2\n  d: 3"),
        yaml("a:\n  b: 1\n\u{A0}\u{A0}c: 2"),
    ]
    .map(|sources| {
        let fault = try_load(sources).unwrap_err().faults()[0].clone();
        format!("{}: {}", fault.origin().unwrap(), fault.help().unwrap())
    });
    assert_snapshot!(lines(errors.into()), @r#"
    application.yaml:2: the line holds a template that was not rendered
    application.yaml:2: the line holds a template that was not rendered
    application.yaml:1: the line holds a build token (`@name@`) that was not replaced
    application.toml:1: the line holds a template that was not rendered
    .env:1: the line holds a template that was not rendered
    application.yaml:3: the line holds a no-break space (U+00A0); use a plain space
    application.yaml:3: the line holds a no-break space (U+00A0); use a plain space
    "#);
}

#[test]
fn a_template_or_token_that_parses_is_named_when_it_is_read() {
    let environment = load(properties(
        "size={{ size }}\nversion=@project.version@\nunread=@x@\ngreeting=Hi {{name}}\n\
         count=1\u{A0}000\n{% endif %}",
    ));
    assert_snapshot!(environment.bind::<u8>("size").unwrap_err(), @r#"
    `size`: expected a whole number from 0 to 255 (u8)
      value: "{{ size }}"
      from: application.properties:1
      note: the value holds a template that was not rendered
    "#);
    let error = environment.bind::<u16>("count").unwrap_err();
    assert!(error.to_string().contains("no-break space"), "{error}");
    assert_eq!(text(&environment, "version"), "@project.version@");
    assert_eq!(text(&environment, "greeting"), "Hi {{name}}");
    assert_snapshot!(lines(environment.warnings()), @r#"
    application.properties:6 looks like a template that was not rendered
    `size` from application.properties:1 looks like a template that was not rendered
    `version` from application.properties:2 looks like a build token (`@name@`) that was not replaced
    "#);
}

#[test]
fn yaml_may_set_a_key_dotted_and_nested_to_one_value() {
    assert_eq!(text(&load(yaml("a.b: 'x'\na:\n  b: x")), "a.b"), "x");
}
