//! Moves reloadable beans from the store that made them to the one that will destroy them.

use super::beans::Slot;
use super::state::State;
use crate::definition::BeanId;
use crate::factory::frame::ScopeHandle;
use crate::factory::generation::Instance;

impl<S: ScopeHandle> State<S> {
    /// Takes out those of `beans`, which is sorted, that are ready, in the order of publication.
    pub(crate) fn take_instances(&mut self, beans: &[BeanId]) -> Vec<Instance> {
        let (ending, mut instances) = (&mut self.ending, Vec::new());
        let is_taken = |bean: &BeanId| beans.binary_search(bean).is_ok();
        for (bean, object) in self.beans.remove_published(is_taken) {
            let mut looked_up = Vec::new();
            ending.looked_up.retain(|&(from, to)| {
                looked_up.extend((from == bean).then_some(to));
                from != bean
            });
            let disposable = ending.disposables.iter().position(|it| it.bean == bean);
            let keep = ending.keep.extract_if(.., |(owner, _)| *owner == bean);
            instances.push(Instance {
                bean,
                object,
                keep: keep.map(|(_, keep)| keep).collect(),
                disposable: disposable.map(|at| ending.disposables.remove(at)),
                looked_up,
            });
        }
        instances
    }

    /// From now on this store owns the bean, and runs its hooks.
    pub(crate) fn add_instance(&mut self, instance: Instance) {
        let (bean, ending) = (instance.bean, &mut self.ending);
        debug_assert!(matches!(self.beans.slot(bean), Slot::Vacant));
        self.beans.publish(bean, instance.object);
        ending.disposables.extend(instance.disposable);
        ending
            .looked_up
            .extend(instance.looked_up.into_iter().map(|to| (bean, to)));
        ending
            .keep
            .extend(instance.keep.into_iter().map(|keep| (bean, keep)));
    }
}
