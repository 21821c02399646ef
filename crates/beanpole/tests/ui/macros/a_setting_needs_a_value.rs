use beanpole::bean;

#[bean(name("web"))]
fn port() -> u16 {
    80
}

fn main() {}
