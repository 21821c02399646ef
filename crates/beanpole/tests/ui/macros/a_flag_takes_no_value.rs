use beanpole::bean;

#[bean(lazy = false)]
fn port() -> u16 {
    80
}

fn main() {}
