//! `/v1/signing-key`

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::App;
use super::access::{Enter, Fleet, Manage};
use super::body::Small;
use super::problem::{Problem, Result};
use crate::certificate::SuccessiveKey;
use crate::keyring::KeyError;

/// The key that signs this server's certificates.
#[derive(Serialize, ToSchema)]
pub struct PublicKey {
    #[schema(example = "ed25519")]
    algorithm: &'static str,
    /// In hex.
    public_key: String,
    /// Every key that has signed, ending with this one.
    succession: Vec<SuccessiveKey>,
}

impl From<Vec<SuccessiveKey>> for PublicKey {
    fn from(succession: Vec<SuccessiveKey>) -> Self {
        let public_key = succession.last().map(|key| key.public_key.clone()).unwrap_or_default();
        Self { algorithm: "ed25519", public_key, succession }
    }
}

/// Which key to replace.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Rotation {
    /// The present public key. If it has been replaced already, nothing is done.
    from: String,
    /// Go on even if its secret is lost. Robots must then be given the new key by hand.
    #[serde(default)]
    lost: bool,
}

impl From<KeyError> for Problem {
    fn from(error: KeyError) -> Self {
        if let KeyError::Store(error) = error {
            return error.into();
        }
        tracing::error!(%error, "cannot sign");
        let detail = "This process cannot sign. Its log says why.";
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "no_signing_key", detail)
    }
}

/// Get the public signing key
#[utoipa::path(get, path = "/v1/signing-key", tag = "keys",
    responses((status = 200, description = "The same on every replica.", body = PublicKey)))]
pub async fn get_signing_key(_: Fleet<Enter>, State(app): State<App>) -> Result<Json<PublicKey>> {
    Ok(Json(app.store.public_keys().await?.into()))
}

/// Rotate the signing key
///
/// The next key is the first unused one in `--signing-key-file`, or else a random one. The old key
/// vouches for it, and what the old key signed stays valid.
#[utoipa::path(post, path = "/v1/signing-key/rotation", tag = "keys", request_body = Rotation,
    responses(
        (status = 200, description = "The key that signs from now on.", body = PublicKey),
        (status = 409, description = "`cannot_rotate`: `detail` says why."),
    ))]
pub async fn rotate_signing_key(
    _: Fleet<Manage>,
    State(app): State<App>,
    body: Small,
) -> Result<Json<PublicKey>> {
    let Rotation { from, lost } = body.json()?;
    let key = PublicKey::from(match app.keys.rotate(&from.trim().to_lowercase(), lost).await {
        Ok(succession) => succession,
        Err(KeyError::Store(error)) => return Err(error.into()),
        Err(cause) => {
            let detail = format!("The key is not rotated: {cause}.");
            return Err(Problem::new(StatusCode::CONFLICT, "cannot_rotate", detail));
        }
    });
    tracing::warn!(public_key = key.public_key, "the signing key was rotated");
    Ok(Json(key))
}
