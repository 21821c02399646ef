//! Passes standard input through the stages that a definition file lists.
//!
//! ```sh
//! echo '  hello  ' | cargo run -p pipeline -- examples/pipeline/pipeline.toml
//! ```

mod stages;

use std::sync::Arc;

use beanpole::{ApplicationContext, BoxError};
use beanpole_definitions::{Class, DefinitionFiles, Reader, class_methods};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};

use crate::stages::{Censor, Recase, Skip, Stage, Trim};

#[derive(Class)]
struct Pipeline {
    stages: Vec<Arc<dyn Stage>>,
}

#[class_methods]
impl Pipeline {
    #[constructor]
    fn new(stages: Vec<Arc<dyn Stage>>) -> Self {
        Self { stages }
    }

    async fn run(&self) -> std::io::Result<()> {
        let mut lines = BufReader::new(tokio::io::stdin()).lines();
        let mut output = tokio::io::stdout();
        while let Some(line) = lines.next_line().await? {
            if let Some(line) = self
                .stages
                .iter()
                .try_fold(line, |line, stage| stage.apply(line))
            {
                output.write_all((line + "\n").as_bytes()).await?;
            }
        }
        output.flush().await
    }
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let path = std::env::args_os().nth(1).ok_or("usage: pipeline FILE")?;
    let files = DefinitionFiles::new(Reader::new().file(path))
        .register::<Pipeline>()
        .register::<Censor>()
        .register::<Recase>()
        .register::<Skip>()
        .register::<Trim>();
    let ctx = ApplicationContext::builder()
        .definition_processor(files)
        .start()
        .await?;
    let outcome = ctx.get_bean::<Pipeline>().await?.run().await;
    ctx.close().await?;
    Ok(outcome?)
}
