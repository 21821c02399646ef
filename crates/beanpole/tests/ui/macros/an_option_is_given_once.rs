use beanpole::bean;

#[bean(name = "a", name = "b")]
fn port() -> u16 {
    80
}

fn main() {}
