//! The two hooks by which code changes definitions before they are checked.

use beanpole::BoxError;

use crate::spelling::canonical;
use crate::{Definition, Registry, Value};

/// Changes definitions after their placeholders are filled, and before children are merged with
/// their parents. It is Spring's `BeanFactoryPostProcessor`.
///
/// Give one to [`DefinitionFiles::editor`](crate::DefinitionFiles::editor), or let a class
/// [provide](crate::Class::provides) `dyn DefinitionEditor`, so that files can have editors as beans.
/// Those run in their beans' order. They are made apart, during the check, so they can be given
/// text and inner beans but no reference. The context's own bean is a second instance.
pub trait DefinitionEditor: Send + Sync + 'static {
    /// Makes the changes.
    ///
    /// # Errors
    /// An error ends the check.
    fn edit(&self, definitions: &mut Registry) -> Result<(), BoxError>;
}

/// Changes the properties of each bean that files define, before they are converted and applied.
///
/// It is called once for each top-level definition that is not abstract, merged with its parents,
/// after every [`DefinitionEditor`]. It is registered, and made, in the same ways as one.
pub trait PropertyEditor: Send + Sync + 'static {
    /// Makes the changes for the bean of this name.
    ///
    /// # Errors
    /// An error ends the check.
    fn edit(&self, bean: &str, properties: &mut Properties<'_>) -> Result<(), BoxError>;
}

pub(crate) fn is_editor(bean: &beanpole::Definition) -> bool {
    bean.provides::<dyn DefinitionEditor>() || bean.provides::<dyn PropertyEditor>()
}

/// The properties of one bean, as a [`PropertyEditor`] sees them.
#[derive(Debug)]
pub struct Properties<'a> {
    pub(crate) definition: &'a mut Definition,
    pub(crate) withheld: &'a mut Vec<String>,
}

impl Properties<'_> {
    /// The bean's definition, with the properties as they are now.
    pub fn definition(&self) -> &Definition {
        self.definition
    }

    /// Sets a property, by its name or a path.
    pub fn set(&mut self, path: &str, value: Value) {
        self.definition.set_property(path, value);
    }

    /// Sets a property to text, which is converted like text from a file.
    pub fn set_text(&mut self, path: &str, text: impl Into<String>) {
        self.set(path, Value::text(text, self.definition.location.clone()));
    }

    /// Leaves a property unset, even by autowiring. Returns the value that was written for it.
    pub fn remove(&mut self, path: &str) -> Option<Value> {
        self.withheld.push(canonical(path));
        self.definition.remove_property(path)
    }
}
