//! Reads what [`Sources`] names, and stacks it in the documented order.
//!
//! A load has two rounds. The first adds the documents that have no condition, and they choose the
//! profiles. The second adds the documents and files of those profiles. In both, a document's
//! imports follow it.
//!
//! Invariant: a document's place in the stack does not depend on when it is added, and a faulty
//! layer does not keep the others from being checked.

mod activation;
mod files;
mod imports;
mod profiles;
mod secret_directory;
mod variables;

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::activation::Activation;
use crate::disk::Disk;
use crate::environment::{Environment, Loaded};
use crate::error::{Error, ErrorKind, Fault, Origin};
use crate::placeholder::{Purpose, Resolver};
use crate::profile::Profiles;
use crate::sources::{Input, Sources};
use crate::store::{Cursor, Layer, Totals};
use crate::warning::Warning;
use crate::{limits, secret};

const DOTENV: &str = ".env";

/// The groups of layers, lowest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    ServiceLinks,
    Defaults,
    Application,
    Profile,
    File,
    Source,
    Dotenv,
    Variables,
    Overrides,
}

/// A place in the stack. What a document imports extends its path, and so sorts right above it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Position {
    rank: Rank,
    path: Vec<usize>,
}

impl Position {
    fn child(&self, number: usize) -> Self {
        Self {
            rank: self.rank,
            path: [&self.path[..], &[number]].concat(),
        }
    }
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
        self.load_with(None).await
    }

    /// Reads every layer again, your own sources too, but keeps the profiles of `previous`, which
    /// does not change. Dropping the future is as safe as with [`load`](Self::load).
    ///
    /// # Errors
    ///
    /// Those of [`load`](Self::load).
    pub async fn reload(&self, previous: &Environment) -> Result<Environment, Error> {
        self.load_with(Some(previous.profiles())).await
    }

    async fn load_with(&self, profiles: Option<&[String]>) -> Result<Environment, Error> {
        let mut loader = Loader::new(self);
        loader.local_layers();
        loader.follow_imports();
        loader.choose_profiles(profiles);
        loader.profile_layers();
        loader.follow_imports();
        Error::check(std::mem::take(&mut loader.faults))?;
        for source in &self.sources {
            let origin = Origin::Source(source.name().into());
            let local = loader.environment()?;
            match source.load(&local).await {
                Ok(pairs) => loader.pairs(&pairs, &origin, Rank::Source),
                Err(error) => {
                    (loader.faults).push(source_fault(&*error, &local).with_origin(origin))
                }
            }
            loader.follow_imports();
        }
        Error::check(std::mem::take(&mut loader.faults))?;
        loader.environment()
    }
}

struct Loader<'a> {
    sources: &'a Sources,
    disk: Arc<Disk>,
    layers: BTreeMap<Position, Arc<Layer>>,
    /// The documents whose conditions wait for the profiles.
    waiting: Vec<(Position, Arc<Layer>, Activation)>,
    /// The layers whose imports have not been followed yet.
    unvisited: BTreeMap<Position, Arc<Layer>>,
    /// The files that were imported before the profiles were known.
    imported: Vec<imports::Imported>,
    profiles: Profiles,
    has_profiles: bool,
    /// What was read from disk, as it was named and by its real path.
    files: Vec<PathBuf>,
    real_paths: HashSet<PathBuf>,
    totals: Totals,
    file_bytes: usize,
    opened: usize,
    documents: usize,
    next_position: usize,
    faults: Vec<Fault>,
    warnings: Vec<Warning>,
}

