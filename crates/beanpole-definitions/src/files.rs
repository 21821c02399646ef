//! Takes files through every step, from reading to the definitions of a context.
//!
//! Invariant: all steps share one report, so a fault in one hides none in the next.

use std::fmt;
use std::sync::Arc;

use beanpole::{ApplicationContext, BoxError, DefinitionProcessor, Definitions, async_trait};
use beanpole_config::Environment;

use crate::class::erased::Classes;
use crate::editor::is_editor;
use crate::fault::Report;
use crate::lower::{Aftermath, Catalog, Lowering};
use crate::registry::{inherit, placeholders, syntax};
use crate::{Class, DefinitionEditor, HasClass, Properties, PropertyEditor, Reader, Registry};

/// Definition files, and the classes that they may use. Give it to
/// [`ContextBuilder::definition_processor`](beanpole::ContextBuilder::definition_processor).
///
/// The files are read during each check, on one of tokio's threads for blocking work. If the check
/// is dropped meanwhile, that thread reads on to the end. Their placeholders and profiles are
/// those of the context's configuration. They can refer to beans from code, to those of
/// processors that were added earlier, and to those of parent contexts; and any bean can depend on
/// theirs. Each of the context's faults that is a file's has a [`Fault`](crate::Fault) as its
/// [`source`](std::error::Error::source).
///
/// ```
/// use beanpole::ApplicationContext;
/// use beanpole_definitions::{Call, Class, DefinitionFiles, Reader};
///
/// # #[tokio::main] async fn main() -> Result<(), beanpole::BoxError> {
/// struct Pool { size: u32 }
/// let pool = Class::new("Pool").constructor(Call::from_fn(["size"], |size: u32| Pool { size }));
/// let text = "beans.pool = { class = 'Pool', args = ['#{2 * 4}'] }";
/// let files = DefinitionFiles::new(Reader::new().toml("beans.toml", text)).class(pool);
/// let ctx = ApplicationContext::builder().definition_processor(files).start().await?;
/// assert_eq!(ctx.get_bean::<Pool>().await?.size, 8);
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use = "files do nothing until they are added to a context"]
pub struct DefinitionFiles {
    reader: Reader,
    /// Nearest first.
    ancestors: Vec<Reader>,
    classes: Classes,
    definition_editors: Vec<Arc<dyn DefinitionEditor>>,
    property_editors: Vec<Arc<dyn PropertyEditor>>,
}

impl DefinitionFiles {
    /// The files of `reader`, with no class yet. If the context allows overriding, so do they.
    pub fn new(reader: Reader) -> Self {
        Self {
            reader,
            ancestors: Vec::new(),
            classes: Classes::default(),
            definition_editors: Vec::new(),
            property_editors: Vec::new(),
        }
    }

    /// Lets the files use a class.
    pub fn class<T: Send + Sync + 'static>(mut self, class: Class<T>) -> Self {
        self.classes.add(class.erase());
        self
    }

    /// Lets the files use the class that `T` describes.
    pub fn register<T: HasClass>(self) -> Self {
        self.class(T::class())
    }

    /// Lets a `parent` be a definition in the files of a parent context. They are read again, with
    /// this context's configuration, and no bean is made from them. Call it for each ancestor,
    /// nearest first.
    pub fn inherit_from(mut self, parent: Reader) -> Self {
        self.ancestors.push(parent);
        self
    }

    /// Adds an editor of definitions. These run in the order added, before those in the files.
    pub fn editor(mut self, editor: impl DefinitionEditor) -> Self {
        self.definition_editors.push(Arc::new(editor));
        self
    }

    /// Adds an editor of properties. These run in the order added, before those in the files.
    pub fn property_editor(mut self, editor: impl PropertyEditor) -> Self {
        self.property_editors.push(Arc::new(editor));
        self
    }
}

#[async_trait]
impl DefinitionProcessor for DefinitionFiles {
    async fn process(&self, definitions: &mut Definitions) -> Result<(), BoxError> {
        self.classes.faults().for_each(|it| definitions.report(it));
        warn_of_idle_editors(definitions);
        let mut load = Load {
            files: self,
            environment: definitions.environment().await?,
            report: Report::default(),
            aftermath: Aftermath::default(),
            ancestors: Vec::new(),
        };
        let overriding = definitions.allows_overriding();
        for reader in self.ancestors.iter().rev() {
            let mut registry = load.read(reader, overriding).await?;
            merge(&mut registry, &load.ancestors, &mut load.report);
            load.ancestors.insert(0, registry);
        }
        let mut registry = load.read(&self.reader, overriding).await?;
        load.edit_definitions(&mut registry).await?;
        merge(&mut registry, &load.ancestors, &mut load.report);
        load.edit_properties(&mut registry).await?;

        let presence = definitions.presence().await?;
        let catalog = Catalog::around(&registry, definitions, &presence, &load.ancestors);
        Lowering::new(&self.classes, &load.environment, &mut load.report, catalog).everything(
            &registry,
            &load.aftermath,
            definitions,
        );
        if let Err(faults) = load.report.finish(()) {
            faults.for_context().for_each(|it| definitions.report(it));
        }
        Ok(())
    }
}

