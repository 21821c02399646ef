//! What is run, and what is refused.

use std::io::{self, Write};
use std::process::ExitCode;

use beanpole::config::Sources;
use beanpole::{ApplicationContext, Bean, Value, cli};

use crate::{SOUND, assert_has, shop};

#[test]
fn without_an_option_the_application_runs_with_the_keys_of_its_arguments() {
    let arguments = ["--database.url=x", "--query.timeout=2s", "--", "--own"];
    let ran = shop(SOUND, &arguments);
    assert_eq!((ran.code, &*ran.stdout), (0, "factory: x 4 false 2s\n"));
}

#[test]
fn a_start_that_fails_prints_its_error_and_exits_with_1() {
    let ran = shop("", &[]);
    assert_eq!((ran.code, &*ran.stdout), (1, ""));
    assert_has(&ran.stderr, "error: the configuration of `database.url`");
}

#[test]
fn an_argument_that_is_not_understood_starts_nothing() {
    let cases: [(&[&str], &str); 11] = [
        (&["--chek"], "did you mean `--check`?"),
        (&["check"], "did you mean `--check`?"),
        (&["--check=yes"], "`--check` takes no value"),
        (&["--grpah=dot"], "did you mean `--graph`?"),
        (&["--graph=png"], "takes `mermaid` or `dot`"),
        (&["--check", "--message-format"], "takes `human` or `json`"),
        (&["--deny-warnings"], "need `--check`"),
        (&["--message-format=json"], "need `--check`"),
        (&["--check", "--graph"], "give only one of"),
        (&["--database.password", "hunter2"], "password=VALUE`"),
        (&["--database.url=x", "hunter2"], "argument 2 is not"),
    ];
    for (arguments, problem) in cases {
        let ran = shop(SOUND, arguments);
        assert_eq!((ran.code, &*ran.stdout), (2, ""), "{arguments:?}");
        assert_has(&ran.stderr, problem);
        assert_has(&ran.stderr, "run `shop --help`");
    }
}

#[test]
fn the_graph_is_mermaid_or_dot_and_needs_a_sound_wiring() {
    let mermaid = shop(SOUND, &["--graph"]).stdout;
    assert!(mermaid.starts_with("flowchart LR\n"), "{mermaid}");
    assert_has(&mermaid, "n1[\"pool\"]\n  n2[\"import\"]\n  n1 --> n0\n");
    assert_has(&shop(SOUND, &["--graph=dot"]).stdout, "digraph beans {");
    let broken = shop("", &["--graph"]);
    assert_eq!((broken.code, &*broken.stdout), (1, ""));
}

#[tokio::test]
async fn arguments_are_added_to_the_sources_of_the_builder_or_of_its_parent() {
    let arguments = ["shop", "--print-config", "--b=2"];
    let given = Sources::empty().set("a", 1).args(arguments);
    let builder = ApplicationContext::builder;
    let parent = builder().config(Sources::empty().set("a", 1));
    let parent = parent.start().await.unwrap();
    for app in [builder().config(given), builder().parent(&parent)] {
        let app = app.bean(Bean::from_fn(|b: Value<u8>| b.0).value(0, "${b}"));
        let (mut stdout, mut stderr) = (Vec::new(), Vec::new());
        cli::run(app, arguments, &mut stdout, &mut stderr).await;
        let values = "a = \"1\" (an override in code)\nb = \"2\" (a command-line argument)\n";
        assert_has(&String::from_utf8(stdout).unwrap(), values);
        assert_eq!(stderr, b"");
    }
}

#[tokio::test]
async fn output_that_is_lost_is_a_failure_unless_its_reader_has_left() {
    struct Failing(io::ErrorKind);
    impl Write for Failing {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            Err(self.0.into())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    for (error, code) in [
        (io::ErrorKind::BrokenPipe, ExitCode::SUCCESS),
        (io::ErrorKind::StorageFull, ExitCode::FAILURE),
    ] {
        let app = ApplicationContext::builder();
        let ran = cli::run(app, ["shop", "--graph"], Failing(error), io::sink());
        assert_eq!(ran.await, code);
    }
}
