use beanpole::Config;

#[derive(serde::Deserialize, Config)]
#[config(prefix = "db", request)]
struct Database {}

fn main() {}
