use beanpole::Component;

#[derive(Component)]
enum Mode {
    Fast,
}

fn main() {}
