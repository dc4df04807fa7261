//! Request bodies: bounded in size before and after decompression, and in time.

use std::io::Read;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{FromRequest, Request};
use axum::http::header::{CONTENT_ENCODING, CONTENT_LENGTH};
use axum::http::{HeaderMap, HeaderName, StatusCode};
use futures_util::StreamExt;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, timeout_at};

use super::App;
use super::problem::{Problem, Result};
use crate::base::text::{self, Invalid, require};

/// The largest batch, as sent and after decompression.
pub const MAX_BATCH_BYTES: usize = 16 << 20;
/// The largest of any other body. Up to this size a batch is parsed on the async threads.
pub const SMALL_BYTES: usize = 128 << 10;
/// The time limit for a whole body, long enough for a slow link. Gaps have a shorter limit.
pub const BODY_TIME: Duration = Duration::from_secs(600);

pub fn header(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name).and_then(|value| value.to_str().ok())
}

fn too_large(limit: usize) -> Problem {
    let detail = format!(
        "The body is larger than {} KiB. `quantcert push` sends a long log in parts.",
        limit >> 10
    );
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "body_too_large", detail)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Identity,
    Gzip,
    Zstd,
}

impl Encoding {
    pub fn of(headers: &HeaderMap) -> Result<Self> {
        match header(headers, CONTENT_ENCODING).map(str::to_ascii_lowercase).as_deref() {
            None | Some("identity") => Ok(Self::Identity),
            Some("gzip" | "x-gzip") => Ok(Self::Gzip),
            Some("zstd") => Ok(Self::Zstd),
            Some(_) => Err(Problem::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "unsupported_encoding",
                "Content-Encoding must be gzip or zstd.",
            )),
        }
    }

    pub fn decode(self, bytes: Vec<u8>, limit: usize) -> Result<Vec<u8>> {
        let mut plain = Vec::new();
        let mut fill =
            |reader: &mut dyn Read| reader.take(limit as u64 + 1).read_to_end(&mut plain);
        let filled = match self {
            Self::Identity => return Ok(bytes),
            Self::Gzip => fill(&mut flate2::read::MultiGzDecoder::new(&bytes[..])),
            Self::Zstd => zstd::Decoder::new(&bytes[..]).and_then(|mut decoder| fill(&mut decoder)),
        };
        match filled {
            Ok(length) if length > limit => Err(too_large(limit)),
            Ok(_) => Ok(plain),
            Err(cause) => {
                let detail = format!("The body cannot be decompressed: {cause}.");
                Err(Problem::new(StatusCode::BAD_REQUEST, "bad_encoding", detail))
            }
        }
    }
}

impl App {
    /// Reads up to `limit` bytes. `on_large` is asked once, when the body stops being small.
    pub async fn read_body(
        &self,
        headers: &HeaderMap,
        body: Body,
        limit: usize,
        mut on_large: impl FnMut() -> Result<()>,
    ) -> Result<Vec<u8>> {
        let announced =
            header(headers, CONTENT_LENGTH).and_then(|length| length.parse::<u64>().ok());
        if announced.is_some_and(|length| length > limit as u64) {
            return Err(too_large(limit));
        }
        let (mut chunks, mut bytes) = (body.into_data_stream(), Vec::new());
        let end = Instant::now() + BODY_TIME;
        let next_deadline = || end.min(Instant::now() + self.client_timeout);
        let too_slow =
            |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "too_slow", "The body stopped arriving.");
        while let Some(chunk) =
            timeout_at(next_deadline(), chunks.next()).await.map_err(too_slow)?
        {
            let chunk = chunk.map_err(|_| Problem::bad_request("The body was cut off."))?;
            match bytes.len() + chunk.len() {
                length if length > limit => return Err(too_large(limit)),
                length if length > SMALL_BYTES && bytes.len() <= SMALL_BYTES => on_large()?,
                _ => {}
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    }
}

/// A small body. Its Content-Type is ignored, since `curl -d` labels JSON as a form.
pub struct Small(pub Vec<u8>);

impl FromRequest<App> for Small {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        let (parts, body) = request.into_parts();
        let encoding = Encoding::of(&parts.headers)?;
        let bytes = app.read_body(&parts.headers, body, SMALL_BYTES, || Ok(())).await?;
        encoding.decode(bytes, SMALL_BYTES).map(Self)
    }
}

impl Small {
    /// An empty body is `{}`.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T, Invalid> {
        text::parse_json(if self.0.is_empty() { b"{}" } else { &self.0 })
    }
}

/// Checks a label, note or reason.
pub fn check_remark(field: &str, remark: &str) -> Result<(), Invalid> {
    require!(text::is_label(remark, 200), field, "it must be up to 200 printable characters");
    Ok(())
}
