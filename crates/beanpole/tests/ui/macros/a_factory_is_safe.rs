use beanpole::bean;

#[bean]
unsafe fn port() -> u16 {
    80
}

fn main() {}
