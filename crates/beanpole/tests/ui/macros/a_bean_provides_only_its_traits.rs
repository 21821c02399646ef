use beanpole::bean;

trait Mailer: Send + Sync {}

#[bean(provides = dyn Mailer)]
fn port() -> u16 {
    80
}

fn main() {}
