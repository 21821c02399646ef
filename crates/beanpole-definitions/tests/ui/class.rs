use beanpole_definitions::Class;

#[derive(Class)]
#[class(lazy)]
struct UnknownOption;

#[derive(Class)]
struct UnknownFieldOption {
    #[property(rename = "size")]
    max_size: u32,
}

#[derive(Class)]
struct UnnamedField(#[property] u32);

#[derive(Class)]
enum FieldOfAVariant {
    Pool {
        #[property]
        size: u32,
    },
}

fn main() {}
