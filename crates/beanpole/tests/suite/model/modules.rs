//! Modules that are added more than once.

use beanpole::{ContextBuilder, Module};

use super::greeter;
use crate::support::builder;

struct Queue(&'static str);

impl Module for Queue {
    fn configure(self, builder: ContextBuilder) -> ContextBuilder {
        builder.bean(greeter(self.0))
    }
}

struct Comparable(&'static str);

impl Module for Comparable {
    fn configure(self, builder: ContextBuilder) -> ContextBuilder {
        builder.bean(greeter(self.0))
    }

    fn fingerprint(&self) -> Option<String> {
        Some(self.0.to_owned())
    }
}

struct Mail;

impl Module for Mail {
    fn configure(self, builder: ContextBuilder) -> ContextBuilder {
        builder.module(Queue("mail"))
    }
}

#[tokio::test]
async fn a_second_value_that_may_differ_is_reported_with_both_places() {
    let app = || builder([]).module(Queue("orders"));
    for app in [
        app().module(Queue("mail")),
        app().module(Mail),
        (builder([]).module(Comparable("orders"))).module(Comparable("mail")),
    ] {
        let wiring = app.validate().await.unwrap();
        assert!(wiring.bean("orders").is_some() && wiring.bean("mail").is_none());
        let [warning] = wiring.warnings() else {
            panic!("{:?}", wiring.warnings());
        };
        assert!(warning.message().ends_with("its second value is ignored"));
        assert_eq!(warning.to_string().matches(file!()).count(), 2);
    }
}

#[tokio::test]
async fn a_second_value_that_is_the_same_is_dropped_in_silence() {
    let app = builder([]).module(Mail).module(Mail);
    let app = app.module(Comparable("a")).module(Comparable("a"));
    assert!(app.validate().await.unwrap().warnings().is_empty());
}

#[tokio::test]
async fn configuring_a_second_value_by_hand_uses_both() {
    let app = Queue("mail").configure(builder([]).module(Queue("orders")));
    let wiring = app.validate().await.unwrap();
    assert_eq!((wiring.beans().len(), wiring.warnings().len()), (2, 0));
}
