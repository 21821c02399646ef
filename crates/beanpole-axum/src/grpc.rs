//! The little that this crate knows of gRPC: how to spot it, and how it spells a status and a
//! timeout.

use std::time::Duration;

use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderMap, HeaderName, HeaderValue};
use axum::response::{IntoResponse, Response};

const STATUS: HeaderName = HeaderName::from_static("grpc-status");
const MESSAGE: HeaderName = HeaderName::from_static("grpc-message");
const TIMEOUT: HeaderName = HeaderName::from_static("grpc-timeout");
const MEDIA_TYPE: &str = "application/grpc";

pub(crate) const CANCELLED: u16 = 1;
pub(crate) const UNKNOWN: u16 = 2;
const HIGHEST: u16 = 16;

/// gRPC-Web does not count: its trailers are inside its body.
pub(crate) fn is_grpc(headers: &HeaderMap) -> bool {
    (headers.get(CONTENT_TYPE))
        .and_then(|value| value.as_bytes().strip_prefix(MEDIA_TYPE.as_bytes()))
        .is_some_and(|rest| matches!(rest.first(), None | Some(b'+' | b';')))
}

/// The status, if there is one. What is no known code is `UNKNOWN`.
pub(crate) fn status(headers: &HeaderMap) -> Option<u16> {
    // Every response is asked, and has too few headers to be worth hashing the name.
    let (_, code) = headers.iter().find(|(name, _)| **name == STATUS)?;
    let code = code.to_str().ok().and_then(|code| code.parse().ok());
    Some(code.filter(|&code| code <= HIGHEST).unwrap_or(UNKNOWN))
}

/// Whether the status is `OK`, if there is one.
pub(crate) fn is_ok(headers: &HeaderMap) -> Option<bool> {
    status(headers).map(|code| code == 0)
}

/// The client's timeout: at most eight digits and a unit. Like tonic, it ignores a malformed one.
pub(crate) fn timeout(headers: &HeaderMap) -> Option<Duration> {
    let (unit, digits) = headers.get(TIMEOUT)?.as_bytes().split_last()?;
    let digits = str::from_utf8(digits).ok().filter(|it| it.len() <= 8)?;
    let count: u64 = digits.parse().ok()?;
    Some(match unit {
        b'H' => Duration::from_secs(count * 60 * 60),
        b'M' => Duration::from_secs(count * 60),
        b'S' => Duration::from_secs(count),
        b'm' => Duration::from_millis(count),
        b'u' => Duration::from_micros(count),
        b'n' => Duration::from_nanos(count),
        _ => return None,
    })
}

/// A response with the status `CANCELLED`. `message` is percent-encoded.
pub(crate) fn cancelled(message: &'static str) -> Response {
    let message = HeaderValue::from_static(message);
    [(STATUS, HeaderValue::from(CANCELLED)), (MESSAGE, message)].into_response()
}

/// The trailers that stand for `response`: its headers, with the status that is nearest to its
/// HTTP status unless it has one.
pub(crate) fn trailers(response: Response) -> HeaderMap {
    let code: u16 = match response.status().as_u16() {
        400 | 422 => 3, // INVALID_ARGUMENT
        504 => 4,       // DEADLINE_EXCEEDED
        404 => 5,       // NOT_FOUND
        403 => 7,       // PERMISSION_DENIED
        429 => 8,       // RESOURCE_EXHAUSTED
        412 => 9,       // FAILED_PRECONDITION
        409 => 10,      // ABORTED
        503 => 14,      // UNAVAILABLE
        401 => 16,      // UNAUTHENTICATED
        _ => 13,        // INTERNAL
    };
    let mut trailers = response.into_parts().0.headers;
    trailers.remove(CONTENT_TYPE);
    trailers.remove(CONTENT_LENGTH);
    trailers.entry(STATUS).or_insert(code.into());
    trailers
}

/// `response` as its client understands it: for a gRPC call, nothing but a status.
pub(crate) fn adapt(response: Response, is_grpc: bool) -> Response {
    if !is_grpc {
        return response;
    }
    let mut headers = trailers(response);
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(MEDIA_TYPE));
    headers.into_response()
}
