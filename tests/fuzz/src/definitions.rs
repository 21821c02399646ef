//! The targets of `beanpole-definitions`. Each ends in a context that is started and closed.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use beanpole::ApplicationContext;
use beanpole_config::Sources;
use beanpole_definitions::{DefinitionFiles, Reader};

use crate::scratch::Slot;
use crate::{Target, block_on, classes, imports, worded};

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

/// The files that an input can import, and so fills too.
const OTHERS: [&str; 4] = ["a.xml", "b.toml", "sub/c.xml", "sub/d.toml"];

/// A form feed ends each file's part of the input: first that of `name`, then those of `OTHERS`.
pub fn files(name: &str) -> Target {
    let slots: Vec<_> = [name].into_iter().chain(OTHERS).map(Slot::new).collect();
    let environment = block_on(config().load()).unwrap();
    Box::new(move |data| {
        let parts: Vec<_> = data.splitn(slots.len(), |&byte| byte == b'\x0C').collect();
        if !parts.iter().all(|part| imports::are_confined(part)) {
            return;
        }
        for (number, slot) in slots.iter().enumerate() {
            slot.fill(parts.get(number).copied().unwrap_or_default());
        }
        let reader = Reader::new()
            .file(&slots[0].path)
            .allow_overriding(data.len().is_multiple_of(2));
        if let Some(registry) = worded(reader.read(&environment)) {
            worded(registry.resolve(&environment, &[]));
            run(reader);
        }
    })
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
        .set("dir", "sub")
        .profiles(["prod"])
}

fn run(reader: Reader) {
    let files = DefinitionFiles::new(reader).class(classes::node());
    let builder = || {
        ApplicationContext::builder()
            .config(config())
            .definition_processor(files.clone())
    };
    // Most inputs end at the check. Outside a runtime it reads in place, and waits for no thread.
    let check = pin!(builder().validate()).poll(&mut Context::from_waker(Waker::noop()));
    let Poll::Ready(check) = check else {
        panic!("the check has nothing to wait for");
    };
    if worded(check).is_none() {
        return;
    }
    block_on(async {
        if let Some(context) = worded(builder().start().await) {
            worded(context.get_all::<classes::Node>().await);
            worded(context.close().await);
        }
    });
}
