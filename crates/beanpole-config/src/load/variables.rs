//! Adds the layers that come from no file: variables, arguments and pairs.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::sync::Arc;

use super::{Loader, Rank};
use crate::error::{ErrorKind, Fault, Origin};
use crate::limits;
use crate::store::{Layer, Leaf, Naming, Shape, Totals};

impl Loader<'_> {
    fn add(&mut self, layer: Layer, rank: Rank) {
        let position = self.top(rank);
        self.push(Arc::new(layer), position);
    }

    pub(super) fn pairs(&mut self, pairs: &[(String, String)], origin: &Origin, rank: Rank) {
        let naming = if rank == Rank::Overrides {
            Naming::Overrides
        } else {
            Naming::Keys
        };
        let mut layer = Layer::new(naming, Totals::default());
        let outcomes = pairs.iter().map(|(key, value)| {
            layer.set(key, Leaf::new(Shape::Plain, value.as_str(), origin.clone()))
        });
        self.faults
            .extend(outcomes.filter_map(Result::err).take(limits::FAULTS));
        self.add(layer, rank);
    }

    pub(super) fn variables(&mut self, mut variables: Vec<(OsString, OsString)>) {
        // The last of a name counts, and `HTTP_PROXY` is to win over `http_proxy`.
        variables.sort_by(|(a, _), (b, _)| b.cmp(a));
        let names = variables.iter().filter_map(|(name, _)| name.to_str());
        let names: HashSet<&str> = names.collect();
        let mut layer = Layer::new(Naming::Variables, Totals::default());
        let mut links = Layer::new(Naming::ServiceLinks, Totals::default());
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
            let layer = match is_service_link(name, &leaf.text, &names) {
                true => &mut links,
                false => &mut layer,
            };
            // A name that can be no key, such as the shell's `_`, is some other program's.
            layer.set(name, leaf).ok();
        }
        self.add(links, Rank::ServiceLinks);
        self.add(layer, Rank::Variables);
    }

    pub(super) fn arguments(&mut self) {
        let args = self.sources.args.iter();
        let args: Vec<_> = args.filter_map(|arg| self.argument(arg)).collect();
        self.pairs(&args, &Origin::Argument, Rank::Overrides);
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
}

/// For a service `redis`, Kubernetes sets `REDIS_PORT=tcp://ADDRESS:6379` beside
/// `REDIS_SERVICE_HOST` and `REDIS_PORT_6379_TCP`. Without one of those, someone means the URL.
fn is_service_link(name: &str, value: &str, names: &HashSet<&str>) -> bool {
    let (Some(service), Some((protocol @ ("tcp" | "udp" | "sctp"), address))) =
        (name.strip_suffix("_PORT"), value.split_once("://"))
    else {
        return false;
    };
    let port = address.rsplit(':').next().unwrap_or_default();
    [
        format!("{service}_SERVICE_HOST"),
        format!("{service}_SERVICE_PORT"),
        format!("{name}_{port}_{}", protocol.to_uppercase()),
    ]
    .iter()
    .any(|sibling| names.contains(sibling.as_str()))
}
