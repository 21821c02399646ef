use beanpole_definitions::{Class, class_methods};

#[derive(Class)]
struct Pool;

#[class_methods(lazy)]
impl Pool {
    #[constructor]
    fn constructor_with_self(&self) -> Self {
        Self
    }

    #[constructor]
    fn unnamed_parameter(_: u32) -> Self {
        Self
    }

    #[property]
    async fn async_setter(&mut self, _size: u32) {}

    #[getter]
    fn getter_with_a_parameter(&self, _key: u32) {}

    #[bean_name]
    fn is_told_nothing(&mut self) {}

    #[init]
    fn hook_without_self() {}

    #[method(alias = "stop")]
    fn unknown_option(&self) {}
}

fn main() {}
