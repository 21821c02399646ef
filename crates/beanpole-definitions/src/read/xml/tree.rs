//! Parses XML text into a tree, within the limits.

use std::collections::HashSet;

use roxmltree::{Document, Error, ParsingOptions};

use crate::fault::{MASK, Problem, is_secret_name};
use crate::read::document::Context;
use crate::{Fault, Location, limits};

pub(super) fn parse<'t>(text: &'t str, cx: &mut Context<'_>) -> Result<Document<'t>, Fault> {
    bound_entities(text)
        .and_then(|()| bound_tags(text, &mut cx.totals.xml_parts))
        .map_err(|(problem, offset)| problem.at(&cx.at(offset)))?;
    let options = ParsingOptions {
        allow_dtd: true,
        nodes_limit: limits::XML_NODES as u32,
        entity_resolver: None,
    };
    Document::parse_with_options(text, options).map_err(|error| {
        let position = error.pos();
        let at = match error {
            Error::UnclosedRootNode | Error::UnexpectedEndOfStream => cx.at(text.len()),
            _ => Location::new(cx.at(0).file(), position.row, position.col),
        };
        let mut cause = error.to_string().replace(&format!(" at {position}"), "");
        // A `&` or `<` in a password makes the parser quote a piece of it.
        if let Some((before, _)) = cause.split_once('\'')
            && is_near_secret(text, position.row as usize)
        {
            cause = format!("{before}'{MASK}'");
        }
        let fault = Fault::invalid(&at, format!("malformed XML: {cause}"));
        match error {
            Error::NodesLimitReached => Problem::limit(limits::XML_NODES, "XML nodes").at(&at),
            Error::UnknownEntityReference(..) => fault.with_help(
                "only entities whose text is in this file are read; `<import>` includes a file",
            ),
            Error::MalformedEntityReference(_) => fault.with_help("write `&` as `&amp;`"),
            Error::UnexpectedDeclaration(_) => {
                fault.with_help("nothing may come before `<?xml`, not even a blank line")
            }
            _ => fault,
        }
    })
}

/// Whether this line holds a secret, or it or one of the two before it names one.
fn is_near_secret(text: &str, line: usize) -> bool {
    const LONGEST: usize = 1 << 16;
    let mut near = text.lines().take(line).skip(line.saturating_sub(3));
    near.any(|line| {
        let mut words = line.split(|c: char| !c.is_alphanumeric() && !"-_".contains(c));
        line.len() > LONGEST
            || words.any(is_secret_name)
            || beanpole_config::masked("", line) != line
    })
}

/// Refuses entities that could expand beyond the size limit, before any is expanded.
fn bound_entities(text: &str) -> Result<(), (Problem, usize)> {
    /// The parser follows at most this many references for each one in the document.
    const FOLLOWED: usize = 256;
    let (mut longest, mut spread, mut first) = (0, 1, None);
    for (count, (offset, _)) in text.match_indices("<!ENTITY").enumerate() {
        if count == limits::XML_ENTITIES {
            return Err((Problem::limit(limits::XML_ENTITIES, "XML entities"), offset));
        }
        let Some(open) = text[offset..].find(['"', '\'']).map(|at| offset + at) else {
            break;
        };
        let value = text[open + 1..]
            .split(&text[open..=open])
            .next()
            .unwrap_or_default();
        longest = value.len().max(longest);
        spread = if value.contains('&') {
            FOLLOWED
        } else {
            spread
        };
        first.get_or_insert(offset);
    }
    let Some(first) = first else { return Ok(()) };
    if text
        .matches('&')
        .count()
        .saturating_mul(longest)
        .saturating_mul(spread)
        > limits::BYTES
    {
        return Err((
            Problem::limit(limits::BYTES, "bytes that entities could expand to"),
            first,
        ));
    }
    Ok(())
}

/// Refuses tags with very many attributes or prefixes, on which the parser takes quadratic time,
/// and more tags and attributes in `total` than memory should hold.
fn bound_tags(text: &str, total: &mut usize) -> Result<(), (Problem, usize)> {
    let mut prefixes = HashSet::new();
    for (offset, _) in text.match_indices('<') {
        // No attribute's value can hold a `<`, so a tag ends before the next one.
        let mut rest = text[offset + 1..].split('<').next().unwrap_or_default();
        if rest.starts_with(['!', '?']) {
            continue;
        }
        let mut count = 0;
        while let Some((name, after)) = next_attribute(rest) {
            (count, rest) = (count + 1, after);
            prefixes.extend(name.split_once("xmlns:").map(|(_, prefix)| prefix));
            if count > limits::XML_ATTRIBUTES {
                return Err((
                    Problem::limit(limits::XML_ATTRIBUTES, "attributes on one element"),
                    offset,
                ));
            }
            if prefixes.len() > limits::XML_PREFIXES {
                return Err((
                    Problem::limit(limits::XML_PREFIXES, "namespace prefixes"),
                    offset,
                ));
            }
        }
        *total += count + usize::from(!text[offset..].starts_with("</"));
        if *total > limits::XML_PARTS {
            let problem = Problem::limit(limits::XML_PARTS, "XML elements and attributes");
            return Err((problem, offset));
        }
    }
    Ok(())
}

/// What stands before the next quoted value of a tag, and what follows that value.
fn next_attribute(tag: &str) -> Option<(&str, &str)> {
    let (name, rest) = tag.split_at(tag.find(['"', '\'', '>'])?);
    let (quote, rest) = rest.split_at(1);
    let (_, after) = (quote != ">").then(|| rest.split_once(quote))??;
    Some((name, after))
}
