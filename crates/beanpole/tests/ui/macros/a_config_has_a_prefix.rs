use beanpole::Config;

#[derive(serde::Deserialize, Config)]
struct Database {}

fn main() {}
