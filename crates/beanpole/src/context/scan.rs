//! Registers the items that the macros marked, from the list that the linker collects.
//!
//! Invariant: the list is constant, so contexts share nothing through it, and its order, which is
//! the linker's, never shows.

use super::ContextBuilder;
use crate::error::{ErrorKind, Fault, Hop, Site};

/// One marked item.
#[derive(Debug)]
pub struct Entry {
    /// Its `module_path!()`.
    pub module: &'static str,
    /// Its line.
    pub line: u32,
    /// Its name, which orders the items that one macro call writes.
    pub item: &'static str,
    /// Adds its beans.
    pub register: fn(ContextBuilder) -> ContextBuilder,
}

/// Every marked item of the program.
#[linkme::distributed_slice]
pub static BEANPOLE_DECLARED: [Entry];

impl ContextBuilder {
    /// Adds every `#[bean]`, `#[derive(Component)]` and `#[derive(Config)]` in a module and those
    /// below it, ordered by module path and then by line. Generic items and those marked `no_scan`
    /// are left out, and scans that overlap add nothing twice.
    ///
    /// `module` is a path such as `module_path!()` or `"billing::beans"`. The linker drops a crate
    /// that the program never names, so for another crate write `use billing as _;`. A scan that
    /// finds nothing fails the check.
    ///
    /// ```standalone_crate
    /// use beanpole::{ApplicationContext, Component};
    ///
    /// #[derive(Component)]
    /// struct Clock;
    ///
    /// #[tokio::main]
    /// async fn main() -> Result<(), beanpole::Error> {
    ///     let ctx = ApplicationContext::builder().scan(module_path!()).start().await?;
    ///     assert!(ctx.contains_bean("clock"));
    ///     ctx.close().await
    /// }
    /// ```
    #[track_caller]
    pub fn scan(mut self, module: &str) -> Self {
        let is_below = |entry: &Entry| {
            let rest = entry.module.strip_prefix(module);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
        };
        let entries = BEANPOLE_DECLARED.iter().enumerate();
        let mut found: Vec<_> = entries.filter(|(_, entry)| is_below(entry)).collect();
        if found.is_empty() {
            self.definitions
                .report(nothing_under(module, Site::caller()));
        }
        found.sort_by_key(|(_, entry)| (entry.module, entry.line, entry.item));
        for (index, entry) in found {
            if self.scanned.insert(index) {
                self = (entry.register)(self);
            }
        }
        self
    }
}

fn nothing_under(module: &str, site: Site) -> Fault {
    let message = format!("the scan of `{module}` found nothing");
    let fault = Fault::new(ErrorKind::InvalidDefinition, message).via([Hop::new("scan", site)]);
    let root = |path: &'_ str| path.split("::").next().unwrap_or(path).replace('-', "_");
    let krate = root(module);
    let modules = BEANPOLE_DECLARED.iter().map(|entry| entry.module);
    let mut near: Vec<_> = modules.filter(|module| root(module) == krate).collect();
    near.sort_by_cached_key(|known| (strsim::osa_distance(module, known), *known));
    match near.first() {
        Some(near) => fault.help(format!("did you mean `{near}`?")),
        None if matches!(&*krate, "" | "crate" | "self" | "super") => {
            fault.help("a path begins with its crate's name: pass `module_path!()`")
        }
        None => fault
            .note("the linker drops a crate that the program never names")
            .help(format!(
                "if `{krate}` is another crate, add `use {krate} as _;`"
            )),
    }
}
