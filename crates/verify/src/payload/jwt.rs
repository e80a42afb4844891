//! A body that is a compact JWT. Whether its signature is good is the verifier's business.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::Value;

use super::{Format, PayloadError, Reading, charset, json};

/// Whether `content` has three parts, of which the first is a header that names an algorithm.
pub(super) fn is_jwt(content: &[u8]) -> bool {
    // Every body is asked about, and this spares JSON a search for dots.
    if content.starts_with(b"{") {
        return false;
    }
    let header = parts(content).and_then(|[header, ..]| URL_SAFE_NO_PAD.decode(header).ok());
    header.is_some_and(|header| {
        header.trim_ascii().starts_with(b"{") && memchr::memmem::find(&header, b"\"alg\"").is_some()
    })
}

fn parts(content: &[u8]) -> Option<[&[u8]; 3]> {
    let parts = content.trim_ascii().split(|&byte| byte == b'.');
    Vec::from_iter(parts.take(4)).try_into().ok()
}

pub(super) fn read_claims(content: &[u8], reading: &mut Reading) -> Result<Value, PayloadError> {
    let start = memchr::memchr(b'.', content).map_or(0, |dot| dot + 1);
    let broken = |problem| PayloadError::malformed(Format::Jwt, problem, content, start);
    let claims = parts(content)
        .and_then(|[_, claims, _]| URL_SAFE_NO_PAD.decode(claims).ok())
        .ok_or_else(|| broken("claims that are not base64url"))?;
    let text = charset::decode(&claims, None, &mut reading.repairs);
    json::read(&text, 0, reading).map_err(|error| match error {
        PayloadError::TooDeep { .. } => PayloadError::too_deep(content, start),
        _ => broken("claims that are not JSON"),
    })
}
