//! The ways to spell a member's name.
//!
//! Invariant: case, `-` and `_` never tell two members apart, as in a configuration key.

/// The form in which `max_size`, `max-size` and `maxSize` are equal.
pub(crate) fn canonical(name: &str) -> String {
    let letters = name.chars().filter(|c| !matches!(c, '-' | '_'));
    letters.flat_map(char::to_lowercase).collect()
}

pub(crate) fn snake_case(name: &str) -> String {
    let mut snake = String::with_capacity(name.len() + 2);
    let mut after_small = false;
    for letter in name.chars() {
        if letter.is_ascii_uppercase() && after_small {
            snake.push('_');
        }
        after_small = letter.is_lowercase() || letter.is_ascii_digit();
        snake.push(match letter {
            '-' => '_',
            _ => letter.to_ascii_lowercase(),
        });
    }
    snake
}

/// Joins the words that `-` separates, each after the first with a capital.
pub(crate) fn camel_case(kebab: &str) -> String {
    let mut words = kebab.split('-');
    let mut camel = words.next().unwrap_or_default().to_owned();
    for mut letters in words.map(str::chars) {
        camel.extend(letters.next().into_iter().flat_map(char::to_uppercase));
        camel.extend(letters);
    }
    camel
}

/// The names by which a member may be known as a bean, the registered one first.
pub(crate) fn bean_names(member: &str) -> [String; 4] {
    let snake = snake_case(member);
    let kebab = snake.replace('_', "-");
    let camel = camel_case(&kebab);
    [member.to_owned(), kebab, snake, camel]
}
