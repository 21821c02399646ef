//! Reads Spring's `<beans>` documents.
//!
//! Invariant: no DTD, schema or external entity is ever loaded. The reader itself checks what the
//! schema would, so nothing in Spring's namespaces is passed over in silence.

mod bean;
mod element;
mod tree;
mod value;

use std::collections::HashMap;

use self::element::Element;
use super::document::{CHECKS, Context, Defaults, Item, patterns};
use crate::registry::names::name_taken;
use crate::{Location, Name};

pub(super) fn read(text: &str, cx: &mut Context<'_>) {
    let parsed = tree::parse(text, cx);
    let Some(document) = cx.report.check(parsed) else {
        return;
    };
    let Some(root) = Element::open(document.root_element(), "a document", &["beans"], cx) else {
        return;
    };
    section(&root, &Defaults::default(), cx);
}

fn section(beans: &Element<'_>, outer: &Defaults, cx: &mut Context<'_>) {
    let profiles = beans.name("profile", cx);
    if let Some(profiles) = profiles.filter(|profiles| !cx.profile_is_active(profiles)) {
        return beans.note_inactive(&profiles, cx);
    }
    let defaults = defaults(beans, outer, cx);
    // Even where overriding is allowed, one section cannot use a name twice.
    let mut used = HashMap::<String, Location>::new();
    beans.each_child(&["bean", "alias", "import", "beans"], cx, |child, cx| {
        match child.tag() {
            "bean" => {
                let (name, aliases) = child.names(cx);
                let mut unique = true;
                for Name { text, location } in name.iter().chain(&aliases) {
                    if let Some(first) = used.insert(text.clone(), location.clone()) {
                        cx.report.push(name_taken(text, location, &first));
                        unique = false;
                    }
                }
                let definition = bean::definition(&child, name, &defaults, cx);
                let definition = definition.filter(|_| unique).map(Box::new);
                cx.items
                    .extend(definition.map(|it| Item::Bean(it, aliases)));
                cx.report.about(None);
            }
            "alias" => {
                let both = child.required("alias", cx).zip(child.required("name", cx));
                cx.items
                    .extend(both.map(|(alias, target)| Item::Alias(alias.text, target)));
            }
            "import" => {
                let resource = child.required("resource", cx);
                cx.items.extend(resource.map(Item::Import));
            }
            _ => {
                cx.nested(&child.location, |cx| {
                    section(&child, &defaults, cx);
                    Some(())
                });
            }
        };
    });
}

fn defaults(beans: &Element<'_>, outer: &Defaults, cx: &mut Context<'_>) -> Defaults {
    let candidates = beans.name("default-autowire-candidates", cx).map(patterns);
    Defaults {
        lazy: beans.flag("default-lazy-init", cx).unwrap_or(outer.lazy),
        merge: beans.flag("default-merge", cx).unwrap_or(outer.merge),
        autowire: beans
            .choice("default-autowire", bean::AUTOWIRE, cx)
            .unwrap_or(outer.autowire),
        dependency_check: beans
            .choice("default-dependency-check", CHECKS, cx)
            .unwrap_or(outer.dependency_check),
        candidates: candidates.or_else(|| outer.candidates.clone()),
        init: beans
            .trimmed("default-init-method", cx)
            .or_else(|| outer.init.clone()),
        destroy: beans
            .trimmed("default-destroy-method", cx)
            .or_else(|| outer.destroy.clone()),
    }
}
