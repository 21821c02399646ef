//! Takes the ports out of an application, for its tests.

use beanpole::{BoxError, ContextBuilder, DefinitionProcessor, Definitions, Module, async_trait};

use crate::Server;

/// The module that keeps [`Serve`](crate::Serve) and `Admin` from opening their ports, whether
/// they are added before or after it. Call the application through an
/// [`HttpService`](crate::HttpService) instead.
#[derive(Clone, Copy, Debug, Default)]
pub struct InProcess;

impl Module for InProcess {
    fn configure(self, builder: ContextBuilder) -> ContextBuilder {
        builder.definition_processor(RemoveServers)
    }
}

struct RemoveServers;

#[async_trait]
impl DefinitionProcessor for RemoveServers {
    async fn process(&self, definitions: &mut Definitions) -> Result<(), BoxError> {
        definitions.retain(|bean| !bean.provides::<Server>());
        #[cfg(feature = "admin")]
        definitions.retain(|bean| !bean.provides::<crate::AdminServer>());
        Ok(())
    }
}
