//! Reads numbers, booleans, durations and short lists from text as people write them.
//!
//! Invariant: a text that has two readings has none here.

use std::time::Duration;

pub(crate) const BOOLEAN: &str = "a boolean (true/false, yes/no, on/off or 1/0)";
pub(crate) const DURATION: &str = "a duration with a unit, such as `500ms`, `1h 30m` or `PT30S`";

pub(crate) fn boolean(text: &str) -> Option<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Some(true),
        "false" | "no" | "off" | "0" => Some(false),
        _ => None,
    }
}

pub(crate) fn integer<T: TryFrom<u128> + TryFrom<i128>>(text: &str) -> Option<T> {
    let text = text.trim();
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (radix, digits) = match unsigned.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (16, digits),
        Some(("0o", digits)) => (8, digits),
        Some(("0b", digits)) => (2, digits),
        _ => (10, unsigned),
    };
    if digits.starts_with(['+', '_']) || digits.ends_with('_') {
        return None;
    }
    let magnitude = u128::from_str_radix(&digits.replace('_', ""), radix).ok()?;
    if text.starts_with('-') {
        T::try_from(0_i128.checked_sub_unsigned(magnitude)?).ok()
    } else {
        T::try_from(magnitude).ok()
    }
}

pub(crate) fn float<T: std::str::FromStr + Copy + Into<f64>>(text: &str) -> Option<T> {
    let text = text.trim().to_ascii_lowercase().replace('_', "");
    // YAML writes these two with a dot.
    let text = text.replace(".inf", "inf").replace(".nan", "nan");
    let number: T = text.parse().ok()?;
    let overflowed = number.into().is_infinite() && !text.contains("inf");
    (!overflowed).then_some(number)
}

pub(crate) fn character(text: &str) -> Option<char> {
    text.parse().or_else(|_| text.trim().parse()).ok()
}

/// Splits `a, b` or `[a, "b"]` at its commas. Quotes around an item keep its commas.
pub(crate) fn items(text: &str) -> Vec<&str> {
    let text = text.trim();
    let inside = text
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'));
    // `[::1]` and `[::1]:80,[::2]` also start and end with a bracket.
    let inside = inside.filter(|inside| inside.parse::<std::net::Ipv6Addr>().is_err());
    let mut rest = inside
        .filter(|inside| !inside.contains(']'))
        .unwrap_or(text)
        .trim();
    let mut items = Vec::new();
    while !rest.is_empty() {
        let (item, after) = quoted_item(rest).unwrap_or_else(|| {
            let (item, after) = rest.split_once(',').unwrap_or((rest, ""));
            (item.trim_end(), after)
        });
        items.push(item);
        rest = after.trim_start();
    }
    items
}

fn quoted_item(text: &str) -> Option<(&str, &str)> {
    let quote = text.chars().next().filter(|c| matches!(c, '"' | '\''))?;
    let (item, after) = text[1..].split_once(quote)?;
    match after.trim_start() {
        "" => Some((item, "")),
        after => Some((item, after.strip_prefix(',')?)),
    }
}

pub(crate) fn duration(text: &str) -> Option<Duration> {
    let text = text.trim();
    if let Some(period) = text.strip_prefix(['P', 'p']) {
        return iso_duration(&period.to_ascii_uppercase());
    }
    // humantime takes `5M` for five months, where its writer may have meant minutes.
    let mut units = text.split(|c: char| !c.is_alphabetic());
    if units.any(|unit| unit == "M") {
        return None;
    }
    humantime::parse_duration(&text.to_lowercase()).ok()
}

/// Reads what follows the `P` of ISO 8601. Years and months have no fixed length, so are refused.
fn iso_duration(period: &str) -> Option<Duration> {
    let (date, time) = period.split_once('T').unwrap_or((period, ""));
    let mut spelled = String::new();
    for (mut rest, units) in [(date, "WD"), (time, "HMS")] {
        for unit in units.chars() {
            if let Some((number, after)) = rest.split_once(unit) {
                if !number.chars().all(|c| matches!(c, '0'..='9' | '.')) {
                    return None;
                }
                spelled.push_str(number);
                spelled.push(unit.to_ascii_lowercase());
                rest = after;
            }
        }
        if !rest.is_empty() {
            return None;
        }
    }
    humantime::parse_duration(&spelled).ok()
}
