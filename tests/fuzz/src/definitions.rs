//! The targets of `beanpole-definitions`. Each ends in a context that is started and closed.

use beanpole::ApplicationContext;
use beanpole_config::Sources;
use beanpole_definitions::{DefinitionFiles, Reader};

use crate::{block_on, classes, scratch, worded};

/// A bean for expressions to read.
const KNOWN: &str = "[beans.a]
class = 'Node'
[beans.a.properties]
label = 'x'
count = 7
ratio = 0.5
names = ['p', 'q']
scores.k = 1
next.bean.class = 'Node'
";

pub fn file(name: &str, data: &[u8]) {
    if scratch::may_import_elsewhere(data) {
        return;
    }
    let overriding = data.len().is_multiple_of(2);
    let reader = Reader::new()
        .file(scratch::write(name, data))
        .allow_overriding(overriding);
    let environment = block_on(config().load()).unwrap();
    if let Some(registry) = worded(reader.read(&environment)) {
        worded(registry.resolve(&environment, &[]));
        run(reader);
    }
}

/// The first character chooses the property that the rest is the value of.
pub fn expression(text: &str) {
    let mut rest = text.chars();
    let properties = [
        "label", "count", "ratio", "flag", "names", "next", "limit", "small",
    ];
    let property = properties[rest.next().map_or(0, |c| c as usize % properties.len())];
    with_properties([(property, rest.as_str())]);
}

/// Each line is a path, with a value after a `=` or else 1.
pub fn paths(text: &str) {
    with_properties(
        text.lines()
            .map(|line| line.split_once('=').unwrap_or((line, "1"))),
    );
}

fn with_properties<'a>(properties: impl IntoIterator<Item = (&'a str, &'a str)>) {
    // JSON's strings are TOML's, so the input stays inside its quotes.
    let quote = |text: &str| serde_json::to_string(text).unwrap();
    let mut text = format!("{KNOWN}[beans.b]\nclass = 'Node'\n[beans.b.properties]\n");
    for (path, value) in properties {
        text += &format!("{} = {}\n", quote(path), quote(value));
    }
    run(Reader::new().toml("beans.toml", text));
}

fn config() -> Sources {
    Sources::empty()
        .set("a", "1")
        .set("b", "${a}#{2}")
        .profiles(["prod"])
}

fn run(reader: Reader) {
    let files = DefinitionFiles::new(reader).class(classes::node());
    let builder = ApplicationContext::builder().config(config());
    block_on(async {
        if let Some(context) = worded(builder.definition_processor(files).start().await) {
            worded(context.get_all::<classes::Node>().await);
            worded(context.close().await);
        }
    });
}
