//! The little that the layer knows of gRPC: how to spot it, and how it spells a status.

use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

const STATUS: HeaderName = HeaderName::from_static("grpc-status");
const MEDIA_TYPE: &str = "application/grpc";

/// gRPC-Web does not count: its trailers are inside its body.
pub(super) fn is_grpc(headers: &HeaderMap) -> bool {
    (headers.get(CONTENT_TYPE))
        .and_then(|value| value.as_bytes().strip_prefix(MEDIA_TYPE.as_bytes()))
        .is_some_and(|rest| matches!(rest.first(), None | Some(b'+' | b';')))
}

/// Whether the status is `OK`, if there is one.
pub(super) fn is_ok(headers: &HeaderMap) -> Option<bool> {
    headers.get(STATUS).map(|status| status == "0")
}

/// Trailers that say `UNAVAILABLE` for a 503, and otherwise `INTERNAL`.
pub(super) fn trailers(status: StatusCode) -> HeaderMap {
    let code = match status {
        StatusCode::SERVICE_UNAVAILABLE => "14",
        _ => "13",
    };
    HeaderMap::from_iter([(STATUS, HeaderValue::from_static(code))])
}

/// The headers of a response that is nothing but a status.
pub(super) fn trailers_only(status: StatusCode) -> HeaderMap {
    let mut headers = trailers(status);
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(MEDIA_TYPE));
    headers
}
