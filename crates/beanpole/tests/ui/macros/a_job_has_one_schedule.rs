use beanpole::bean;

struct Never;

#[bean]
impl Never {
    #[scheduled]
    fn run(&self) {}
}

struct NoUnit;

#[bean]
impl NoUnit {
    #[scheduled(every = "10")]
    fn run(&self) {}
}

struct Placeholder;

#[bean]
impl Placeholder {
    #[scheduled(every = "${purge}")]
    fn run(&self) {}
}

struct Twice;

#[bean]
impl Twice {
    #[scheduled(every = "1m", delay = "1m")]
    fn run(&self) {}
}

struct NoZone;

#[bean]
impl NoZone {
    #[scheduled(cron = "0 3 * * *")]
    fn run(&self) {}
}

struct StrayZone;

#[bean]
impl StrayZone {
    #[scheduled(every = "1m", zone = "UTC")]
    fn run(&self) {}
}

struct Unknown;

#[bean]
impl Unknown {
    #[scheduled(fixed_rate = "1m")]
    fn run(&self) {}
}

fn main() {}
