//! Collects what the check finds.

use super::Plan;
use crate::definition::BeanId;
use crate::error::{Error, ErrorKind, Fault, Hop};

/// Wording a fault can take a pass over all beans, so there is a limit to keep the check linear.
const MOST_FAULTS: usize = 200;

pub(super) struct Report {
    /// Each with the bean that its path begins at, if the way to that bean is worth showing.
    faults: Vec<(Option<BeanId>, Fault)>,
    room: usize,
    left_out: usize,
    pub(super) warnings: Vec<Fault>,
}

impl Report {
    pub(super) fn new(earlier: Vec<Fault>) -> Self {
        Self {
            faults: earlier.into_iter().map(|fault| (None, fault)).collect(),
            room: MOST_FAULTS,
            left_out: 0,
            warnings: Vec::new(),
        }
    }

    /// A report that words nothing, for a pass whose faults a later one finds again.
    pub(super) fn muted() -> Self {
        Self {
            room: 0,
            ..Self::new(Vec::new())
        }
    }

    /// Drops the faults and warnings whose path begins at a bean that `is_gone`.
    pub(super) fn forget(&mut self, is_gone: impl Fn(&Hop) -> bool) {
        let stays = |fault: &Fault| !fault.path().first().is_some_and(&is_gone);
        self.faults.retain(|(_, fault)| stays(fault));
        self.warnings.retain(stays);
    }

    pub(super) fn fault(&mut self, fault: impl FnOnce() -> Fault) {
        self.add(None, fault);
    }

    /// A fault whose path begins at `bean`, and is extended back to what needs that bean.
    pub(super) fn fault_at(&mut self, bean: BeanId, fault: impl FnOnce() -> Fault) {
        self.add(Some(bean), fault);
    }

    #[cfg(feature = "config")]
    pub(super) fn error(&mut self, error: &Error) {
        for fault in error.faults() {
            self.fault(|| fault.clone());
        }
    }

    fn add(&mut self, bean: Option<BeanId>, fault: impl FnOnce() -> Fault) {
        if self.faults.len() < self.room {
            self.faults.push((bean, fault()));
        } else {
            self.left_out += 1;
        }
    }

    /// The warnings, if there is no fault.
    pub(super) fn finish(self, plan: &Plan) -> Result<Vec<Fault>, Error> {
        let mut faults: Vec<_> = (self.faults.into_iter())
            .map(|(bean, fault)| match bean {
                Some(bean) => fault.reached_from(plan.hops_down_to(bean)),
                None => fault,
            })
            .collect();
        if self.left_out > 0 {
            let message = format!("{} more faults are not shown", self.left_out);
            faults.push(Fault::new(ErrorKind::InvalidDefinition, message));
        }
        match Error::from_faults(faults) {
            Some(error) => Err(error.with_warnings(self.warnings)),
            None => Ok(self.warnings),
        }
    }
}
