use std::sync::Arc;

use beanpole::Component;

#[derive(Component)]
struct Server {
    #[inject(default, qualifier = "web")]
    port: Arc<u16>,
}

fn main() {}
