//! `--check`.

use crate::{SOUND, assert_has, shop, shop_with};

#[test]
fn a_sound_application_passes_and_no_factory_runs() {
    let ran = shop(SOUND, &["--check", "--deny-warnings"]);
    let report = "\
active profiles: default
configuration files: application.toml
the check passed: 3 beans, 0 warnings
";
    assert_eq!((ran.code, &*ran.stdout, &*ran.stderr), (0, report, ""));
}

#[test]
fn faults_of_wiring_and_configuration_come_together_with_the_warnings() {
    let toml = "[databse]\nurl = 'x'\n[cache]\nkind = 'reddis'\n";
    let ran = shop_with(toml, &[("PROFILES_ACTIVE", "cached")], &["--check"]);
    assert_eq!((ran.code, &*ran.stdout), (1, ""));
    for part in [
        "error: the configuration of `database.url` is wrong",
        "error: no bean provides `dyn Cache`",
        "(it is \"reddis\", from application.toml:4)",
        "warning: unknown key `databse.url`",
        "the check failed: 2 errors, 1 warning\n",
    ] {
        assert_has(&ran.stderr, part);
    }
}

#[test]
fn a_warning_fails_the_check_only_if_warnings_are_denied() {
    for mistake in ["--query.timout=1s", "--profiles.active=cahced"] {
        let allowed = shop(SOUND, &["--check", mistake]);
        assert_eq!(allowed.code, 0);
        assert_has(&allowed.stdout, "did you mean");
        let denied = shop(SOUND, &["--check", mistake, "--deny-warnings"]);
        assert_eq!(denied.code, 1);
        assert_has(&denied.stderr, "1 warning, and warnings are denied");
    }
}

#[test]
fn a_file_that_is_missing_or_malformed_is_named() {
    let missing = shop("", &["--check"]);
    assert_eq!(missing.code, 1);
    assert_has(&missing.stderr, "no configuration file was found");
    let malformed = shop("[database\n", &["--check"]);
    assert_eq!(malformed.code, 1);
    assert_has(&malformed.stderr, "application.toml:1");
}

#[test]
fn an_argument_that_nothing_reads_is_a_warning() {
    let unread = shop(SOUND, &["--check", "--timeout=1s", "--a.token=hunter2"]);
    for part in [
        "nothing reads the argument `--timeout`\n  help: did you mean `--query.timeout`?",
        "nothing reads the argument `--a.token`\n  help: `--help` lists the keys",
        "2 warnings",
    ] {
        assert_has(&unread.stdout, part);
    }
    let toml = "other.program = 1\ndatabase.url = 'db://${host}'";
    let read = ["--host=a", "--database.maxSize=1", "--cache.kind=none"];
    let arguments = [&read[..], &["--check", "--profiles.active=default"]].concat();
    assert_has(&shop(toml, &arguments).stdout, "0 warnings");
}
