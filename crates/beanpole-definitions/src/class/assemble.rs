//! Makes a core definition from a class's typed parts and what a file says of one bean.
//!
//! Invariant: what the class configures comes first, so that the file has the last word.

use std::any::Any;
use std::sync::Arc;

use beanpole::{Bean, BoxError, Params};

use super::call::Pending;
use super::erased::Blueprint;
use super::shape::{Dyn, owned};

pub(super) type Method<T> = Arc<dyn Fn(Arc<T>) -> Pending<()> + Send + Sync>;
pub(super) type Literals = std::vec::IntoIter<Option<Dyn>>;
pub(super) type Configure<T> = Box<dyn Fn(Bean<T>, &mut Literals) -> Bean<T> + Send + Sync>;
pub(super) type TellName<T> = Arc<dyn Fn(&mut T, &str) + Send + Sync>;

pub(super) fn assemble<T: Send + Sync + 'static>(
    plan: Blueprint,
    methods: &[Method<T>],
    configure: &[Configure<T>],
    tell_name: Option<TellName<T>>,
) -> beanpole::Definition {
    let (params, construct): (Params, _) = plan.construct;
    // Not a `BeanName`, which for a factory bean begins with `&`.
    let tell_name = tell_name.map(|tell| (tell, Arc::<str>::from(&*plan.name)));
    let mut bean = Bean::<T>::assemble(params, move |from| {
        let (making, tell_name) = (construct(from)?, tell_name.clone());
        Ok(async move {
            let mut bean: T = owned(making.await?);
            if let Some((tell, name)) = tell_name {
                tell(&mut bean, &name);
            }
            Ok::<_, BoxError>(bean)
        })
    });
    if let Some((params, populate)) = plan.populate {
        bean = bean.assemble_property(params, move |bean, from| {
            populate(bean as &mut dyn Any, from)
        });
    }
    let mut literals = plan.literals.into_iter();
    for change in configure {
        bean = change(bean, &mut literals);
    }
    let hook = |number: usize| {
        let method = Arc::clone(&methods[number]);
        move |bean| method(bean)
    };
    bean = plan.init.into_iter().map(hook).fold(bean, Bean::init);
    bean = plan.destroy.into_iter().map(hook).fold(bean, Bean::destroy);
    bean = plan.qualifiers.into_iter().fold(bean, Bean::qualifier);
    if !plan.autowire_candidate {
        bean = bean.no_autowire();
    }
    if plan.hidden {
        bean = bean.hidden().lazy();
    }
    bean.name(plan.name).declared_at(plan.site).into()
}
