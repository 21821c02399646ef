//! The folder that inputs are written to.
//!
//! Invariant: an input that is read as definitions can import no file outside it.

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

/// The only imports that an input may hold. The files that they name import the input in turn.
const IMPORTS: [&str; 2] = [
    r#"<import resource="other.xml"/>"#,
    r#"import = ["other.toml"]"#,
];

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = PathBuf::from(std::env::var_os("FUZZ_SCRATCH").expect("`run` sets FUZZ_SCRATCH"));
    let xml = r#"<beans><bean id="far" class="Node"/><import resource="input.xml"/></beans>"#;
    let toml = "import = ['input.toml']\nbeans.far.class = 'Node'";
    fs::write(folder.join("other.xml"), xml).unwrap();
    fs::write(folder.join("other.toml"), toml).unwrap();
    folder
});

pub fn write(name: &str, data: &[u8]) -> PathBuf {
    let path = FOLDER.join(name);
    fs::write(&path, data).unwrap();
    path
}

/// Whether `data` could spell an import of its own choosing, in any encoding or with escapes.
pub fn may_import_elsewhere(data: &[u8]) -> bool {
    let mut text = String::from_utf8_lossy(data).into_owned();
    if text.contains('\0') {
        // Perhaps UTF-16, in which nothing is what it looks like.
        text.retain(|c| c != '\0');
    } else {
        text = IMPORTS.iter().fold(text, |text, it| text.replace(it, " "));
    }
    // ISO-2022-JP can put an escape sequence between two letters.
    let hidden = ["\x1b", "\\u", "\\U", "\\x"]
        .iter()
        .any(|it| text.contains(it));
    text.contains("import") || hidden || (text.contains("ENTITY") && text.contains("&#"))
}
