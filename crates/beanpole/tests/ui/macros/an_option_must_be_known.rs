use beanpole::bean;

#[bean(lasy)]
fn port() -> u16 {
    80
}

#[bean(transactional)]
fn host() -> u8 {
    1
}

fn main() {}
