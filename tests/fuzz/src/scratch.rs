//! The folder that inputs are written to.
//!
//! Invariant: every file lies one folder or more below the scratch folder, which holds no links. So
//! an import that goes up once stays inside.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::LazyLock;

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    let scratch = std::env::var_os("FUZZ_SCRATCH").expect("`run` sets FUZZ_SCRATCH");
    let folder = PathBuf::from(scratch).join("top");
    fs::create_dir_all(folder.join("sub")).unwrap();
    folder
});

/// A file that stays open from one input to the next.
pub struct Slot {
    pub path: PathBuf,
    file: File,
}

impl Slot {
    pub fn new(name: &str) -> Self {
        let path = FOLDER.join(name);
        let file = File::create(&path).unwrap();
        Self { path, file }
    }

    pub fn fill(&self, data: &[u8]) {
        self.file.write_all_at(data, 0).unwrap();
        self.file.set_len(data.len() as u64).unwrap();
    }
}
