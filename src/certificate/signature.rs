//! Ed25519 signatures over a certificate's canonical JSON (RFC 8785), without its `signature`.

use ed25519_dalek::{Signer, VerifyingKey};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::Rejection;

const ALGORITHM: &str = "ed25519";

/// Who issued a certificate, and that it is unchanged since.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Signature {
    /// `ed25519`
    pub algorithm: String,
    /// The server's public key, in hex.
    pub public_key: String,
    /// The signature, in hex.
    pub value: String,
}

/// A server's private key.
#[derive(Clone)]
pub struct SigningKey(ed25519_dalek::SigningKey);

impl SigningKey {
    /// The key that these secret bytes stand for.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(ed25519_dalek::SigningKey::from_bytes(seed))
    }

    /// The public key, in hex.
    pub fn public_key(&self) -> String {
        hex::encode(self.0.verifying_key().as_bytes())
    }

    pub(crate) fn signature_of(&self, certificate: &impl Serialize) -> Signature {
        let value = hex::encode(self.sign_bytes(&signed_bytes(serde_json::json!(certificate))));
        Signature { algorithm: ALGORITHM.to_owned(), public_key: self.public_key(), value }
    }

    pub(crate) fn sign_bytes(&self, message: &[u8]) -> [u8; 64] {
        self.0.sign(message).to_bytes()
    }
}

impl Signature {
    /// `document` is the certificate as it was read, so that no field escapes the signature.
    pub(super) fn check(&self, document: Value) -> Result<(), Rejection> {
        let value = hex::decode(&self.value).unwrap_or_default();
        let holds = self.algorithm == ALGORITHM
            && is_signed(&self.public_key, &signed_bytes(document), &value);
        Rejection::unless(holds, "the signature does not match: it was altered after it was issued")
    }
}

pub fn is_signed(public_key: &str, message: &[u8], signature: &[u8]) -> bool {
    let verified = || {
        let key = VerifyingKey::from_bytes(&hex::decode(public_key).ok()?.try_into().ok()?).ok()?;
        key.verify_strict(message, &ed25519_dalek::Signature::from_slice(signature).ok()?).ok()
    };
    verified().is_some()
}

fn signed_bytes(mut document: Value) -> Vec<u8> {
    if let Some(fields) = document.as_object_mut() {
        fields.remove("signature");
    }
    serde_json_canonicalizer::to_vec(&document).expect("a JSON value has a canonical form")
}
