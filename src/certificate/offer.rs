//! A compact certificate that is signed for one plant and one moment, as `docs/wire-formats.md`
//! specifies it.

use super::{SigningKey, SuccessiveKey};

pub const OFFER_MEDIA_TYPE: &str = "application/vnd.quantcert.offer";
const START: &[u8; 4] = b"QO\x01\x00";

/// `keys` lead from one that the robot trusts to `key`. A plant's name is at most 64 bytes.
pub fn signed_offer(
    plant: &str,
    sequence: i64,
    keys: &[SuccessiveKey],
    compact: &[u8],
    key: &SigningKey,
) -> Vec<u8> {
    let newest = keys.windows(2).rev().map_while(|pair| pair[1].link_from(&pair[0]));
    let links: Vec<Vec<u8>> = newest.take(u8::MAX.into()).collect();
    let mut bytes = START.to_vec();
    bytes.extend(sequence.to_le_bytes());
    bytes.extend([plant.len() as u8, links.len() as u8]);
    bytes.extend(plant.as_bytes());
    bytes.extend(links.iter().rev().flatten());
    bytes.extend(compact);
    bytes.extend(key.sign_bytes(&bytes));
    bytes
}
