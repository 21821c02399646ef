//! Reads what [`Sources`] names, and stacks it in the documented order.
//!
//! Invariant: secrets are marked before anything reads a stack, and a faulty layer does not keep
//! the others from being checked.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use crate::environment::Environment;
use crate::error::{Error, ErrorKind, Fault, Origin};
use crate::placeholder::{Purpose, Resolver};
use crate::sources::Sources;
use crate::store::{Cursor, Layer, Leaf, Naming, Shape};
use crate::{formats, limits, profile, secret};

const ACTIVE_PROFILES: &str = "profiles.active";
const DOTENV: &str = ".env";

/// A layer's place in the stack, lowest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Defaults,
    Application,
    Profile,
    File,
    Source,
    Dotenv,
    Variables,
    Overrides,
}

impl Sources {
    /// Reads every layer.
    ///
    /// Files are read on the calling thread, and no runtime is needed. Dropping the future drops
    /// that of a running [`Source`](crate::Source), and leaves nothing behind.
    ///
    /// # Errors
    ///
    /// Every file, argument and profile that cannot be read, at once. Your own sources run only if
    /// there is no such fault, since they may rest on those layers.
    pub async fn load(self) -> Result<Environment, Error> {
        let mut loader = Loader {
            sources: &self,
            layers: Vec::new(),
            faults: Vec::new(),
        };
        loader.local_layers();
        let profiles = loader.profiles();
        for profile in &profiles {
            loader.application(&format!("application-{profile}"), Rank::Profile);
        }
        Error::check(std::mem::take(&mut loader.faults))?;
        for source in &self.sources {
            let origin = Origin::Source(source.name().into());
            match source.load(&loader.environment(&profiles)).await {
                Ok(pairs) => loader.pairs(&pairs, &origin, Rank::Source),
                Err(error) => {
                    let fault = loader.source_fault(&*error, &profiles);
                    loader.faults.push(fault.with_origin(origin));
                }
            }
        }
        let environment = loader.environment(&profiles);
        Error::check(loader.faults).map(|()| environment)
    }
}

struct Loader<'a> {
    sources: &'a Sources,
    layers: Vec<(Rank, Arc<Layer>)>,
    faults: Vec<Fault>,
}

