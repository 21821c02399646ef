//! Reads definitions written in TOML.
//!
//! Invariant: every key is either understood or reported. Within a section, imports come first,
//! then beans as written, then aliases, then the active profiles as written.

mod bean;
mod field;
mod value;

use toml::Spanned;
use toml::de::{DeTable, DeValue};
use toml_parser::lexer::TokenKind;

use self::field::Field;
use super::document::{CHECKS, Context, Defaults, Item, patterns};
use crate::fault::Problem;
use crate::{Fault, Name, limits};

/// The newest version of the format that this reader knows.
const VERSION: u64 = 1;

/// The keys of a document. A profile section has all but the first.
const KEYS: &[&str] = &[
    "version", "import", "defaults", "beans", "aliases", "profile",
];
const DEFAULTS: &[&str] = &[
    "lazy",
    "merge",
    "autowire",
    "autowire-candidates",
    "dependency-check",
    "init",
    "destroy",
];

pub(super) fn read(text: &str, cx: &mut Context<'_>) {
    if let Err(fault) = check_size(text, cx) {
        return cx.report.push(fault);
    }
    let root = match DeTable::parse(text) {
        Ok(root) => Spanned::new(root.span(), DeValue::Table(root.into_inner())),
        Err(error) => return malformed(text, &error, cx),
    };
    let root = Field::new("the file", 0, &root);
    // A later version may mean anything by its other keys, so they are not judged.
    if root
        .get("version")
        .is_none_or(|version| is_known(version, cx))
    {
        section(root, KEYS, &Defaults::default(), cx);
    }
}

/// The parser builds its whole tree before anything can be refused, so the tokens are counted first.
fn check_size(text: &str, cx: &mut Context<'_>) -> Result<(), Fault> {
    use TokenKind::{Dot, LeftCurlyBracket, LeftSquareBracket};
    let mut tables = 0;
    for token in toml_parser::Source::new(text).lex() {
        cx.totals.toml_tokens += 1;
        tables += usize::from(matches!(
            token.kind(),
            Dot | LeftCurlyBracket | LeftSquareBracket
        ));
        let passed = if cx.totals.toml_tokens > limits::TOML_TOKENS {
            Problem::limit(limits::TOML_TOKENS, "tokens of TOML")
        } else if tables > limits::TOML_TABLES {
            Problem::limit(limits::TOML_TABLES, "dots and brackets in a TOML file")
        } else {
            continue;
        };
        return Err(passed.at(&cx.at(token.span().start())));
    }
    Ok(())
}

fn malformed(text: &str, error: &toml::de::Error, cx: &mut Context<'_>) {
    let offset = text.floor_char_boundary(error.span().map_or(0, |span| span.start));
    let at = cx.at(offset);
    // The parser has a looser limit of its own, and tells of it only in words.
    if error.message().contains("recurs") {
        return cx.report.push(Problem::too_deep().at(&at));
    }
    let fault = Fault::invalid(&at, format!("malformed TOML: {}", error.message()));
    let start = text[..offset].rfind('\n').map_or(0, |end| end + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    cx.report.push(
        match line
            .chars()
            .find(|&c| c.is_whitespace() && c != ' ' && c != '\t')
        {
            Some(c) => fault.with_help(format!(
                "this line holds the invisible character U+{:04X}",
                c as u32
            )),
            None => fault,
        },
    );
}

fn is_known(version: Field<'_>, cx: &mut Context<'_>) -> bool {
    let number = version
        .value()
        .as_integer()
        .and_then(|n| u64::from_str_radix(n.as_str(), n.radix()).ok());
    match number {
        Some(1..=VERSION) => return true,
        Some(later @ 1..) => {
            let message = format!(
                "the file is in version {later} of the format, but only version {VERSION} is known"
            );
            let fault = Fault::invalid(&version.location(cx), message);
            cx.report
                .push(fault.with_help("upgrade beanpole-definitions"));
        }
        _ => cx.invalid(
            &version.location(cx),
            format!("`version` must be the number {VERSION}"),
        ),
    }
    false
}

fn section(table: Field<'_>, keys: &[&str], outer: &Defaults, cx: &mut Context<'_>) -> Option<()> {
    table.allow(keys, cx)?;
    let defaults = table
        .get("defaults")
        .and_then(|written| defaults(written, outer, cx));
    let defaults = defaults.as_ref().unwrap_or(outer);
    let imports = table.names_at("import", cx);
    cx.items.extend(imports.into_iter().map(Item::Import));
    for bean in table.entries_at("beans", cx) {
        cx.report.about(Some(bean.key));
        let name = bean.key_name(cx);
        let definition = bean::definition(bean, name, defaults, cx);
        let aliases = bean.names_at("aliases", cx);
        cx.items
            .extend(definition.map(|definition| Item::Bean(Box::new(definition), aliases)));
        cx.report.about(None);
    }
    for alias in table.entries_at("aliases", cx) {
        let both = alias.key_name(cx).zip(alias.name(cx));
        cx.items
            .extend(both.map(|(alias, target)| Item::Alias(alias.text, target)));
    }
    for profile in table.entries_at("profile", cx) {
        match profile.key_name(cx) {
            Some(expression) if cx.profile_is_active(&expression) => {
                cx.nested(&profile.location(cx), |cx| {
                    section(profile, &KEYS[1..], defaults, cx)
                });
            }
            Some(expression) => note_inactive(profile, &expression, cx),
            None => {}
        }
    }
    Some(())
}

/// Notes the beans of a section and of those within it, and checks nothing.
fn note_inactive(section: Field<'_>, profile: &Name, cx: &mut Context<'_>) {
    let mut sections = vec![section];
    while let Some(section) = sections.pop() {
        for bean in section.entries_if_any("beans") {
            let aliases = bean.get("aliases").map(Field::value);
            let listed = aliases.and_then(|it| it.as_array()).into_iter().flatten();
            let aliases = listed.map(|it| it.get_ref()).chain(aliases);
            let names = [bean.key]
                .into_iter()
                .chain(aliases.filter_map(|it| it.as_str()));
            let class = bean.get("class").and_then(|it| it.value().as_str());
            cx.note_inactive(profile, names, class, bean.key_location(cx));
        }
        sections.extend(section.entries_if_any("profile"));
    }
}

fn defaults(table: Field<'_>, outer: &Defaults, cx: &mut Context<'_>) -> Option<Defaults> {
    table.allow(DEFAULTS, cx)?;
    let mut defaults = outer.clone();
    for field in table.entries(cx) {
        match field.key {
            "lazy" => defaults.lazy = field.flag(cx),
            "merge" => defaults.merge = field.flag(cx),
            "autowire" => defaults.autowire = field.choice(bean::AUTOWIRE, cx),
            "dependency-check" => defaults.dependency_check = field.choice(CHECKS, cx),
            "autowire-candidates" => {
                let list = field.strings(cx).join(",");
                defaults.candidates = Some(patterns(cx.name(&list, field.location(cx))));
            }
            "init" => defaults.init = field.text(cx),
            "destroy" => defaults.destroy = field.text(cx),
            _ => {}
        }
    }
    Some(defaults)
}
