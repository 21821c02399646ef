use beanpole::bean;

#[bean(destroy = close)]
fn port() -> u16 {
    80
}

fn main() {}
