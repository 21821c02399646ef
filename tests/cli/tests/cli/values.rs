//! `--print-config`.

use crate::{SOUND, assert_has, shop, shop_with};

#[test]
fn each_value_is_printed_masked_with_its_origin_and_so_is_each_default() {
    let variables = [("DATABASE_PASSWORD", "hunter2"), ("UNRELATED", "1")];
    let ran = shop_with(SOUND, &variables, &["--print-config", "--cache.kind=none"]);
    let listing = r#"# active profiles: default
# configuration files: application.toml
cache.kind = "none" (a command-line argument)
database.max_size = "4" (the default)
database.password = "******" (the variable DATABASE_PASSWORD)
database.url = "postgres://shop:******@db/shop" (application.toml:2)
query.timeout = "30s" (the default)
"#;
    assert_eq!((ran.code, &*ran.stdout, &*ran.stderr), (0, listing, ""));
}

#[test]
fn values_that_fail_the_check_are_printed_all_the_same() {
    let ran = shop(SOUND, &["--print-config", "--database.max-size=many"]);
    assert_eq!(ran.code, 0);
    assert_has(&ran.stdout, "= \"many\" (a command-line argument)");
    assert!(!ran.stdout.contains("\"4\""), "{ran:?}");
    assert_has(&ran.stderr, "`shop --check` says why");
}

#[test]
fn a_file_that_cannot_be_read_is_an_error() {
    let ran = shop("[database\n", &["--print-config"]);
    assert_eq!((ran.code, &*ran.stdout), (1, ""));
    assert_has(&ran.stderr, "application.toml:1");
}
