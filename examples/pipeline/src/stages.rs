//! The stages that a file can choose from.

use std::path::PathBuf;

use beanpole_definitions::{Class, Settable, class_methods};

pub(crate) trait Stage: Send + Sync {
    /// `None` drops the line.
    fn apply(&self, line: String) -> Option<String>;
}

#[derive(Class, Default)]
#[class(default, provides(dyn Stage))]
pub(crate) struct Trim;

impl Stage for Trim {
    fn apply(&self, line: String) -> Option<String> {
        Some(line.trim().to_owned())
    }
}

#[derive(Class)]
#[class(provides(dyn Stage))]
pub(crate) struct Skip(String);

#[class_methods]
impl Skip {
    #[constructor]
    fn new(prefix: String) -> Self {
        Self(prefix)
    }
}

impl Stage for Skip {
    fn apply(&self, line: String) -> Option<String> {
        (!line.starts_with(&self.0)).then_some(line)
    }
}

#[derive(Clone, Default, PartialEq, Settable)]
enum Case {
    #[default]
    #[settable(name = "upper")]
    Upper,
    #[settable(name = "lower")]
    Lower,
}

#[derive(Class, Default)]
#[class(default, provides(dyn Stage))]
pub(crate) struct Recase {
    #[property]
    to: Case,
}

impl Stage for Recase {
    fn apply(&self, line: String) -> Option<String> {
        Some(match self.to {
            Case::Upper => line.to_uppercase(),
            Case::Lower => line.to_lowercase(),
        })
    }
}

#[derive(Class)]
#[class(provides(dyn Stage))]
pub(crate) struct Censor(Vec<String>);

#[class_methods]
impl Censor {
    #[constructor]
    async fn load(words: PathBuf) -> std::io::Result<Self> {
        let words = tokio::fs::read_to_string(words).await?;
        Ok(Self(words.split_whitespace().map(str::to_owned).collect()))
    }
}

impl Stage for Censor {
    fn apply(&self, line: String) -> Option<String> {
        Some(
            self.0
                .iter()
                .fold(line, |line, word| line.replace(word, "***")),
        )
    }
}
