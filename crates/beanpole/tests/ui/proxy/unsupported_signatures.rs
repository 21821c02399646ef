use beanpole::{async_trait, proxy};

#[proxy]
struct NotATrait;

#[proxy(lookup)]
trait OptionOnTrait: Send + Sync {}

#[proxy]
trait NotShared {}

#[proxy]
trait Generic<T>: Send + Sync {}

#[proxy]
trait Supertrait: Send + Sync + std::fmt::Display {}

#[proxy]
unsafe trait Unsafe: Send + Sync {}

#[proxy]
trait Items: Send + Sync {
    type Item;
    const SIZE: usize;
}

#[proxy]
trait Receivers: Send + Sync {
    fn mutable(&mut self);
    fn owned(self);
    fn shared(self: std::sync::Arc<Self>);
    fn named<'a>(&'a self, into: &mut Vec<&'a str>);
    fn none();
    fn sized(self)
    where
        Self: Sized;
}

#[proxy]
trait Types: Send + Sync {
    fn generic<T>(&self, value: T);
    fn opaque(&self, value: impl Send);
    fn borrowed(&self) -> Option<&str>;
    fn lifetime(&self) -> std::borrow::Cow<'_, str>;
    fn itself(&self) -> Box<Self>;
    fn never(&self) -> !;
    unsafe fn dangerous(&self);
    extern "C" fn foreign(&self);
}

#[proxy]
trait Marks: Send + Sync {
    #[proxy(lokup)]
    fn misspelt(&self);
    #[proxy(replace)]
    fn unnamed(&self);
    #[proxy(lookup, lookup)]
    fn twice(&self);
    #[proxy(lookup)]
    fn argument(&self, id: u32);
}

#[async_trait]
#[proxy]
trait WrongOrder: Send + Sync {
    async fn run(&self);
}

#[proxy]
#[async_trait(?Send)]
trait Local: Send + Sync {
    async fn run(&self);
}

fn main() {}
