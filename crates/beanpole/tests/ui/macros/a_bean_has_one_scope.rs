use beanpole::bean;

#[bean(request, prototype)]
fn port() -> u16 {
    80
}

fn main() {}
