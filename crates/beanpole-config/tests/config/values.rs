use std::time::Duration;

use beanpole_config::Size;
use insta::assert_snapshot;

use crate::{convert, load, properties, text, toml, yaml};

#[test]
fn a_string_keeps_exactly_what_was_written() {
    for (sources, written) in [
        (yaml("a: 0012"), "0012"),
        (yaml("a: no"), "no"),
        (yaml("a: 1e3"), "1e3"),
        (toml("a = 1.10"), "1.10"),
        (toml("a = 2024-01-02"), "2024-01-02"),
        (properties("a=0012"), "0012"),
    ] {
        assert_eq!(text(&load(sources), "a"), written);
    }
    assert_eq!(convert::<String>(" ${a} ").unwrap(), " ${a} ");
}

#[test]
fn numbers_are_read_as_people_write_them() {
    for (written, number) in [
        (" 0012 ", 12),
        ("+1_000", 1000),
        ("-0x1F", -31),
        ("0o17", 15),
        ("0b11", 3),
    ] {
        assert_eq!(convert::<i32>(written).unwrap(), number);
    }
    assert_eq!(convert::<i128>(&i128::MIN.to_string()).unwrap(), i128::MIN);
    assert_eq!(convert::<f64>("-.inf").unwrap(), f64::NEG_INFINITY);
    assert_eq!(convert::<f64>("1E3").unwrap(), 1000.0);
    for refused in ["", "1.0", "1,000", "--1", "-+1", "_1", "256", "é"] {
        assert!(convert::<u8>(refused).is_err(), "{refused}");
    }
    assert!(convert::<f32>("1e99").is_err());
    assert_snapshot!(convert::<f64>("1,5").unwrap_err(), @r#"
    expected a number such as `0.5` (f64)
      value: "1,5"
    "#);
}

#[test]
fn booleans_have_four_spellings_in_any_case() {
    assert_eq!(convert::<Vec<bool>>("TRUE,yes,On,1").unwrap(), [true; 4]);
    assert_eq!(convert::<Vec<bool>>("False,NO,off,0").unwrap(), [false; 4]);
    assert_snapshot!(convert::<bool>("maybe").unwrap_err(), @r#"
    expected a boolean (true/false, yes/no, on/off or 1/0)
      value: "maybe"
    "#);
}

#[test]
fn a_duration_needs_a_unit_that_has_one_meaning() {
    for (written, millis) in [
        ("30s", 30_000),
        ("1h 30m", 5_400_000),
        ("1.5S", 1500),
        ("0", 0),
        ("PT30S", 30_000),
        ("pt0.5s", 500),
        ("P1DT1M", 86_460_000),
    ] {
        assert_eq!(
            convert::<Duration>(written).unwrap(),
            Duration::from_millis(millis),
            "{written}"
        );
    }
    for refused in [
        "30",
        "5M",
        "P1M",
        "-1s",
        "PT",
        "PT1S1H",
        "99999999999999999999h",
    ] {
        assert!(convert::<Duration>(refused).is_err(), "{refused}");
    }
}

#[test]
fn sizes_are_decimal_or_binary_and_never_overflow() {
    for (written, bytes) in [("512", 512), ("10MB", 10_000_000), ("10 mib", 10 << 20)] {
        assert_eq!(convert::<Size>(written).unwrap().bytes(), bytes);
    }
    assert_snapshot!(convert::<Size>("99999999999PB").unwrap_err(), @r#"
    expected a size such as `512`, `10MB` or `10MiB`
      value: "99999999999PB"
    "#);
}

#[test]
fn a_list_may_be_one_text() {
    let items = |written| convert::<Vec<String>>(written).unwrap();
    assert_eq!(items(" a , b,"), ["a", "b"]);
    assert_eq!(items(r#"["a,b", 'c']"#), ["a,b", "c"]);
    assert_eq!(items("[::1]:80,[::2]"), ["[::1]:80", "[::2]"]);
    assert_eq!(items("[::1]"), ["[::1]"]);
    assert_eq!(items("").len(), 0);
    assert_snapshot!(convert::<(u8, u8)>("1,2,3").unwrap_err(), @r#"
    expected a list of 2 items, not 3
      value: "1,2,3"
    "#);
}
