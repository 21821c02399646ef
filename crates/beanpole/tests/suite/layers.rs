//! The rules of the crate's own layout.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// Each may import only those before it.
const LAYERS: [&str; 10] = [
    "sync",
    "sort",
    "graph",
    "error",
    "definition",
    "plan",
    "factory",
    "context",
    "proxy",
    "cli",
];

/// The layers whose own modules have an order, in which each may import only those before it.
const ORDERED: &[(&str, &str)] = &[
    (
        "factory/store",
        "beans creation effects ending queue state wait_graph stack cancel answer cycles waiting lookups running publish stalls transfer",
    ),
    (
        "factory",
        "arena reusable frame job generation shared_ending store cells open_scopes slow_lookups ticks timing engine \
     scope task_local timeout current_scope custom_scope store_ref destroy fetch processors reloadable processor_steps steps claim \
     inputs look_ahead executor store_lookup get close registered lookup reload shutdown start handle provider api",
    ),
    (
        "context",
        "state task clock event_queue status service_task job_state reload_state shared application lifecycle \
     role request service supervisor consumer jobs events health reload shutdown report metrics \
     run_listener builder module config scan testing keyed_scope start run signals",
    ),
];

/// Each line of the crate that is no comment, with its file below `src`.
fn code() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut pending, mut lines) = (vec![root.clone()], Vec::new());
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(fs::read_dir(path).unwrap().map(|it| it.unwrap().path()));
        } else if path.extension().is_some_and(|it| it == "rs") {
            let (text, file) = (fs::read_to_string(&path), path.strip_prefix(&root));
            let (text, file) = (text.unwrap(), file.unwrap());
            let code = text.lines().filter(|it| !it.trim().starts_with("//"));
            lines.extend(code.map(|line| (file.to_owned(), line.to_owned())));
        }
    }
    lines
}

fn rank(name: &str) -> Option<usize> {
    let name = name.split(|c: char| !c.is_alphanumeric()).next()?;
    LAYERS.iter().position(|layer| *layer == name)
}

#[test]
fn no_stage_imports_a_later_one() {
    let mut imports = 0;
    for (file, line) in code() {
        let Some(own) = rank(file.to_str().unwrap()) else {
            let known = ["lib.rs", "expansion.rs"].map(Path::new);
            assert!(known.contains(&&*file), "{file:?} is in no layer");
            continue;
        };
        // What a macro names is judged where it is expanded. A path through the root's re-exports
        // has no rank, and is refused since it would hide its layer.
        for path in line.replace("$crate", "").split("crate::").skip(1) {
            let allowed = rank(path).is_some_and(|used| used <= own);
            assert!(allowed, "{file:?}: {line}");
            imports += 1;
        }
    }
    assert!(imports > 0);
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
    words.filter(|word| !word.is_empty())
}

/// The first name of each path that `rest` begins with: `a` of `a::b`, `a` and `c` of `{a::b, c}`.
fn heads(rest: &str) -> Vec<&str> {
    let Some(group) = rest.strip_prefix('{') else {
        assert!(!rest.starts_with('*'), "a glob hides what it imports");
        return words(rest).take(1).collect();
    };
    let (mut depth, mut heads) = (0, Vec::new());
    for part in group.split_inclusive([',', '}']) {
        if depth == 0 {
            heads.extend(words(part).next());
        }
        depth += part.matches('{').count() as i32 - part.matches('}').count() as i32;
        if depth < 0 {
            break;
        }
    }
    heads
}

/// Each module of a layer, with the others of that layer that it names.
fn imports_within(layer: &str) -> BTreeMap<String, BTreeSet<String>> {
    let mut files = BTreeMap::<PathBuf, String>::new();
    for (file, line) in code() {
        if let Ok(file) = file.strip_prefix(layer) {
            *files.entry(file.to_owned()).or_default() += &(line + "\n");
        }
    }
    // A name that the layer's root exports stands for the module that it comes from.
    let root = files.remove(Path::new("mod.rs")).unwrap();
    let mut exported = BTreeMap::new();
    for export in root.split(';').filter_map(|it| it.split_once("use ")) {
        let mut names = words(export.1).filter(|&word| word != "self");
        let module = names.next().unwrap();
        exported.extend(names.map(|name| (name, module)));
    }
    let mut imports = BTreeMap::<_, BTreeSet<_>>::new();
    for (file, text) in &files {
        let own = words(file.to_str().unwrap()).next().unwrap();
        let depth = file.components().count() - usize::from(file.ends_with("mod.rs"));
        let text = text.split("#[cfg(test)]").next().unwrap();
        let text = text.replace("$crate", "");
        let text = text.replace(&format!("crate::{layer}::"), &"super::".repeat(depth));
        let up = "super::".repeat(depth);
        let named = text.split(&up).skip(1);
        let named = named.filter(|rest| !rest.starts_with("super::"));
        let used = named
            .flat_map(heads)
            .map(|name| *exported.get(name).unwrap_or(&name));
        let used = used.filter(|&module| module != own).map(str::to_owned);
        imports.entry(own.to_owned()).or_default().extend(used);
    }
    imports
}

#[test]
fn no_module_imports_a_later_one_of_its_layer() {
    for &(layer, order) in ORDERED {
        let imports = imports_within(layer);
        let listed: BTreeSet<_> = words(order).collect();
        assert_eq!(listed, imports.keys().map(String::as_str).collect());
        assert!(imports.values().any(|used| !used.is_empty()));
        let rank = |module: &str| words(order).position(|listed| listed == module);
        for (module, used) in &imports {
            for used in used {
                let allowed = rank(used).is_some_and(|used| Some(used) < rank(module));
                assert!(allowed, "{layer}/{module} imports {used}");
            }
        }
    }
}

#[test]
fn only_sync_names_tokio_and_dashmap() {
    let names = |line: &str| {
        let mut words = line.split(|c: char| !c.is_alphanumeric());
        words.any(|word| matches!(word, "tokio" | "dashmap"))
    };
    // Signals come from outside the process, so a race checker has nothing to put in their place.
    let mut files: Vec<_> = (code().into_iter())
        .filter(|(_, line)| names(line) && !line.contains("tokio::signal::"))
        .map(|(file, _)| file)
        .collect();
    files.dedup();
    assert_eq!(files, [Path::new("sync.rs")]);
}
