//! The rules of the crate's own layout.

use std::fs;
use std::path::{Path, PathBuf};

/// Each may import only those before it.
const LAYERS: [&str; 8] = [
    "sync",
    "graph",
    "error",
    "definition",
    "plan",
    "factory",
    "context",
    "proxy",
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
