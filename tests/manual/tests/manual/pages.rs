//! No page or block escapes the doctests, and no link leads nowhere.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use beanpole_manual::PAGES;
use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn pages_on_disk() -> BTreeSet<String> {
    let files = fs::read_dir(root().join("docs")).unwrap();
    let paths = files.map(|file| format!("docs/{}", file.unwrap().file_name().display()));
    paths.filter(|path| path.ends_with(".md")).collect()
}

#[derive(Default)]
struct Page {
    anchors: Vec<String>,
    links: Vec<String>,
    links_in_tables: BTreeSet<String>,
    block_labels: Vec<String>,
}

fn read(path: &Path) -> Page {
    let text = fs::read_to_string(path).unwrap();
    let (mut page, mut words, mut in_table) = (Page::default(), String::new(), false);
    for event in Parser::new_ext(&text, Options::ENABLE_TABLES) {
        match event {
            Event::Start(Tag::Heading { .. }) => words.clear(),
            Event::Text(text) | Event::Code(text) => words += &text,
            Event::End(TagEnd::Heading(_)) => page.anchors.push(anchor(&words)),
            Event::Start(Tag::Table(_)) => in_table = true,
            Event::End(TagEnd::Table) => in_table = false,
            Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                if in_table {
                    page.links_in_tables.insert(dest_url.to_string());
                }
                page.links.push(dest_url.to_string());
            }
            Event::Start(Tag::CodeBlock(kind)) => page.block_labels.push(match kind {
                CodeBlockKind::Fenced(label) => label.to_string(),
                CodeBlockKind::Indented => String::new(),
            }),
            _ => {}
        }
    }
    page
}

/// The fragment that leads to a heading, by GitHub's rule.
fn anchor(heading: &str) -> String {
    let mut anchor = heading.to_lowercase().replace(' ', "-");
    anchor.retain(|letter| letter.is_alphanumeric() || "-_".contains(letter));
    anchor
}

fn leads_somewhere(from: &Path, link: &str) -> bool {
    let (file, fragment) = link.split_once('#').unwrap_or((link, ""));
    let target = match file {
        "" => from.to_owned(),
        _ => from.with_file_name(file),
    };
    target.exists() && (fragment.is_empty() || read(&target).anchors.contains(&fragment.into()))
}

#[test]
fn every_page_is_among_the_doctests() {
    let mut missing = pages_on_disk();
    missing.insert("README.md".into());
    missing.retain(|page| !PAGES.contains(&page.as_str()));
    assert!(missing.is_empty(), "add to src/lib.rs: {missing:?}");
}

#[test]
fn every_page_is_in_the_readmes_table() {
    let missing = &pages_on_disk() - &read(&root().join("README.md")).links_in_tables;
    assert!(missing.is_empty(), "add to the README: {missing:?}");
}

#[test]
fn the_only_rust_that_no_doctest_runs_is_the_first_service() {
    let plain = [
        "rust", "json", "mermaid", "sh", "text", "toml", "xml", "yaml",
    ];
    let mut others = Vec::new();
    for page in PAGES {
        let labels = read(&root().join(page)).block_labels.into_iter();
        let unusual = labels.filter(|label| !plain.contains(&label.as_str()));
        others.extend(unusual.map(|label| format!("{page}: {label}")));
    }
    assert_eq!(others, ["docs/first-service.md: rust,no_run"]);
}

#[test]
fn every_relative_link_leads_to_a_file_and_a_heading() {
    let mut broken = Vec::new();
    for page in PAGES.iter().chain(&["CONTRIBUTING.md"]) {
        let path = root().join(page);
        for link in read(&path).links {
            if !link.contains("://") && !leads_somewhere(&path, &link) {
                broken.push(format!("{page}: {link}"));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn a_missing_file_or_heading_is_a_broken_link() {
    let readme = root().join("README.md");
    assert!(leads_somewhere(&readme, "docs/beans.md#names-and-lookups"));
    assert!(!leads_somewhere(&readme, "docs/beans.md#nothing"));
    assert!(!leads_somewhere(&readme, "docs/nothing.md"));
    assert!(!leads_somewhere(&readme, "#nothing"));
}
