use beanpole::bean;

struct Oops;

#[bean]
fn port() -> Result<u16, Oops> {
    Err(Oops)
}

fn main() {}
