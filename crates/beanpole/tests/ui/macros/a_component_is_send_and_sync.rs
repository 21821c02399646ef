use beanpole::Component;

#[derive(Component)]
struct Server {
    #[inject(default)]
    hits: std::cell::Cell<u8>,
}

fn main() {}
