//! A server's signing keys in order, each one vouched for by the one before.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::SigningKey;
use super::signature::is_signed;

const HANDOVER: &[u8; 4] = b"QK\x01\x00";

/// A key that has signed for the server. Both signatures are over `QK`, 1, 0, the previous key and
/// this one. All three are in hex.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SuccessiveKey {
    pub public_key: String,
    pub started_at: DateTime<Utc>,
    /// Null for the first key, and after one that was lost.
    pub signed_by_previous: Option<String>,
    /// Null for the first key.
    pub signed_by_itself: Option<String>,
}

fn handover(previous: &str, next: &str) -> Vec<u8> {
    let [previous, next] = [previous, next].map(|key| hex::decode(key).unwrap_or_default());
    [&HANDOVER[..], &previous, &next].concat()
}

impl SuccessiveKey {
    /// `key`, after the public key `previous`. `by` is the private one, unless that is lost.
    pub fn after(previous: Option<&str>, by: Option<&SigningKey>, key: &SigningKey) -> Self {
        let message = previous.map(|previous| handover(previous, &key.public_key()));
        let signed = |key: &SigningKey| Some(hex::encode(key.sign_bytes(message.as_ref()?)));
        Self {
            public_key: key.public_key(),
            started_at: Utc::now(),
            signed_by_previous: by.and_then(signed),
            signed_by_itself: signed(key),
        }
    }

    /// The handover from `previous` and its signature by that key, as a robot checks them.
    pub(super) fn link_from(&self, previous: &Self) -> Option<Vec<u8>> {
        let signature = hex::decode(self.signed_by_previous.as_ref()?).ok()?;
        Some([handover(&previous.public_key, &self.public_key), signature].concat())
    }
}

/// The keys that `trusted` vouches for, step by step in either direction, and itself.
pub fn vouched_for<'a>(keys: &'a [SuccessiveKey], trusted: &'a str) -> Vec<&'a str> {
    let mut vouched = vec![trusted];
    let Some(at) = keys.iter().position(|key| key.public_key.eq_ignore_ascii_case(trusted)) else {
        return vouched;
    };
    let holds = |pair: &[SuccessiveKey], signer: usize, signature: &Option<String>| {
        let signature = signature.as_ref().and_then(|text| hex::decode(text).ok());
        let message = handover(&pair[0].public_key, &pair[1].public_key);
        is_signed(&pair[signer].public_key, &message, &signature.unwrap_or_default())
    };
    let later =
        keys[at..].windows(2).take_while(|pair| holds(pair, 0, &pair[1].signed_by_previous));
    vouched.extend(later.map(|pair| pair[1].public_key.as_str()));
    let earlier = keys[..=at].windows(2).rev();
    let earlier = earlier.take_while(|pair| holds(pair, 1, &pair[1].signed_by_itself));
    vouched.extend(earlier.map(|pair| pair[0].public_key.as_str()));
    vouched
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stranger_cannot_put_itself_before_or_after_a_trusted_key() {
        let [first, second, stranger] = [1, 2, 3].map(|seed| SigningKey::from_seed(&[seed; 32]));
        let after = |previous: &SigningKey, by, key| {
            SuccessiveKey::after(Some(&previous.public_key()), Some(by), key)
        };
        let mut keys = vec![
            SuccessiveKey::after(None, None, &stranger),
            after(&stranger, &stranger, &first),
            after(&first, &first, &second),
            after(&second, &stranger, &stranger),
        ];
        keys[1].signed_by_itself = keys[1].signed_by_previous.clone();
        let [first, second] = [first, second].map(|key| key.public_key());
        assert_eq!(vouched_for(&keys, &first), [&first, &second]);
        assert_eq!(vouched_for(&keys, &second), [&second, &first]);
    }
}
