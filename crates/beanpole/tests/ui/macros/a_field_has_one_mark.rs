use beanpole::Component;

#[derive(Component)]
struct Server {
    #[inject(default)]
    #[value("${port}")]
    port: u16,
}

fn main() {}
