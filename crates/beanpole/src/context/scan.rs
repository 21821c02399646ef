//! Registers the items that the macros marked.

use super::ContextBuilder;
use crate::definition::marked::{self, Entry, Registration};
use crate::error::{ErrorKind, Fault, Hop, Site};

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
        let found = marked::sorted(&is_below);
        if !found.iter().any(|(_, entry)| is_scanned(entry)) {
            let fault = nothing_under(module, Site::caller(), !found.is_empty());
            self.definitions.report(fault);
        }
        for (index, entry) in found {
            if let Registration::Scan(register) = entry.registration
                && self.scanned.insert(index)
            {
                register(&mut self.definitions);
            }
        }
        self
    }
}

fn is_scanned(entry: &Entry) -> bool {
    matches!(entry.registration, Registration::Scan(_))
}

fn nothing_under(module: &str, site: Site, has_other_items: bool) -> Fault {
    let message = format!("the scan of `{module}` found nothing");
    let fault = Fault::new(ErrorKind::InvalidDefinition, message).via([Hop::new("scan", site)]);
    if has_other_items {
        return fault
            .note("every item there is generic or marked `no_scan`")
            .help("add them to the builder with `.component::<T>()` or `.bean(f_bean())`");
    }
    let root = |path: &'_ str| path.split("::").next().unwrap_or(path).replace('-', "_");
    let krate = root(module);
    let of_crate = marked::sorted(&|entry| is_scanned(entry) && root(entry.module) == krate);
    let scored = of_crate
        .iter()
        .map(|(_, it)| (strsim::osa_distance(module, it.module), it.module));
    match scored.min() {
        Some((_, near)) => fault.help(format!("did you mean `{near}`?")),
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
