//! The id that ties a request's log lines to its response.
//!
//! Invariant: an id is short, and has no character that could forge a field or a line of the log.

use std::fmt;

use axum::http::{HeaderMap, HeaderName, HeaderValue};

const HEADER: HeaderName = HeaderName::from_static("x-request-id");
const LONGEST: usize = 128;

/// The id of a request. With the [access log](crate::Serve::access_log) on, it is in the request's
/// extensions, so a handler takes `Extension<RequestId>` and a bean finds it in the
/// [`RequestHead`](crate::RequestHead).
///
/// It is the client's `x-request-id`, if that has 1 to 128 letters, digits and `-_.:+/=@`. Else it
/// is a random UUID, which is not meant to be a secret.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RequestId(HeaderValue);

impl RequestId {
    /// The id as text.
    pub fn as_str(&self) -> &str {
        self.0.to_str().unwrap_or_default()
    }

    pub(super) fn of(headers: &HeaderMap) -> Self {
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.:+/=@".contains(byte);
        match headers.get(HEADER) {
            // A copy, since the header is a view of the connection's whole read buffer.
            Some(id) if (1..=LONGEST).contains(&id.len()) && id.as_bytes().iter().all(is_plain) => {
                Self::from_ascii(id.as_bytes())
            }
            _ => Self::random(),
        }
    }

    pub(super) fn write_to(&self, headers: &mut HeaderMap) {
        headers.insert(HEADER, self.0.clone());
    }

    fn random() -> Self {
        const DIGITS: &[u8; 16] = b"0123456789abcdef";
        let mut uuid = [0; 36];
        fastrand::fill(&mut uuid);
        uuid = uuid.map(|random| DIGITS[usize::from(random % 16)]);
        for dash in [8, 13, 18, 23] {
            uuid[dash] = b'-';
        }
        // The version and the variant.
        (uuid[14], uuid[19]) = (b'4', DIGITS[fastrand::usize(8..12)]);
        Self::from_ascii(&uuid)
    }

    fn from_ascii(id: &[u8]) -> Self {
        Self(HeaderValue::from_bytes(id).expect("visible ASCII is a header's value"))
    }
}

impl fmt::Display for RequestId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
