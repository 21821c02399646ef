//! The converters that users register, by the type that they make.
//!
//! serde lets nobody but a type's own `Deserialize` build it. So a converter's result is taken
//! apart by `Serialize`, and handed to the type in the form that it reads.

use std::any::type_name;
use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use crate::BoxError;

type Convert = dyn Fn(&str) -> Result<serde_json::Value, BoxError> + Send + Sync;

/// By name, because serde's targets are not `'static` and so have no `TypeId`.
#[derive(Clone, Default)]
pub(crate) struct Converters(BTreeMap<&'static str, (Arc<Convert>, bool)>);

impl Converters {
    pub(crate) fn add<T: Serialize>(
        &mut self,
        convert: impl Fn(&str) -> Result<T, BoxError> + Send + Sync + 'static,
    ) {
        let convert: Arc<Convert> = Arc::new(move |text| Ok(serde_json::to_value(convert(text)?)?));
        for (name, optional) in [
            (type_name::<T>(), false),
            (type_name::<Box<T>>(), false),
            (type_name::<Arc<T>>(), false),
            (type_name::<Option<T>>(), true),
        ] {
            self.0.insert(name, (Arc::clone(&convert), optional));
        }
    }

    /// The converter for a type, and whether that type is an `Option` of what it makes.
    pub(super) fn find(&self, target: &str) -> Option<(&Convert, bool)> {
        self.0
            .get(target)
            .map(|(convert, optional)| (&**convert, *optional))
    }
}