fn warn_of_idle_editors(definitions: &mut Definitions) {
    let idle = definitions
        .iter()
        .filter(|bean| is_editor(bean))
        .map(|bean| {
            let message = "an editor that is a bean from code never runs";
            beanpole::Fault::new(beanpole::ErrorKind::InvalidDefinition, message)
                .via([beanpole::Hop::new(
                    bean.expected_name(),
                    bean.site().clone(),
                )])
                .help("give it to `DefinitionFiles::editor` or `property_editor`")
        });
    for warning in idle.collect::<Vec<_>>() {
        definitions.warn(warning);
    }
}

fn merge(registry: &mut Registry, ancestors: &[Registry], report: &mut Report) {
    syntax::check(registry, report);
    inherit::flatten(registry, &ancestors.iter().collect::<Vec<_>>(), report);
}

struct Load<'a> {
    files: &'a DefinitionFiles,
    environment: Environment,
    report: Report,
    aftermath: Aftermath,
    ancestors: Vec<Registry>,
}

impl Load<'_> {
    async fn read(&mut self, reader: &Reader, overriding: bool) -> Result<Registry, BoxError> {
        let (reader, environment) = (reader.clone(), self.environment.clone());
        let mut report = std::mem::take(&mut self.report);
        let read = move || {
            let mut registry = reader.read_past_faults(&environment, overriding, &mut report);
            placeholders::fill(&mut registry, &environment, &mut report);
            (registry, report)
        };
        let registry;
        // A check alone needs no runtime.
        (registry, self.report) = match tokio::runtime::Handle::try_current() {
            Ok(runtime) => runtime.spawn_blocking(read).await?,
            Err(_) => read(),
        };
        Ok(registry)
    }

    async fn edit_definitions(&mut self, registry: &mut Registry) -> Result<(), BoxError> {
        for editor in &self.files.definition_editors {
            editor.edit(registry)?;
        }
        if !self.files.classes.any_provides::<dyn DefinitionEditor>() {
            return Ok(());
        }
        // An editor may have a parent itself. What is wrong with merging is found again later.
        let mut merged = registry.clone();
        merge(&mut merged, &self.ancestors, &mut Report::default());
        let beans = self.editors::<dyn DefinitionEditor>(&merged);
        apart(beans, |editor: &dyn DefinitionEditor| editor.edit(registry)).await
    }

    async fn edit_properties(&mut self, registry: &mut Registry) -> Result<(), BoxError> {
        let beans = self.editors::<dyn PropertyEditor>(registry);
        let mut edit = |editor: &dyn PropertyEditor| {
            for (name, definition) in registry.iter_mut().filter(|(_, it)| !it.is_abstract) {
                let mut removed = Vec::new();
                let withheld = &mut removed;
                editor.edit(
                    name,
                    &mut Properties {
                        definition,
                        withheld,
                    },
                )?;
                if !removed.is_empty() {
                    let all = self.aftermath.withheld.entry(name.to_owned());
                    all.or_default().append(&mut removed);
                }
            }
            Ok(())
        };
        (self.files.property_editors.iter()).try_for_each(|editor| edit(&**editor))?;
        apart::<dyn PropertyEditor>(beans, |editor| edit(editor)).await
    }

    fn editors<T: ?Sized + 'static>(&mut self, merged: &Registry) -> Vec<beanpole::Definition> {
        let (classes, report) = (&self.files.classes, &mut self.report);
        Lowering::new(classes, &self.environment, report, Catalog::default())
            .editors::<T>(merged, &mut self.aftermath)
    }
}

/// Makes `beans` in a context of their own, runs each `T` among them in order, and destroys them.
async fn apart<T: ?Sized + Send + Sync + 'static>(
    beans: Vec<beanpole::Definition>,
    mut run: impl FnMut(&T) -> Result<(), BoxError>,
) -> Result<(), BoxError> {
    if beans.is_empty() {
        return Ok(());
    }
    let builder = (beans.into_iter()).fold(ApplicationContext::builder(), |all, it| all.bean(it));
    let context = builder.start().await?;
    // They all exist, so nothing is waited for until the close, which a drop does not stop.
    let outcome = context.get_all::<T>().await.and_then(|editors| {
        editors.iter().try_for_each(|(name, editor)| {
            let failed = format!("the editor `{name}` failed");
            let fault = beanpole::Fault::new(beanpole::ErrorKind::UserCode, failed);
            run(editor).map_err(|cause| fault.caused_by(cause).into())
        })
    });
    let closed = context.close().await;
    Ok(outcome.and(closed)?)
}

impl fmt::Debug for DefinitionFiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let classes: Vec<_> = self.classes.names().collect();
        f.debug_struct("DefinitionFiles")
            .field("classes", &classes)
            .finish_non_exhaustive()
    }
}
