//! The published singletons, where they are read without a lock.
//!
//! Invariant: a bean's cell is set under the lock of the singletons' store, in the step that publishes
//! its bean there. It is weak, so that a close can free the beans while the context is still held.

use std::any::{Any, TypeId};
use std::sync::{Arc, OnceLock, Weak};

use rustc_hash::FxHashMap;

use crate::definition::{BeanId, Erased, Object};
use crate::error::user;
use crate::plan::{Plan, ScopeId};
use crate::sync::OnceCell;

pub(super) struct Cells {
    by_bean: Box<[OnceCell<Weak<dyn Erased>>]>,
    by_type: FxHashMap<TypeId, TypedCell>,
}

/// For a singleton that a lookup of its own type `T` gets.
struct TypedCell {
    bean: BeanId,
    /// A `Weak<T>`, which needs no cast.
    weak: OnceLock<Box<dyn Any + Send + Sync>>,
}

impl Cells {
    pub(super) fn new(plan: &Plan) -> Self {
        let mut by_type = FxHashMap::default();
        by_type.reserve(plan.type_count());
        for bean in plan.ids() {
            let (node, ty) = (plan.node(bean), plan.definition(bean).bean_type().id);
            if node.scope == ScopeId::SINGLETON && plan.winner(ty).is_some_and(|it| it.bean == bean)
            {
                let weak = OnceLock::new();
                by_type.insert(ty, TypedCell { bean, weak });
            }
        }
        let by_bean = plan.ids().map(|_| OnceCell::new()).collect();
        Self { by_bean, by_type }
    }

    pub(super) fn set(&self, bean: BeanId, object: &Object) {
        _ = self.by_bean[bean.index()].set(Arc::downgrade(object));
    }

    /// For a bean that has been [`set`](Self::set). It allocates, which is too slow for the store's
    /// lock. Until it is done, lookups of the bean only take longer.
    pub(super) fn set_typed(&self, plan: &Plan, bean: BeanId) {
        let typed = self.by_type.get(&plan.definition(bean).bean_type().id);
        if let Some(cell) = typed.filter(|cell| cell.bean == bean)
            && let Some(object) = self.get(bean)
        {
            _ = cell.weak.set(object.clone().boxed_weak());
            user::let_go(object);
        }
    }

    #[inline]
    pub(super) fn get(&self, bean: BeanId) -> Option<Object> {
        self.by_bean[bean.index()].get()?.upgrade()
    }

    #[inline]
    pub(super) fn is_set(&self, bean: BeanId) -> bool {
        self.by_bean[bean.index()].initialized()
    }

    /// It is no `Weak<T>` if the bean was replaced, flattened or is absent.
    #[inline(always)]
    pub(super) fn of_type(&self, ty: TypeId) -> Option<&dyn Any> {
        Some(&**self.by_type.get(&ty)?.weak.get()?)
    }
}
