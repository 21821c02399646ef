//! The published singletons, where they are read without a lock.
//!
//! Invariant: a cell is set under the lock of the singletons' store, in the step that publishes
//! its bean there. It is weak, so that a close can free the beans while the context is still held.

use std::any::{Any, TypeId};
use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;

use crate::definition::{BeanId, Erased, Object};
use crate::plan::{Plan, ScopeId};
use crate::sync::OnceCell;

pub(super) struct Cells {
    by_bean: Box<[OnceCell<Weak<dyn Erased>>]>,
    /// For each singleton that a lookup of its own type `T` gets, a `Weak<T>`, which needs no cast.
    by_type: FxHashMap<TypeId, OnceCell<Box<dyn Any + Send + Sync>>>,
}

/// The bean's own type, if it is a singleton and wins a lookup of that.
fn type_won(plan: &Plan, bean: BeanId) -> Option<TypeId> {
    let node = plan.node(bean);
    let ty = node.definition.bean_type().id;
    (node.scope == ScopeId::SINGLETON && plan.winner(ty)?.bean == bean).then_some(ty)
}

impl Cells {
    pub(super) fn new(plan: &Plan) -> Self {
        let types: Vec<_> = plan.ids().filter_map(|bean| type_won(plan, bean)).collect();
        Self {
            by_bean: plan.ids().map(|_| OnceCell::new()).collect(),
            by_type: types.into_iter().map(|ty| (ty, OnceCell::new())).collect(),
        }
    }

    pub(super) fn set(&self, plan: &Plan, bean: BeanId, object: &Object) {
        _ = self.by_bean[bean.index()].set(Arc::downgrade(object));
        if let Some(cell) = type_won(plan, bean).and_then(|ty| self.by_type.get(&ty)) {
            _ = cell.set(object.clone().boxed_weak());
        }
    }

    #[inline]
    pub(super) fn get(&self, bean: BeanId) -> Option<Object> {
        self.by_bean[bean.index()].get()?.upgrade()
    }

    pub(super) fn is_set(&self, bean: BeanId) -> bool {
        self.by_bean[bean.index()].initialized()
    }

    /// It is no `Weak<T>` if the bean was replaced, flattened or is absent.
    #[inline(always)]
    pub(super) fn of_type(&self, ty: TypeId) -> Option<&dyn Any> {
        Some(&**self.by_type.get(&ty)?.get()?)
    }
}
