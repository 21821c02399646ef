//! The plan as users may read it.

use std::fmt;
use std::sync::Arc;

use super::Plan;
use super::names::Named;
use crate::definition::{BeanId, Definition, Definitions, DependencyKind, TypeKey};
use crate::error::Fault;

/// The checked wiring of a context: its beans and the edges between them. It holds no bean that
/// a factory made, and is cheap to clone.
///
/// ```
/// # use std::sync::Arc;
/// # use beanpole::{ApplicationContext, Bean, BoxError};
/// # #[tokio::main] async fn main() -> Result<(), BoxError> {
/// struct Pool;
/// struct Repo(Arc<Pool>);
/// let builder = ApplicationContext::builder().bean(Bean::from_fn(|| Pool)).bean(Bean::from_fn(Repo));
/// let wiring = builder.validate().await?;
/// let pool = wiring.bean("pool").ok_or("no pool")?;
/// assert_eq!(pool.dependents().map(|bean| bean.name()).collect::<Vec<_>>(), ["repo"]);
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Wiring(pub(crate) Arc<Plan>);

impl Wiring {
    /// This context's own beans, in the order of registration.
    pub fn beans(&self) -> impl ExactSizeIterator<Item = BeanInfo<'_>> {
        self.0
            .ids()
            .map(|bean| BeanInfo::new(&self.0, Named { up: 0, bean }))
    }

    /// The bean with this name or alias, here or in a parent.
    pub fn bean(&self, name: &str) -> Option<BeanInfo<'_>> {
        Some(BeanInfo::new(&self.0, self.0.visibly_named(name)?))
    }

    /// This context's own beans of a type, in collection order.
    pub fn providers(&self, ty: TypeKey) -> impl ExactSizeIterator<Item = BeanInfo<'_>> {
        let targets = self.0.providers(ty).iter();
        targets.map(|target| {
            BeanInfo::new(
                &self.0,
                Named {
                    up: 0,
                    bean: target.bean,
                },
            )
        })
    }

    /// The wiring of the parent context.
    pub fn parent(&self) -> Option<Self> {
        self.0.parent.clone().map(Self)
    }

    /// What the check found that is probably a mistake. Starting a context logs these.
    pub fn warnings(&self) -> &[Fault] {
        &self.0.warnings
    }
}

impl Definitions {
    /// The wiring of the parent context, if there is one.
    pub fn parent(&self) -> Option<Wiring> {
        self.parent.clone()?.downcast().ok().map(Wiring)
    }

    pub(crate) fn inherit_from(&mut self, parent: Wiring) {
        #[cfg(feature = "config")]
        if !self.configuration.is_given() {
            self.configuration = Arc::clone(&parent.0.configuration);
        }
        self.parent = Some(parent.0);
    }
}

impl fmt::Debug for Wiring {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.beans()).finish()
    }
}

/// One bean of a [`Wiring`].
#[derive(Clone, Copy)]
pub struct BeanInfo<'a> {
    plan: &'a Plan,
    pub(crate) bean: BeanId,
    inherited: bool,
}

impl<'a> BeanInfo<'a> {
    fn new(from: &'a Plan, found: Named) -> Self {
        Self {
            plan: from.ancestor(found.up),
            bean: found.bean,
            inherited: found.up > 0,
        }
    }

    fn relative(self, up: u16, bean: BeanId) -> Self {
        let found = Self::new(self.plan, Named { up, bean });
        Self {
            inherited: self.inherited || found.inherited,
            ..found
        }
    }

    /// The bean's name.
    pub fn name(self) -> &'a str {
        self.definition().name()
    }

    /// The bean's type, scope, place of declaration and so on.
    pub fn definition(self) -> &'a Definition {
        self.plan.definition(self.bean)
    }

    /// Whether the bean belongs to a parent context.
    pub fn is_inherited(self) -> bool {
        self.inherited
    }

    /// What the bean needs, in the order of its parameters, then `depends_on`, then processors.
    pub fn dependencies(self) -> impl Iterator<Item = Dependency<'a>> {
        self.plan
            .node(self.bean)
            .edges
            .iter()
            .map(move |edge| Dependency {
                bean: self.relative(edge.target.up, edge.target.bean),
                kind: edge.kind,
            })
    }

    /// The beans of its own context that declare a dependency on this one.
    pub fn dependents(self) -> impl Iterator<Item = Self> {
        self.plan
            .dependents(self.bean)
            .iter()
            .map(move |&bean| self.relative(0, bean))
    }
}

impl fmt::Debug for BeanInfo<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.definition().fmt(f)
    }
}

/// One edge of a [`Wiring`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Dependency<'a> {
    /// The bean that is needed.
    pub bean: BeanInfo<'a>,
    /// How it is needed.
    pub kind: DependencyKind,
}
