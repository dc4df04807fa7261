//! `Accept` and the conditions on entity tags, as RFC 9110 has them.

use axum::http::header::{ACCEPT, IF_MATCH, IF_NONE_MATCH};
use axum::http::{HeaderMap, HeaderName, StatusCode};

use super::problem::{Problem, Result};
use crate::base::text::joined;

/// The members of a list, which may come on several lines.
fn members(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(name).into_iter().filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim).filter(|member| !member.is_empty())
}

/// How closely a range names the media type, and its quality; `None` if it does not match.
fn weigh(range: &str, media_type: &str) -> Option<(u8, f64)> {
    let mut parts = range.split(';').map(str::trim);
    let name = parts.next()?;
    let ((kind, subtype), (own_kind, _)) = (name.split_once('/')?, media_type.split_once('/')?);
    let closeness = match (kind, subtype) {
        ("*", "*") => 0,
        (_, "*") if kind.eq_ignore_ascii_case(own_kind) => 1,
        _ if name.eq_ignore_ascii_case(media_type) => 2,
        _ => return None,
    };
    let quality =
        parts.find_map(|part| part.strip_prefix(['q', 'Q'])?.strip_prefix('=')?.parse().ok());
    Some((closeness, quality.filter(|quality| (0.0..=1.0).contains(quality)).unwrap_or(1.0)))
}

/// The offer of highest quality, each taking the quality of the most specific range that matches
/// it. Ties go to the more specific range, then the earlier range, then the earlier offer.
pub fn preferred<T: Copy>(
    headers: &HeaderMap,
    offers: &[T],
    media_type: impl Fn(T) -> &'static str,
) -> Result<T> {
    if members(headers, ACCEPT).next().is_none() {
        return Ok(offers[0]);
    }
    let rank = |&offer: &T| {
        let matches = members(headers, ACCEPT).zip(0..).filter_map(|(range, place): (_, i32)| {
            weigh(range, media_type(offer)).map(|(closeness, quality)| (closeness, -place, quality))
        });
        let (closeness, earliness, quality) = matches.max_by_key(|&(a, b, _)| (a, b))?;
        (quality > 0.0).then_some(((quality.to_bits(), closeness, earliness), offer))
    };
    let best = offers.iter().rev().filter_map(rank).max_by_key(|&(rank, _)| rank);
    best.map(|(_, offer)| offer).ok_or_else(|| {
        let detail =
            format!("Accept one of {}.", joined(offers, |&offer| media_type(offer).into()));
        Problem::new(StatusCode::NOT_ACCEPTABLE, "not_acceptable", detail)
    })
}

/// Whether `If-None-Match` has the tag, weak or strong. `*` is one of them.
pub fn holds(headers: &HeaderMap, tag: &str) -> bool {
    members(headers, IF_NONE_MATCH).any(|held| held.trim_start_matches("W/") == tag)
}

/// Whether `If-Match` is absent or is met by a resource that exists, with this tag if it has one.
pub fn matches(headers: &HeaderMap, tag: Option<&str>) -> bool {
    !headers.contains_key(IF_MATCH)
        || members(headers, IF_MATCH).any(|wanted| wanted == "*" || Some(wanted) == tag)
}

pub fn precondition_failed() -> Problem {
    let detail = "The request's If-Match or If-None-Match does not hold.";
    Problem::new(StatusCode::PRECONDITION_FAILED, "precondition_failed", detail)
}
