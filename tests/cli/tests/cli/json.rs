//! `--message-format=json`, read by the parser that rust-analyzer and CI tools use.

use beanpole::{ApplicationContext, Bean, Site, cli};
use cargo_metadata::Message;
use cargo_metadata::diagnostic::{Diagnostic, DiagnosticLevel, DiagnosticSpan};

use crate::{SOUND, assert_has, shop};

const SOURCE: &str = include_str!("../../src/main.rs");

/// The diagnostics, and whether the last line says that all is well.
fn parse(output: &str) -> (Vec<Diagnostic>, bool) {
    let messages = Message::parse_stream(output.as_bytes());
    let mut messages: Vec<_> = messages.map(Result::unwrap).collect();
    let Some(Message::BuildFinished(verdict)) = messages.pop() else {
        panic!("no verdict in {output}");
    };
    let diagnostic = |message| match message {
        Message::CompilerMessage(message) => message.message,
        other => panic!("not understood: {other:?}"),
    };
    let diagnostics = messages.into_iter().map(diagnostic).collect();
    (diagnostics, verdict.success)
}

fn primary(diagnostic: &Diagnostic) -> &DiagnosticSpan {
    let primary = Vec::from_iter(diagnostic.spans.iter().filter(|span| span.is_primary));
    assert_eq!(primary.len(), 1, "{diagnostic:?}");
    primary[0]
}

fn line_of(span: &DiagnosticSpan) -> &'static str {
    assert!(span.file_name.ends_with("main.rs"), "{span:?}");
    SOURCE.lines().nth(span.line_start - 1).unwrap()
}

#[test]
fn a_sound_application_prints_only_its_verdict() {
    let ran = shop(SOUND, &["--check", "--message-format", "json"]);
    assert_eq!((ran.code, parse(&ran.stdout)), (0, (Vec::new(), true)));
}

#[test]
fn each_finding_is_shown_at_its_line_in_the_code_or_the_configuration() {
    let toml = "profiles.active = 'cached'\n[database]\nurl = 'x'\n  password = ['hunter2']\n[query]\ntimout = '1s'\n";
    let ran = shop(toml, &["--check", "--message-format=json"]);
    let (diagnostics, passed) = parse(&ran.stdout);
    assert_eq!((ran.code, passed, &*ran.stderr), (1, false, ""));
    let [value, wiring, typo] = &diagnostics[..] else {
        panic!("{diagnostics:#?}");
    };

    let span = primary(value);
    assert_eq!((&*span.file_name, span.line_start), ("application.toml", 4));
    let bytes = span.byte_start as usize..span.byte_end as usize;
    assert_eq!(&toml[bytes], "  password");
    assert_eq!(line_of(&value.spans[1]), "struct DatabaseConfig {");

    assert_eq!(wiring.level, DiagnosticLevel::Error);
    assert_eq!(wiring.message, "no bean provides `dyn Cache`");
    assert_eq!(wiring.code.as_ref().unwrap().code, "beanpole::NoSuchBean");
    assert_eq!(line_of(primary(wiring)), "struct Prices {");
    let levels = Vec::from_iter(wiring.children.iter().map(|child| child.level));
    assert_eq!(levels, [DiagnosticLevel::Note, DiagnosticLevel::Help]);
    assert_has(wiring.rendered.as_ref().unwrap(), "(it is not set)");

    assert_eq!(typo.level, DiagnosticLevel::Warning);
    assert_eq!(primary(typo).line_start, 6);
}

#[test]
fn a_finding_that_is_in_no_file_is_shown_at_the_call_of_the_command_line() {
    let check = ["--check", "--message-format=json", "--deny-warnings"];
    let ran = shop(SOUND, &[&check[..], &["--query.timout=1s"]].concat());
    let (diagnostics, passed) = parse(&ran.stdout);
    assert_eq!((ran.code, passed), (1, false));
    assert_eq!(diagnostics[0].level, DiagnosticLevel::Error);
    assert_has(line_of(primary(&diagnostics[0])), "run_command_line");
}

#[tokio::test]
async fn a_capture_is_shown_at_its_holder_and_any_name_is_escaped() {
    let at = |line| Site::new("src/no \"such\" file.rs", line, 0);
    let held = Bean::from_fn(|| 1_u8).request().declared_at(at(1));
    let holder = Bean::from_fn(|held: std::sync::Arc<u8>| u16::from(*held));
    let app = ApplicationContext::builder().bean(held);
    let app = app.bean(holder.name("line\nbreak").declared_at(at(2)));
    let (diagnostics, _) = parse(&cli::check(app).await.to_json());
    let span = primary(&diagnostics[0]);
    assert_eq!((span.line_start, span.column_start), (2, 1));
    assert_has(span.label.as_ref().unwrap(), "`line\nbreak` needs `u8`");
    assert_eq!(diagnostics[0].spans.len(), 2);
}
