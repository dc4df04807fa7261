//! The compact binary certificate, as `docs/wire-formats.md` specifies it.

use super::Target;
use super::numbers::Numbers;
use super::source::Source;
use crate::certificate::{Precision, Rejection, is_signed};

pub const TARGET: Target = Target {
    name: "binary",
    label: "Compact binary",
    media_type: "application/vnd.quantcert.certificate",
    extensions: &["bin"],
    precision: Precision::Float32,
    write: encode,
};

/// The magic and version of a bounded certificate, a statistical one, either with a reference, one with
/// slews too, and one with feedforward as well.
const STARTS: [&[u8; 4]; 5] =
    [b"QC\x01\x00", b"QC\x02\x00", b"QC\x03\x00", b"QC\x04\x00", b"QC\x05\x00"];
const SIGNATURE_BYTES: usize = 64;

fn encode(source: &Source) -> Result<Vec<u8>, Rejection> {
    let (Source { law, key, .. }, head) = (source, source.certificate.head());
    let Numbers { monitor, sources, following, mismatches, lead } = Numbers::of(source)?;
    let version = match law.follower {
        Some(_) if lead.is_some() => 5,
        Some(_) => 3 + usize::from(law.limits_slew()),
        None => 1 + usize::from(monitor.filtered.is_some()),
    };
    let mut bytes = STARTS[version - 1].to_vec();
    bytes.extend(source.plant.layout_id().to_le_bytes());
    bytes.extend((head.version as u32).to_le_bytes());
    let sizes = [law.roles.outputs, law.roles.inputs, law.k.ncols(), law.first_integrator()];
    bytes.extend(sizes.map(|size| size as u8));
    if version > 1 {
        let [exposures, settling] = monitor.filtered.unwrap_or_default();
        bytes.extend([exposures, settling, mismatches, 0]);
    }
    bytes.extend(lead.iter().flat_map(|lead| lead.sizes));
    let scalars = [law.period as f32, monitor.decay_rate, monitor.slack, monitor.safe_level];
    let gain = law.k.transpose();
    let singles = law.rest.iter().chain(&gain).map(|&value| value as f32);
    let numbers = scalars.into_iter().chain(singles).chain(monitor.numbers).chain(following);
    let numbers = numbers.chain(lead.into_iter().flat_map(|lead| lead.numbers));
    bytes.extend(numbers.flat_map(f32::to_le_bytes));
    bytes.extend(sources.iter().map(|&source| source as u8));
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes.extend(key.map_or([0; SIGNATURE_BYTES], |key| key.sign_bytes(&bytes)));
    Ok(bytes)
}

/// Checks that a compact certificate is whole and was signed by `public_key`.
///
/// It carries no proof, so only its issuer vouches for it. `None` if the bytes are not one.
pub fn verify_compact(bytes: &[u8], public_key: Option<&str>) -> Option<Result<(), Rejection>> {
    STARTS.iter().any(|start| bytes.starts_with(*start)).then(|| {
        let keyless =
            "a compact certificate carries no proof, so the server's public key is needed";
        let key = public_key.ok_or_else(|| Rejection(keyless.into()))?;
        let (body, signature) = bytes.split_at(bytes.len().saturating_sub(SIGNATURE_BYTES));
        let unsigned = "the signature does not match: it was altered, or is from another server";
        Rejection::unless(is_signed(key.trim(), body, signature), unsigned)
    })
}
