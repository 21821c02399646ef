use std::sync::Arc;

use beanpole::Bean;

struct Pool;

async fn repo(_: Arc<u8>, _: Pool) {}

fn main() {
    let _ = Bean::new(repo);
}
