use beanpole::bean;

#[bean]
fn label(text: impl ToString) -> String {
    text.to_string()
}

fn main() {}
