//! The compact binary certificate, as `docs/wire-formats.md` specifies it.

use super::controller::Controller;
use crate::certificate::signature::is_signed;
use crate::certificate::{Rejection, SigningKey};

/// The magic and version of a bounded certificate, a statistical one, and either with a reference.
const STARTS: [&[u8; 4]; 3] = [b"QC\x01\x00", b"QC\x02\x00", b"QC\x03\x00"];
const SIGNATURE_BYTES: usize = 64;

pub fn encode(controller: &Controller, key: Option<&SigningKey>) -> Result<Vec<u8>, Rejection> {
    let (certificate, layout, monitor) =
        (controller.certificate, controller.plant.layout(), controller.monitor()?);
    let following = controller.following_numbers()?;
    let version = if following.is_some() { 3 } else { 1 + usize::from(monitor.filtered.is_some()) };
    let (following, mismatches) = following.unwrap_or_default();
    let mut bytes = STARTS[version - 1].to_vec();
    bytes.extend(controller.plant.layout_id().to_le_bytes());
    bytes.extend((certificate.version as u32).to_le_bytes());
    let sizes =
        [layout.measured, layout.inputs, certificate.states.len(), controller.first_integrator()];
    bytes.extend(sizes.map(|size| size as u8));
    if version > 1 {
        let [exposures, settling] = monitor.filtered.unwrap_or_default();
        bytes.extend([exposures, settling, mismatches, 0]);
    }
    let period = controller.plant.description().sample_period as f32;
    let scalars = [period, monitor.decay_rate, monitor.slack, monitor.safe_level];
    let gain = certificate.k.transpose();
    let singles = controller.rest.iter().chain(&gain).map(|&value| value as f32);
    bytes.extend(
        scalars
            .into_iter()
            .chain(singles)
            .chain(monitor.numbers.iter().copied())
            .chain(following)
            .flat_map(f32::to_le_bytes),
    );
    bytes.extend(controller.header_sources().iter().map(|&source| source as u8));
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes.extend(key.map_or([0; SIGNATURE_BYTES], |key| key.sign_bytes(&bytes)));
    Ok(bytes)
}

/// Checks that a compact certificate is whole and was signed by `public_key`.
///
/// It carries no proof, so only its issuer vouches for it. `None` if the bytes are not one.
pub fn verify_compact(bytes: &[u8], public_key: Option<&str>) -> Option<Result<(), Rejection>> {
    STARTS.iter().any(|start| bytes.starts_with(*start)).then(|| {
        let needs_key = || {
            Rejection(
                "a compact certificate carries no proof, so the server's public key is needed"
                    .into(),
            )
        };
        let (body, signature) = bytes.split_at(bytes.len().saturating_sub(SIGNATURE_BYTES));
        let signed = is_signed(public_key.ok_or_else(needs_key)?.trim(), body, signature);
        Rejection::unless(
            signed,
            "the signature does not match: it was altered, or is from another server",
        )
    })
}
