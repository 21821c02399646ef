//! One element of the `beans` vocabulary.
//!
//! Invariant: opening an `Element` has checked its namespace, its place and its attributes' names.

use std::collections::HashSet;

use roxmltree::{Attribute, Node};

use crate::read::document::Context;
use crate::{Fault, Location, Name};

const BEANS: &str = "http://www.springframework.org/schema/beans";
pub(super) const PROPERTIES: &str = "http://www.springframework.org/schema/p";
pub(super) const ARGUMENTS: &str = "http://www.springframework.org/schema/c";

#[rustfmt::skip]
fn attributes_of(tag: &str) -> &'static [&'static str] {
    match tag {
        "beans" => &[
            "profile", "default-lazy-init", "default-merge", "default-autowire", "default-autowire-candidates",
            "default-dependency-check", "default-init-method", "default-destroy-method",
        ],
        "bean" => &[
            "id", "name", "class", "parent", "abstract", "scope", "lazy-init", "depends-on", "primary",
            "autowire", "autowire-candidate", "dependency-check", "init-method", "destroy-method",
            "factory-method", "factory-bean",
        ],
        "alias" => &["name", "alias"],
        "import" => &["resource"],
        "constructor-arg" => &["index", "name", "type", "ref", "value"],
        "property" => &["name", "ref", "value"],
        "lookup-method" => &["name", "bean"],
        "replaced-method" => &["name", "replacer"],
        "arg-type" => &["match"],
        "qualifier" => &["type", "value"],
        "meta" | "attribute" => &["key", "value"],
        "ref" => &["bean", "local", "parent"],
        "idref" => &["bean", "local"],
        "value" => &["type"],
        "list" | "set" | "array" | "props" => &["value-type", "merge"],
        "map" => &["key-type", "value-type", "merge"],
        "entry" => &["key", "key-ref", "value", "value-ref", "value-type"],
        "prop" => &["key"],
        _ => &[],
    }
}

pub(super) struct Element<'d> {
    node: Node<'d, 'd>,
    pub(super) location: Location,
}

impl<'d> Element<'d> {
    /// Opens `node`, if it is one of the elements that are `allowed` in `place`.
    pub(super) fn open(
        node: Node<'d, 'd>,
        place: &str,
        allowed: &[&str],
        cx: &mut Context<'_>,
    ) -> Option<Self> {
        let element = Self {
            node,
            location: cx.at(node.range().start),
        };
        let tag = element.tag();
        if let Some(namespace) = node
            .tag_name()
            .namespace()
            .filter(|&ns| ns != BEANS && !ns.is_empty())
        {
            let message =
                format!("`<{tag}>` is in the namespace `{namespace}`, which is not supported");
            let help = format!("only elements of `{BEANS}` are read");
            cx.report
                .push(Fault::invalid(&element.location, message).with_help(help));
            return None;
        }
        if !allowed.contains(&tag) {
            let place = if node.parent_element().is_some() {
                format!("`<{place}>`")
            } else {
                place.to_owned()
            };
            cx.report.unknown(
                &element.location,
                format!("{place} cannot hold `<{tag}>`"),
                tag,
                allowed,
            );
            return None;
        }
        // A fault in an attribute of a top-level bean belongs to that bean.
        if (place, tag) == ("beans", "bean") {
            let written = [node.attribute("id"), node.attribute("name")];
            let mut names = written.into_iter().flatten().flat_map(split_names);
            cx.report.about(names.next());
        }
        node.attributes()
            .for_each(|attribute| element.check_attribute(attribute, cx));
        if matches!(
            tag,
            "alias" | "import" | "lookup-method" | "meta" | "attribute" | "ref" | "idref" | "null"
        ) {
            element.each_child(&[], cx, |_, _| {});
        }
        Some(element)
    }

    fn check_attribute(&self, attribute: Attribute<'_, '_>, cx: &mut Context<'_>) {
        let (tag, name) = (self.tag(), attribute.name());
        let known = attributes_of(tag);
        let at = |cx: &Context<'_>| cx.at(attribute.range().start);
        match attribute.namespace() {
            None if known.contains(&name) => {}
            None if (tag, name) == ("bean", "singleton") => {
                let fault = Fault::invalid(&at(cx), "the attribute `singleton` is from Spring 1");
                cx.report
                    .push(fault.with_help("write `scope=\"singleton\"` or `scope=\"prototype\"`"));
            }
            None => cx.report.unknown(
                &at(cx),
                format!("`<{tag}>` has no attribute `{name}`"),
                name,
                known,
            ),
            Some(PROPERTIES | ARGUMENTS) if tag == "bean" => {}
            Some(namespace) if namespace.contains("springframework.org") => {
                let message =
                    format!("`<{tag}>` does not support `{name}` of the namespace `{namespace}`");
                let suggestion = cx.report.suggest(namespace, [PROPERTIES, ARGUMENTS]);
                cx.report
                    .push(Fault::invalid(&at(cx), message).with_suggestion(suggestion));
            }
            // `xsi:schemaLocation`, and the notes of other tools.
            Some(_) => {}
        }
    }

