//! The fault for a type that several beans provide.

use super::CITED;
use crate::definition::{BeanId, Target};
use crate::error::{ErrorKind, Fault};
use crate::plan::Plan;
use crate::plan::candidates::Query;

impl Plan {
    pub(super) fn ambiguous(
        &self,
        query: &Query<'_>,
        tied: &[Target],
        param: Option<usize>,
    ) -> Fault {
        let tied: Vec<_> = (tied.iter())
            .map(|target| &self.node_of(target).definition)
            .collect();
        let message = format!("{} beans provide `{}`, and none wins", tied.len(), query.ty);
        let (standing, mark) = match tied.iter().all(|bean| bean.primary) {
            true => ("primary", "keep only one"),
            false => ("a candidate", "mark one"),
        };
        let mut fault = Fault::new(ErrorKind::Ambiguous, message);
        for bean in tied.iter().take(CITED) {
            fault = fault.note(format!("{} is {standing}", bean.cite()));
        }
        if tied.len() > CITED {
            fault = fault.note(format!("and {} more", tied.len() - CITED));
        }
        let (name, primary) = (&tied[0].name, tied[0].syntax.flag("primary"));
        let choice = match query.asker.zip(param) {
            Some((asker, index)) => self.how_to_qualify(asker, index, name),
            None => format!("`get_named(\"{name}\")`"),
        };
        fault.help(format!("{mark} {primary}, or choose with {choice}"))
    }

    /// What to write so that a parameter of `bean` gets the bean called `name`.
    pub(in crate::plan) fn how_to_qualify(&self, bean: BeanId, index: usize, name: &str) -> String {
        let definition = self.definition(bean);
        match definition.decorator_param(index) {
            Some(index) => {
                format!("`.param({index}, |param| param.qualify(\"{name}\"))` on the decorator")
            }
            None => definition.syntax.pick(
                format!("`.qualify({index}, \"{name}\")`"),
                format!("`#[inject(qualifier = \"{name}\")]`"),
            ),
        }
    }
}