impl<'a> Loader<'a> {
    fn new(sources: &'a Sources) -> Self {
        Self {
            sources,
            disk: Arc::default(),
            layers: BTreeMap::new(),
            waiting: Vec::new(),
            unvisited: BTreeMap::new(),
            imported: Vec::new(),
            profiles: Profiles::default(),
            has_profiles: false,
            files: Vec::new(),
            real_paths: HashSet::new(),
            totals: Totals::default(),
            file_bytes: 0,
            opened: 0,
            documents: 0,
            next_position: 0,
            faults: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The place above all that this group has so far.
    fn top(&mut self, rank: Rank) -> Position {
        self.next_position += 1;
        Position {
            rank,
            path: vec![self.next_position],
        }
    }

    /// Reads every layer that does not depend on the profiles.
    fn local_layers(&mut self) {
        let sources = self.sources;
        self.pairs(&sources.defaults, &Origin::Default, Rank::Defaults);
        if let Some(directory) = &sources.directory
            && directory != Path::new("")
            && let Err(error) = std::fs::read_dir(directory)
        {
            self.faults
                .push(files::unreadable("directory", directory, &error));
        }
        self.application("application", Rank::Application);
        for input in &sources.files {
            let position = self.top(Rank::File);
            match input {
                Input::File(path) => self.required_file(path, &position),
                Input::Text(path, _) if files::is_conventional(path) => {}
                Input::Text(path, text) => self.text(path, text, &position),
                Input::Secrets(path) => {
                    if let Err(error) = self.secret_directory(path, &position) {
                        self.faults
                            .push(files::unreadable("directory", path, &error));
                    }
                }
            }
        }
        self.conventional(DOTENV, Rank::Dotenv);
        if sources.process_variables {
            self.variables(std::env::vars_os().collect());
        }
        self.variables(sources.variables.clone());
        self.arguments();
        self.pairs(&sources.overrides, &Origin::Override, Rank::Overrides);
    }

    /// Adds the documents and files of the active profiles.
    fn profile_layers(&mut self) {
        for (position, layer, activation) in std::mem::take(&mut self.waiting) {
            if self.is_active(&activation) {
                self.push(layer, position);
            }
        }
        for profile in self.profiles.active.clone() {
            self.application(&format!("application-{profile}"), Rank::Profile);
        }
        for imported in std::mem::take(&mut self.imported) {
            self.import_profile_files(imported);
        }
        self.note_profile_files();
    }

    /// Puts a layer into the stack.
    fn push(&mut self, layer: Arc<Layer>, position: Position) {
        if layer.is_empty() {
            return;
        }
        let root = Cursor::new(std::slice::from_ref(&layer));
        for key in &self.sources.secrets {
            root.find(key).walk(|_, leaf| leaf.make_key_secret());
        }
        if self.has_profiles {
            self.refuse_late_profiles(&root);
        }
        self.unvisited.insert(position.clone(), Arc::clone(&layer));
        self.layers.insert(position, layer);
    }

    fn warn(&mut self, warning: Warning) {
        if self.warnings.len() < 10 * limits::FAULTS && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Whether a limit was passed, after which no more is imported.
    fn is_over_limit(&self) -> bool {
        self.faults.len() >= 10 * limits::FAULTS
            || (self.faults.iter()).any(|fault| fault.kind() == ErrorKind::Limit)
    }

    /// The layers so far, for the loader's own questions.
    fn stack(&self) -> Environment {
        Environment::new(self.loaded())
    }

    fn loaded(&self) -> Loaded {
        Loaded {
            layers: self.layers.values().cloned().collect(),
            disk: Arc::clone(&self.disk),
            ..Loaded::default()
        }
    }

    /// The layers so far, with their secrets marked.
    fn environment(&self) -> Result<Environment, Error> {
        let environment = Environment::new(Loaded {
            profiles: self.profiles.clone(),
            converters: self.sources.converters.clone(),
            files: self.files.clone(),
            directory: self.sources.directory.clone(),
            warnings: self.warnings.clone(),
            own_keys: [
                &profiles::KEYS.concat()[..],
                &[imports::KEY, activation::ON_PROFILE],
            ]
            .concat(),
            ..self.loaded()
        });
        let lookup = &environment.lookup();
        lookup.root.walk(|_, leaf| {
            let holds_secret = || !secret::spans(&leaf.text, leaf.is_secret()).is_empty();
            if leaf.text.contains("${") && holds_secret() {
                // A placeholder that fails is a fault only for whoever reads its value.
                Resolver::new(lookup, Purpose::FindSecrets)
                    .leaf("", leaf)
                    .ok();
            }
        });
        // Past the limit a secret may have gone unmarked.
        lookup.spend(0)?;
        Ok(environment)
    }
}

/// Words a source's error with its causes, and without the secrets that it was given.
fn source_fault(error: &(dyn std::error::Error + 'static), local: &Environment) -> Fault {
    let causes = std::iter::successors(Some(error), |error| error.source());
    let message = causes
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join(": ");
    let lookup = local.lookup();
    let mut secrets = lookup.disk.secrets();
    lookup.root.walk(|_, leaf| {
        // Only what was read is resolved, so this reads nothing new.
        if leaf.read_as.get().is_some()
            && let Ok(text) = Resolver::new(&lookup, Purpose::Show).leaf("", leaf)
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
