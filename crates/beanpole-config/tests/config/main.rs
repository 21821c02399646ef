//! The tests of beanpole-config, through its public API.
#![cfg(feature = "yaml")]

mod binding;
mod documents;
mod dotenv;
mod faults;
mod files;
mod flatten;
mod imports;
mod keys;
mod layers;
mod limits;
mod placeholders;
mod profiles;
mod reload;
mod secret_files;
mod secrets;
mod values;
mod warnings;

use std::fs;
use std::path::PathBuf;

use beanpole_config::{Environment, Error, Sources};

fn block_on<T>(future: impl Future<Output = T>) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    runtime.unwrap().block_on(future)
}

fn try_load(sources: Sources) -> Result<Environment, Error> {
    block_on(sources.load())
}

/// A temporary directory of files.
struct Directory(tempfile::TempDir);

impl Directory {
    fn with(files: &[(&str, &str)]) -> Self {
        let directory = Self(tempfile::tempdir().unwrap());
        (files.iter()).for_each(|(name, text)| directory.write(name, text));
        directory
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    /// Writes a new version of a Kubernetes mount, and swaps its `..data` link.
    #[cfg(unix)]
    fn mount(&self, mount: &str, version: &str, files: &[(&str, &str)]) {
        use std::os::unix::fs::symlink;
        let at = |name: &str| self.path(&format!("{mount}/{name}"));
        for (name, text) in files {
            self.write(&format!("{mount}/..{version}/{name}"), text);
            if !at(name).is_symlink() {
                symlink(format!("..data/{name}"), at(name)).unwrap();
            }
        }
        symlink(format!("..{version}"), at("..next")).unwrap();
        fs::rename(at("..next"), at("..data")).unwrap();
    }

    fn sources(&self) -> Sources {
        Sources::empty().directory(self.0.path())
    }

    /// A message without this directory's path.
    fn shown(&self, message: impl ToString) -> String {
        let path = self.0.path().display().to_string();
        let message = message.to_string().replace(&format!("{path}/"), "");
        message.replace(&path, "DIRECTORY")
    }
}

fn load(sources: Sources) -> Environment {
    try_load(sources).unwrap()
}

fn toml(text: &str) -> Sources {
    Sources::empty().text("application.toml", text)
}

fn yaml(text: &str) -> Sources {
    Sources::empty().text("application.yaml", text)
}

fn properties(text: &str) -> Sources {
    Sources::empty().text("application.properties", text)
}

fn text(environment: &Environment, key: &str) -> String {
    environment.bind(key).unwrap()
}

fn convert<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, Error> {
    Environment::default().convert(text)
}

fn lines(items: Vec<impl ToString>) -> String {
    items
        .iter()
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join("\n")
}