    pub(super) fn tag(&self) -> &'d str {
        self.node.tag_name().name()
    }

    /// Visits the child elements, which must be among `allowed`. A `<description>` may be anywhere.
    pub(super) fn each_child<'c>(
        &self,
        allowed: &[&str],
        cx: &mut Context<'c>,
        mut visit: impl FnMut(Element<'d>, &mut Context<'c>),
    ) {
        for node in self.node.children() {
            if node.is_element() && node.tag_name().name() != "description" {
                if let Some(child) = Self::open(node, self.tag(), allowed, cx) {
                    visit(child, cx);
                }
            } else if node.is_text() && node.text().is_some_and(|text| !text.trim().is_empty()) {
                let source = &node.document().input_text()[node.range()];
                let at = cx.at(node.range().end - source.trim_start().len());
                // Where a value belongs, it may be a password without its `<value>`.
                let text = match self.tag() {
                    "bean" | "beans" => {
                        beanpole_config::masked("", node.text().unwrap_or_default().trim())
                    }
                    _ => crate::fault::MASK.to_owned(),
                };
                cx.invalid(
                    &at,
                    format!("`<{}>` cannot hold the text `{text}`", self.tag()),
                );
            }
        }
    }

    /// Whether there is anything inside that is meant to be a value.
    pub(super) fn has_content(&self) -> bool {
        let is_note =
            |node: &Node<'_, '_>| matches!(node.tag_name().name(), "description" | "meta" | "key");
        self.node
            .children()
            .any(|node| node.is_element() && !is_note(&node))
    }

    /// The text of an element that may hold nothing else.
    pub(super) fn text(&self, cx: &mut Context<'_>) -> String {
        let mut text = String::new();
        for node in self.node.children() {
            if node.is_element() {
                Self::open(node, self.tag(), &[], cx);
            } else if node.is_text() {
                text += node.text().unwrap_or_default();
            }
        }
        text
    }

    /// The attributes of a namespace with their values, sorted by name as Spring applies them.
    pub(super) fn attributes_in(&self, namespace: &str, cx: &Context<'_>) -> Vec<(&'d str, Name)> {
        let found = self
            .node
            .attributes()
            .filter(|a| a.namespace() == Some(namespace));
        let mut found: Vec<_> = found
            .map(|a| (a.name(), Name::new(a.value(), cx.at(a.range().start))))
            .collect();
        found.sort_by_key(|(name, _)| *name);
        found
    }

    /// An attribute exactly as written.
    pub(super) fn raw(&self, name: &str, cx: &Context<'_>) -> Option<Name> {
        let found = self
            .node
            .attributes()
            .find(|a| a.namespace().is_none() && a.name() == name)?;
        Some(Name::new(found.value(), cx.at(found.range().start)))
    }

    pub(super) fn trimmed(&self, name: &str, cx: &mut Context<'_>) -> Option<Name> {
        self.raw(name, cx)
            .map(|raw| cx.name(raw.text.trim(), raw.location))
    }

    /// A trimmed attribute, where blank means absent.
    pub(super) fn name(&self, name: &str, cx: &mut Context<'_>) -> Option<Name> {
        self.trimmed(name, cx).filter(|name| !name.text.is_empty())
    }

    pub(super) fn string(&self, name: &str, cx: &mut Context<'_>) -> Option<String> {
        self.name(name, cx).map(|name| name.text)
    }

    pub(super) fn required(&self, name: &str, cx: &mut Context<'_>) -> Option<Name> {
        let found = self.name(name, cx);
        if found.is_none() {
            cx.invalid(
                &self.location,
                format!("`<{}>` needs the attribute `{name}`", self.tag()),
            );
        }
        found
    }

    /// One of `choices`, where `default` means absent.
    pub(super) fn choice<T: Copy>(
        &self,
        name: &str,
        choices: &[(&str, T)],
        cx: &mut Context<'_>,
    ) -> Option<T> {
        let word = self.name(name, cx).filter(|word| word.text != "default")?;
        cx.report.choose(&word.location, name, &word.text, choices)
    }

    pub(super) fn flag(&self, name: &str, cx: &mut Context<'_>) -> Option<bool> {
        self.choice(name, &[("true", true), ("false", false)], cx)
    }

    /// A bean's name, which is its `id` or else its first `name`, and its aliases.
    pub(super) fn names(&self, cx: &mut Context<'_>) -> (Option<Name>, Vec<Name>) {
        let mut seen = HashSet::new();
        let all = self.name("id", cx).into_iter().chain(self.list("name", cx));
        let mut distinct = all.filter(|name| seen.insert(name.text.clone()));
        (distinct.next(), distinct.collect())
    }

    /// Notes the beans of this section and of those within it, and checks nothing.
    pub(super) fn note_inactive(&self, profiles: &Name, cx: &mut Context<'_>) {
        let is = |node: Node<'_, '_>, tag| node.tag_name().name() == tag;
        for node in self.node.descendants() {
            if is(node, "bean") && node.parent().is_some_and(|parent| is(parent, "beans")) {
                let others = split_names(node.attribute("name").unwrap_or_default());
                let names = node.attribute("id").into_iter().chain(others);
                let location = cx.at(node.range().start);
                cx.note_inactive(profiles, names, node.attribute("class"), location);
            }
        }
    }

    /// The names in an attribute.
    pub(super) fn list(&self, name: &str, cx: &mut Context<'_>) -> Vec<Name> {
        let Some(list) = self.raw(name, cx) else {
            return Vec::new();
        };
        split_names(&list.text)
            .map(|name| cx.name(name, list.location.clone()))
            .collect()
    }
}

fn split_names(list: &str) -> impl Iterator<Item = &str> {
    let names = list.split(|c: char| c == ',' || c == ';' || c.is_whitespace());
    names.filter(|name| !name.is_empty())
}
