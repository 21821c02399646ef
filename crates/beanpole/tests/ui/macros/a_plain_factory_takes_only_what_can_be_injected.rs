use beanpole::Bean;

struct Pool;
struct Repo(Pool);

fn main() {
    let _ = Bean::from_fn(|pool: Pool| Repo(pool));
}
