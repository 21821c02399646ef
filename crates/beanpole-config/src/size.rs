//! A number of bytes that is written with a unit.

use std::fmt;

use serde::de::{self, Deserialize, Deserializer, Unexpected, Visitor};

/// A number of bytes, written as `512`, `10MB` (10,000,000) or `10MiB` (10,485,760).
///
/// ```
/// # use beanpole_config::{Environment, Size};
/// assert_eq!(Environment::default().convert::<Size>("1.5 KiB")?.bytes(), 1536);
/// # Ok::<(), beanpole_config::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Size(u64);

impl Size {
    /// The size of this many bytes.
    pub const fn from_bytes(bytes: u64) -> Self {
        Self(bytes)
    }

    /// The number of bytes.
    pub const fn bytes(self) -> u64 {
        self.0
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        bytesize::ByteSize(self.0).fmt(f)
    }
}

impl serde::Serialize for Size {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(SizeVisitor)
    }
}

struct SizeVisitor;

impl Visitor<'_> for SizeVisitor {
    type Value = Size;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a size such as `512`, `10MB` or `10MiB`")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Size, E> {
        match text.trim().parse::<bytesize::ByteSize>() {
            // The parser saturates where a size overflows.
            Ok(size) if size.0 < u64::MAX => Ok(Size(size.0)),
            _ => Err(E::invalid_value(Unexpected::Str(text), &self)),
        }
    }
}
