use std::sync::Arc;

use beanpole::Component;

#[derive(Component)]
struct Name<'a>(Arc<&'a str>);

fn main() {}
