use beanpole::Config;

#[derive(serde::Deserialize, Config)]
#[config(prefix = "db", validate = validate)]
struct Database {}

fn main() {}