impl Loader<'_> {
    /// Adds every layer that does not depend on the profiles.
    fn local_layers(&mut self) {
        let sources = self.sources;
        self.pairs(&sources.defaults, &Origin::Default, Rank::Defaults);
        if let Some(directory) = &sources.directory
            && directory != Path::new("")
            && let Err(error) = fs::read_dir(directory)
        {
            self.faults.push(unreadable("directory", directory, &error));
        }
        self.application("application", Rank::Application);
        for (path, text) in &sources.files {
            match text {
                None => self.read(path, true, Rank::File),
                Some(_) if is_conventional(path) => {}
                Some(text) => self.parse(path, text.as_bytes(), Rank::File),
            }
        }
        self.conventional(DOTENV, Rank::Dotenv);
        if sources.process_variables {
            self.variables(std::env::vars_os().collect());
        }
        self.variables(sources.variables.clone());
        let args: Vec<_> = sources
            .args
            .iter()
            .filter_map(|arg| self.argument(arg))
            .collect();
        self.pairs(&args, &Origin::Argument, Rank::Overrides);
        self.pairs(&sources.overrides, &Origin::Override, Rank::Overrides);
    }

    fn push(&mut self, layer: Layer, rank: Rank) {
        if layer.is_empty() {
            return;
        }
        let layers = [Arc::new(layer)];
        if matches!(rank, Rank::Profile | Rank::Source)
            && let Some(leaf) = Cursor::new(&layers).find(ACTIVE_PROFILES).any_leaf()
        {
            let fault = Fault::new(ErrorKind::Profile, "set after the profiles were chosen")
                .with_key(ACTIVE_PROFILES)
                .with_origin(leaf.origin.clone())
                .with_help("set it in application.*, or with the variable PROFILES_ACTIVE");
            self.faults.push(fault);
        }
        let [layer] = layers;
        let position = self.layers.partition_point(|(other, _)| *other <= rank);
        self.layers.insert(position, (rank, layer));
    }

    fn pairs(&mut self, pairs: &[(String, String)], origin: &Origin, rank: Rank) {
        let naming = if rank == Rank::Overrides {
            Naming::Overrides
        } else {
            Naming::Keys
        };
        let mut layer = Layer::new(naming);
        let outcomes = pairs.iter().map(|(key, value)| {
            layer.set(key, Leaf::new(Shape::Plain, value.as_str(), origin.clone()))
        });
        self.faults
            .extend(outcomes.filter_map(Result::err).take(limits::FAULTS));
        self.push(layer, rank);
    }

    fn variables(&mut self, mut variables: Vec<(OsString, OsString)>) {
        // The last of a name counts, and `HTTP_PROXY` is to win over `http_proxy`.
        variables.sort_by(|(a, _), (b, _)| b.cmp(a));
        let mut layer = Layer::new(Naming::Variables);
        for (name, value) in &variables {
            let Some(name) = name.to_str() else { continue };
            let shape = if value.to_str().is_some() {
                Shape::Plain
            } else {
                Shape::Unreadable
            };
            let leaf = Leaf::new(
                shape,
                value.to_string_lossy(),
                Origin::Variable(name.into()),
            );
            // A name that can be no key, such as the shell's `_`, is some other program's.
            layer.set(name, leaf).ok();
        }
        self.push(layer, Rank::Variables);
    }

    fn argument(&mut self, arg: &OsStr) -> Option<(String, String)> {
        let text = arg.to_string_lossy();
        let option = text.strip_prefix("--")?;
        let fault = match option.split_once('=') {
            Some((key, value)) if arg.to_str().is_some() => {
                return Some((key.into(), value.into()));
            }
            Some((key, _)) => {
                Fault::new(ErrorKind::Unreadable, "the value is not valid Unicode").with_key(key)
            }
            // A dot shows that a key was meant, where `--verbose` is the program's own flag.
            None if option.contains('.') => {
                Fault::new(ErrorKind::Syntax, "the argument has no value")
                    .with_key(option.split_whitespace().next().unwrap_or_default())
                    .with_help("write it as one word: `--key=value`")
            }
            None => return None,
        };
        self.faults.push(fault.with_origin(Origin::Argument));
        None
    }

    fn application(&mut self, stem: &str, rank: Rank) {
        for extension in formats::EXTENSIONS {
            self.conventional(&format!("{stem}.{extension}"), rank);
        }
    }

    /// Adds the file of this name from the directory, then the texts that were given this name.
    fn conventional(&mut self, name: &str, rank: Rank) {
        let sources = self.sources;
        if let Some(directory) = &sources.directory {
            self.read(&directory.join(name), false, rank);
        }
        for (path, text) in &sources.files {
            if let Some(text) = text.as_ref().filter(|_| path == Path::new(name)) {
                self.parse(path, text.as_bytes(), rank);
            }
        }
    }

    fn read(&mut self, path: &Path, required: bool, rank: Rank) {
        use io::ErrorKind::{NotADirectory, NotFound};
        let mut bytes = Vec::new();
        // One byte past the limit is enough to be refused.
        let most = limits::FILE_BYTES as u64 + 1;
        match fs::File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes)) {
            Ok(_) => self.parse(path, &bytes, rank),
            Err(error) if !required && matches!(error.kind(), NotFound | NotADirectory) => {}
            // `.env` is also a common name for a Python environment.
            Err(_) if rank == Rank::Dotenv && path.is_dir() => {}
            Err(error) => self.faults.push(unreadable("file", path, &error)),
        }
    }

    fn parse(&mut self, path: &Path, bytes: &[u8], rank: Rank) {
        let layer = formats::parse(path, bytes, &mut self.faults);
        self.push(layer, rank);
    }

    /// The valid profiles that the program or the layers so far choose, without repeats.
    fn profiles(&mut self) -> Vec<String> {
        let mut origin = None;
        let chosen = self.sources.profiles.clone().unwrap_or_else(|| {
            let environment = self.environment(&[]);
            origin = environment
                .root()
                .find(ACTIVE_PROFILES)
                .any_leaf()
                .map(|leaf| leaf.origin.clone());
            let chosen = environment.get(ACTIVE_PROFILES);
            chosen
                .map_err(|error| self.faults.extend_from_slice(error.faults()))
                .ok()
                .flatten()
                .unwrap_or_default()
        });
        let mut profiles = Vec::new();
        for name in chosen {
            if !name.chars().all(profile::is_name_char) {
                let fault = Fault::new(ErrorKind::Profile, "this is not the name of a profile")
                    .with_key(if origin.is_some() {
                        ACTIVE_PROFILES
                    } else {
                        ""
                    })
                    .with_value(secret::mask(&name, false))
                    .with_origin(origin.clone())
                    .with_help("a name has letters, digits and `-_.+@`; commas separate several");
                self.faults.push(fault);
            } else if !name.is_empty() && !profiles.contains(&name) {
                profiles.push(name);
            }
        }
        if profiles.is_empty() {
            profiles.push(profile::DEFAULT.to_owned());
        }
        profiles
    }

    /// The layers so far, with their secrets marked.
    fn environment(&self, profiles: &[String]) -> Environment {
        let layers = self
            .layers
            .iter()
            .map(|(_, layer)| Arc::clone(layer))
            .collect();
        let environment =
            Environment::new(layers, profiles.to_vec(), self.sources.converters.clone());
        let root = environment.root();
        for key in &self.sources.secrets {
            root.find(key).walk(|_, leaf| leaf.make_secret());
        }
        root.walk(|_, leaf| {
            let holds_secret = || !secret::spans(&leaf.text, leaf.is_secret()).is_empty();
            if leaf.text.contains("${") && holds_secret() {
                // A placeholder that fails is a fault only for whoever reads its value.
                Resolver::new(&root, Purpose::FindSecrets)
                    .leaf("", leaf)
                    .ok();
            }
        });
        environment
    }

    /// Words a source's error with its causes, and without the secrets that it was given.
    fn source_fault(
        &self,
        error: &(dyn std::error::Error + 'static),
        profiles: &[String],
    ) -> Fault {
        let causes = std::iter::successors(Some(error), |error| error.source());
        let message = causes
            .map(ToString::to_string)
            .collect::<Vec<_>>()
            .join(": ");
        let environment = self.environment(profiles);
        let root = environment.root();
        let mut secrets = Vec::new();
        root.walk(|_, leaf| {
            if leaf.read_as.get().is_some()
                && let Ok(text) = Resolver::new(&root, Purpose::Show).leaf("", leaf)
            {
                secrets.extend(text.secrets());
            }
        });
        let message = secret::mask(&secret::scrub(&message, &secrets), false);
        Fault::new(
            ErrorKind::Unreadable,
            format!("the source failed: {message}"),
        )
    }
}

/// Whether a name is one that is looked for in the directory.
fn is_conventional(path: &Path) -> bool {
    let name = path.to_string_lossy();
    let application = name.rsplit_once('.').is_some_and(|(stem, extension)| {
        (stem == "application" || stem.starts_with("application-"))
            && formats::EXTENSIONS.contains(&extension)
    });
    application || name == DOTENV
}

fn unreadable(what: &str, path: &Path, error: &io::Error) -> Fault {
    Fault::new(
        ErrorKind::Unreadable,
        format!("cannot read the {what}: {error}"),
    )
    .with_origin(Origin::File {
        path: path.into(),
        line: None,
    })
}
