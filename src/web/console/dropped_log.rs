//! An uploaded log, which travels in a hidden form field from page to page until its plant is
//! created.

use super::Outcome;
use super::form::Form;
use crate::api::body::{Encoding, MAX_BATCH_BYTES};
use crate::api::problem::Problem;
use crate::base::text::require;

/// The log as uploaded or, since the server keeps no drafts, as the draft's page sent it back.
pub fn log_of(form: &Form) -> Outcome<Vec<u8>> {
    let log = match hex::decode(form.bytes("kept_log")) {
        Ok(packed) if !packed.is_empty() => Encoding::Zstd.decode(packed, MAX_BATCH_BYTES)?,
        _ => form.bytes("log").to_vec(),
    };
    require!(
        log.len() <= MAX_BATCH_BYTES,
        "file",
        "it is over {} MiB; `quantcert push` sends a long log in parts",
        MAX_BATCH_BYTES >> 20
    );
    Ok(log)
}

/// For the field `kept_log`.
pub fn kept(log: &[u8]) -> Outcome<String> {
    Ok(hex::encode(zstd::encode_all(log, 3).map_err(Problem::internal)?))
}

pub fn suggested_name(form: &Form) -> String {
    let stem =
        form.file_name.as_deref().map(|file| file.rsplit_once('.').map_or(file, |(stem, _)| stem));
    let plain = |c: char| if c.is_ascii_alphanumeric() || c == '_' { c } else { '-' };
    let name: String = stem.unwrap_or(form.text("name")).chars().take(64).map(plain).collect();
    name.trim_matches(['-', '_']).to_owned()
}
