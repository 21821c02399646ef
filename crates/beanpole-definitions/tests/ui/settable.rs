use beanpole_definitions::Settable;

#[derive(Settable)]
#[settable(parse)]
struct UnknownWay;

#[derive(Settable)]
struct Tuple(u32);

#[derive(Settable)]
enum WithData {
    Fixed(u32),
}

#[derive(Settable)]
struct UnknownFieldOption {
    #[settable(flatten)]
    size: u32,
}

fn main() {}
