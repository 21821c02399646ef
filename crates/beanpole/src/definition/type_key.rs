//! A type as data, and its name as people write it.

use std::any::{TypeId, type_name};
use std::fmt;
use std::hash::{Hash, Hasher};

/// Identifies a type, `dyn Trait` included. It displays without module paths.
#[derive(Clone, Copy)]
pub struct TypeKey {
    pub(crate) id: TypeId,
    name: fn() -> &'static str,
}

impl TypeKey {
    /// The key of `T`.
    pub const fn of<T: ?Sized + 'static>() -> Self {
        Self {
            id: TypeId::of::<T>(),
            name: type_name::<T>,
        }
    }

    /// The type's name with its module paths, for diagnostics.
    pub fn full_name(&self) -> &'static str {
        (self.name)()
    }

    /// The name that a bean of this type has unless it is given one: `HttpClient<Tls>` is
    /// `http_client`.
    pub(crate) fn bean_name(&self) -> String {
        let full = self.full_name();
        let end = full
            .bytes()
            .position(|b| b == b'<' || b == b'+')
            .unwrap_or(full.len());
        let path = full[..end].trim_end_matches(|c| !is_word(c));
        let word = &path[path.trim_end_matches(is_word).len()..];
        let mut name = String::with_capacity(word.len() + 4);
        let mut letters = word.chars().peekable();
        let mut previous = '_';
        while let Some(letter) = letters.next() {
            let ends_acronym = letters.peek().is_some_and(char::is_ascii_lowercase);
            let starts_word = !previous.is_ascii_uppercase() || ends_acronym;
            if letter.is_ascii_uppercase() && previous != '_' && starts_word {
                name.push('_');
            }
            name.push(letter.to_ascii_lowercase());
            previous = letter;
        }
        if name.is_empty() {
            "bean".to_owned()
        } else {
            name
        }
    }
}

fn is_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

impl fmt::Display for TypeKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = self.full_name().split("::").peekable();
        while let Some(part) = parts.next() {
            let is_last = parts.peek().is_none();
            let in_path = |c| is_word(c) || c == '{' || c == '}';
            f.write_str(if is_last {
                part
            } else {
                part.trim_end_matches(in_path)
            })?;
        }
        Ok(())
    }
}

impl fmt::Debug for TypeKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.full_name())
    }
}

impl PartialEq for TypeKey {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for TypeKey {}

impl Hash for TypeKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

#[cfg(test)]
mod tests {
    use super::TypeKey;

    struct HTTPClient<T>(T);
    trait MailQueue {}

    #[test]
    fn types_are_shown_without_their_paths() {
        let key = TypeKey::of::<HTTPClient<Vec<(String, Box<dyn MailQueue>)>>>();
        assert_eq!(
            key.to_string(),
            "HTTPClient<Vec<(String, Box<dyn MailQueue>)>>"
        );
    }

    #[test]
    fn a_default_name_is_the_type_in_snake_case() {
        assert_eq!(
            TypeKey::of::<HTTPClient<String>>().bean_name(),
            "http_client"
        );
        assert_eq!(
            TypeKey::of::<dyn MailQueue + Send>().bean_name(),
            "mail_queue"
        );
        assert_eq!(TypeKey::of::<u32>().bean_name(), "u32");
        assert_eq!(TypeKey::of::<()>().bean_name(), "bean");
    }
}
