use beanpole::bean;

#[bean]
async fn migrate() {}

fn main() {}
