//! The items that the macros marked, in a list that the linker collects.
//!
//! Invariant: the list is constant, so contexts share nothing through it, and its order, which is
//! the linker's, never shows.

use std::sync::LazyLock;

use super::{Definitions, Excluded, TypeKey};
use crate::error::{Site, user};
use crate::sort;

/// One marked item.
#[derive(Debug)]
pub struct Entry {
    /// Its `module_path!()`.
    pub module: &'static str,
    /// Its file.
    pub file: &'static str,
    /// Its line.
    pub line: u32,
    /// Its name, which orders the items that one macro call writes.
    pub item: &'static str,
    /// Whether it is a function, and not a type.
    pub is_function: bool,
    /// How it gets into a context.
    pub registration: Registration,
}

/// How a marked item gets into a context.
#[derive(Debug)]
pub enum Registration {
    /// A scan calls this.
    Scan(fn(&mut Definitions)),
    /// It is marked `no_scan`, so the user does what this does.
    NoScan(fn(&mut Definitions)),
    /// The user chooses its type arguments. This is the name of its bean's type, without them.
    Generic(&'static str),
}

/// Every marked item of the program.
#[linkme::distributed_slice]
pub static BEANPOLE_DECLARED: [Entry];

/// The marked items with their places in the list, by module path and then by line.
pub(crate) fn sorted(keep: &dyn Fn(&Entry) -> bool) -> Vec<(usize, &'static Entry)> {
    let entries = BEANPOLE_DECLARED.iter().enumerate();
    let mut kept: Vec<_> = entries.filter(|(_, entry)| keep(entry)).collect();
    sort::by_key(&mut kept, |(_, entry)| {
        (entry.module, entry.line, entry.item)
    });
    kept
}

/// The marked items that would provide `ty`, each as a bean that a context lacks.
pub(crate) fn providers_of(ty: TypeKey) -> Vec<Excluded> {
    static BEANS: LazyLock<Vec<Excluded>> = LazyLock::new(|| {
        let mut beans = Vec::new();
        for (_, entry) in sorted(&|_| true) {
            beans.extend(entry.beans());
        }
        beans
    });
    let concrete = BEANS.iter().filter(|bean| bean.types.contains(&ty));
    let mut providers: Vec<_> = concrete.cloned().collect();
    providers.extend(generic_providers_of(ty));
    providers
}

/// A generic item has no `TypeId`, so it is found by the name of its type.
fn generic_providers_of(ty: TypeKey) -> Vec<Excluded> {
    let Some((path, _)) = ty.full_name().split_once('<') else {
        return Vec::new();
    };
    let (module, name) = path.rsplit_once("::").unwrap_or(("", path));
    let mut found =
        sorted(&|entry| matches!(entry.registration, Registration::Generic(made) if made == name));
    // An item in the type's own module leaves no doubt which type of that name it means.
    if found.iter().any(|(_, entry)| entry.module == module) {
        found.retain(|(_, entry)| entry.module == module || entry.is_function);
    }
    let missed = |(_, entry): (usize, &Entry)| {
        let call = match entry.is_function {
            true => format!("`.bean({}_bean::<..>())`", entry.item),
            false => format!("`.component::<{ty}>()`"),
        };
        let reason = "it is generic, and a scan cannot choose its type arguments";
        Excluded::new(entry.item, Site::new(entry.file, entry.line, 1), reason)
            .help(format!("add it to the builder with {call}"))
    };
    found.into_iter().map(missed).collect()
}

impl Entry {
    /// What the item would add to a context. No factory runs.
    fn beans(&self) -> Vec<Excluded> {
        let call = match self.is_function {
            true => format!("`.bean({}_bean())`", self.item),
            false => format!("`.component::<{}>()`", self.item),
        };
        let (register, reason, help) = match self.registration {
            Registration::Scan(register) => (
                register,
                "its module was not scanned",
                format!("add `.scan(\"{}\")` or {call} to the builder", self.module),
            ),
            Registration::NoScan(register) => (
                register,
                "it is marked `no_scan`",
                format!("add it to the builder with {call}"),
            ),
            Registration::Generic(_) => return Vec::new(),
        };
        let mut scratch = Definitions::default();
        // The options of an item are the user's expressions. One that panics only costs a hint.
        _ = user::call(|| {
            register(&mut scratch);
            Ok(())
        });
        let beans = scratch.iter();
        beans
            .map(|bean| bean.excluded(reason).help(&help))
            .collect()
    }
}
