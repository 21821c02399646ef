//! The dependency graph as Mermaid and as DOT.
//!
//! Invariant: nodes are known by number, so a name is only ever a label.

use std::fmt;

use rustc_hash::FxHashMap;

use super::{declared, escape, kind_name};
use crate::definition::{DependencyKind, ScopeName};
use crate::plan::{BeanInfo, Wiring};

struct Diagram {
    labels: Vec<String>,
    edges: Vec<(usize, usize, DependencyKind)>,
}

fn label(bean: BeanInfo<'_>) -> String {
    let (name, definition) = (bean.name(), bean.definition());
    match definition.scope() {
        _ if bean.is_inherited() => format!("{name} (parent)"),
        ScopeName::Singleton if definition.is_lazy() => format!("{name} (lazy)"),
        ScopeName::Singleton => name.to_owned(),
        scope => format!("{name} ({scope})"),
    }
}

impl Diagram {
    fn of(wiring: &Wiring) -> Self {
        let mut labels: Vec<_> = wiring.beans().map(label).collect();
        let (mut inherited, mut edges) = (FxHashMap::default(), Vec::new());
        for (from, bean) in wiring.beans().enumerate() {
            for needed in declared(bean) {
                let mut to = needed.bean.bean.index();
                if needed.bean.is_inherited() {
                    let identity = std::ptr::from_ref(needed.bean.definition()).addr();
                    to = *inherited.entry(identity).or_insert_with(|| {
                        labels.push(label(needed.bean));
                        labels.len() - 1
                    });
                }
                edges.push((from, to, needed.kind));
            }
        }
        Self { labels, edges }
    }
}

impl Wiring {
    /// The graph as a Mermaid flowchart. An arrow goes from a bean to what it needs, and is dotted
    /// and labelled unless a constructor needs it.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use beanpole::{ApplicationContext, Bean, BoxError};
    /// # #[tokio::main] async fn main() -> Result<(), BoxError> {
    /// struct Pool;
    /// struct Repo(Arc<Pool>);
    /// let builder = ApplicationContext::builder().bean(Bean::from_fn(|| Pool)).bean(Bean::from_fn(Repo));
    /// assert_eq!(
    ///     builder.validate().await?.to_mermaid(),
    ///     "flowchart LR\n  n0[\"pool\"]\n  n1[\"repo\"]\n  n1 --> n0\n",
    /// );
    /// # Ok(()) }
    /// ```
    pub fn to_mermaid(&self) -> String {
        let Diagram { labels, edges } = Diagram::of(self);
        let text = fmt::from_fn(|f| {
            writeln!(f, "flowchart LR")?;
            for (node, label) in labels.iter().enumerate() {
                writeln!(f, "  n{node}[{}]", escape::mermaid(label))?;
            }
            edges.iter().try_for_each(|&(from, to, kind)| match kind {
                DependencyKind::Constructor => writeln!(f, "  n{from} --> n{to}"),
                _ => writeln!(f, "  n{from} -.->|{}| n{to}", kind_name(kind)),
            })
        });
        text.to_string()
    }

    /// The graph of [`to_mermaid`](Self::to_mermaid) in Graphviz's DOT language.
    pub fn to_dot(&self) -> String {
        let Diagram { labels, edges } = Diagram::of(self);
        let text = fmt::from_fn(|f| {
            writeln!(f, "digraph beans {{\n  rankdir=LR;\n  node [shape=box];")?;
            for (node, label) in labels.iter().enumerate() {
                writeln!(f, "  n{node} [label={}];", escape::dot(label))?;
            }
            for &(from, to, kind) in &edges {
                write!(f, "  n{from} -> n{to}")?;
                if kind != DependencyKind::Constructor {
                    write!(f, " [style=dashed, label={}]", kind_name(kind))?;
                }
                writeln!(f, ";")?;
            }
            writeln!(f, "}}")
        });
        text.to_string()
    }
}
