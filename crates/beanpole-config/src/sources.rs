//! The builder that says where configuration comes from.
//!
//! Invariant: it only records. Nothing is read, and nothing can fail, before `load`.

use std::ffi::{OsStr, OsString};
use std::fmt::{self, Display};
use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::BoxError;
use crate::bind::Converters;
use crate::source::Source;

/// The layers of configuration, to be [loaded](Self::load) into an
/// [`Environment`](crate::Environment).
///
/// Whatever the order of the calls, a layer overrides those before it in this list:
///
/// 1. [defaults](Self::default_value)
/// 2. `application.{toml,yaml,yml,properties}`
/// 3. `application-PROFILE.*`, for each active profile in turn
/// 4. further [files](Self::file), [texts](Self::text) and [secrets](Self::secret_directory), then
///    your own [sources](Self::source)
/// 5. `.env`
/// 6. the process's environment variables, then [given ones](Self::variables)
/// 7. [arguments](Self::args), then [overrides](Self::set)
#[derive(Clone)]
#[must_use]
pub struct Sources {
    pub(crate) defaults: Vec<(String, String)>,
    pub(crate) directory: Option<PathBuf>,
    pub(crate) files: Vec<Input>,
    pub(crate) sources: Vec<Arc<dyn Source>>,
    pub(crate) process_variables: bool,
    pub(crate) variables: Vec<(OsString, OsString)>,
    pub(crate) args: Vec<OsString>,
    pub(crate) overrides: Vec<(String, String)>,
    pub(crate) profiles: Option<Vec<String>>,
    pub(crate) secrets: Vec<String>,
    pub(crate) converters: Converters,
}

#[derive(Clone)]
pub(crate) enum Input {
    File(PathBuf),
    Text(PathBuf, String),
    Secrets(PathBuf),
}

impl Sources {
    /// The usual stack: `application.*` and `.env` in the working directory, where they exist, and
    /// the process's environment variables.
    pub fn standard() -> Self {
        Self {
            directory: Some(PathBuf::new()),
            process_variables: true,
            ..Self::empty()
        }
    }

    /// No layers: neither the disk nor the process's variables are read. Start here in a test.
    pub fn empty() -> Self {
        Self {
            defaults: Vec::new(),
            directory: None,
            files: Vec::new(),
            sources: Vec::new(),
            process_variables: false,
            variables: Vec::new(),
            args: Vec::new(),
            overrides: Vec::new(),
            profiles: None,
            secrets: Vec::new(),
            converters: Converters::default(),
        }
    }

    /// Gives a key a value that every other layer overrides.
    pub fn default_value(mut self, key: impl Into<String>, value: impl Display) -> Self {
        self.defaults.push((key.into(), value.to_string()));
        self
    }

    /// Looks for `application.*`, profile files and `.env` in this directory instead, which must
    /// exist.
    pub fn directory(mut self, directory: impl Into<PathBuf>) -> Self {
        self.directory = Some(directory.into());
        self
    }

    /// Adds a file, which must exist. Its extension gives its format.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(Input::File(path.into()));
        self
    }

    /// Adds text as if it were a file of this name. So `application-prod.yaml` counts only under
    /// the profile `prod`, and `.env` holds variables.
    pub fn text(mut self, name: impl Into<PathBuf>, text: impl Into<String>) -> Self {
        self.files.push(Input::Text(name.into(), text.into()));
        self
    }

    /// Adds a directory with a file for each key, as Docker and Kubernetes mount secrets. It must
    /// exist.
    ///
    /// The files `db.password`, `db/password` and `db_password` all set `db.password`. A value is
    /// the file's text less one final newline. It is secret, and has no placeholders.
    pub fn secret_directory(mut self, directory: impl Into<PathBuf>) -> Self {
        self.files.push(Input::Secrets(directory.into()));
        self
    }

    /// Adds a source of your own, above those added before it.
    pub fn source(mut self, source: impl Source) -> Self {
        self.sources.push(Arc::new(source));
        self
    }

    /// Adds environment variables, without setting them in the process.
    pub fn variables(
        mut self,
        variables: impl IntoIterator<Item = (impl AsRef<OsStr>, impl AsRef<OsStr>)>,
    ) -> Self {
        let owned = variables
            .into_iter()
            .map(|(name, value)| (name.as_ref().into(), value.as_ref().into()));
        self.variables.extend(owned);
        self
    }

    /// Takes each `--key=value` among these arguments, up to a `--`, and leaves the others to the
    /// program. Pass it `std::env::args_os()`.
    pub fn args(mut self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        let args = args.into_iter().map(|arg| arg.as_ref().to_owned());
        self.args.extend(args.take_while(|arg| arg != "--"));
        self
    }

    /// Gives a key a value that overrides every other layer.
    pub fn set(mut self, key: impl Into<String>, value: impl Display) -> Self {
        self.overrides.push((key.into(), value.to_string()));
        self
    }

    /// Activates profiles, after any given before. The key `profiles.active` is then not used.
    pub fn profiles(mut self, profiles: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.profiles
            .get_or_insert_default()
            .extend(profiles.into_iter().map(Into::into));
        self
    }

    /// Masks a key, and all keys under it, although its name does not say that it is secret.
    pub fn secret(mut self, key: impl Into<String>) -> Self {
        self.secrets.push(key.into());
        self
    }

    /// Reads every `T` that is written as one text with this function, wherever it occurs in a
    /// bound type. The result reaches its field through `T`'s `Serialize` and `Deserialize`, which
    /// must agree with each other.
    pub fn converter<T, E>(
        mut self,
        convert: impl Fn(&str) -> Result<T, E> + Send + Sync + 'static,
    ) -> Self
    where
        T: Serialize + DeserializeOwned,
        E: Into<BoxError>,
    {
        self.converters
            .add(move |text| convert(text).map_err(Into::into));
        self
    }
}

impl fmt::Debug for Sources {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sources")
            .field("directory", &self.directory)
            .field("process_variables", &self.process_variables)
            .field("profiles", &self.profiles)
            .finish_non_exhaustive()
    }
}
