//! The published singletons, where they are read without a lock.
//!
//! Invariant: a cell is set under the lock of the singletons' store, in the step that publishes
//! its bean there. It is weak, so that a close can free the beans while the context is still held.

use std::any::{Any, TypeId};
use std::sync::{Arc, OnceLock, Weak};

use rustc_hash::FxHashMap;

use crate::definition::{BeanId, Erased, Object};
use crate::plan::{Plan, ScopeId};
use crate::sync::OnceCell;

pub(super) struct Cells {
    by_bean: Box<[OnceCell<Weak<dyn Erased>>]>,
    /// For each singleton that a lookup of its own type `T` gets, a `Weak<T>`, which needs no cast.
    by_type: FxHashMap<TypeId, OnceLock<Box<dyn Any + Send + Sync>>>,
    /// By bean, whether it is one of those.
    wins_own_type: Box<[bool]>,
}

impl Cells {
    pub(super) fn new(plan: &Plan) -> Self {
        let mut by_type = FxHashMap::default();
        let mut wins_own_type = vec![false; plan.len()].into_boxed_slice();
        by_type.reserve(plan.type_count());
        for bean in plan.ids() {
            let (node, ty) = (plan.node(bean), plan.definition(bean).bean_type().id);
            if node.scope == ScopeId::SINGLETON && plan.winner(ty).is_some_and(|it| it.bean == bean)
            {
                by_type.insert(ty, OnceLock::new());
                wins_own_type[bean.index()] = true;
            }
        }
        let by_bean = plan.ids().map(|_| OnceCell::new()).collect();
        Self {
            by_bean,
            by_type,
            wins_own_type,
        }
    }

    pub(super) fn set(&self, plan: &Plan, bean: BeanId, object: &Object) {
        _ = self.by_bean[bean.index()].set(Arc::downgrade(object));
        if self.wins_own_type[bean.index()]
            && let Some(cell) = self.by_type.get(&plan.definition(bean).bean_type().id)
        {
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
