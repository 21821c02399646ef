//! Tells a definition processor which beans will be there, without dropping any.

use super::Surroundings;
use crate::definition::{Definition, Definitions};
use crate::error::Error;

impl Definitions {
    /// For each bean, in the order of [`iter`](Self::iter), whether its
    /// [conditions](crate::Bean::when) hold. `None` if that depends on which other beans there
    /// are, which is settled after every processor has run. The future can be dropped at any time.
    ///
    /// # Errors
    /// If a condition needs the configuration, and a source cannot be read.
    pub async fn presence(&self) -> Result<Vec<Option<bool>>, Error> {
        let surroundings = Surroundings::of(self).await?;
        let presence = |bean: &Definition| {
            let all = bean.conditions();
            // A condition that cannot be decided leaves its bean out, and is reported later.
            let holds = all.iter().all(|it| surroundings.allow(it).unwrap_or(false));
            (!holds || all.iter().all(|it| it.selector().is_none())).then_some(holds)
        };
        Ok(self.iter().map(presence).collect())
    }
}
