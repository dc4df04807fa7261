//! The key that signs: where its secret is found, and how it is replaced.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::certificate::{SigningKey, SuccessiveKey};
use crate::store::{Seed, Store, StoreError};

#[derive(Debug, thiserror::Error)]
pub enum KeyError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the signing key file {0}")]
    File(String),
    #[error("neither the database nor a --signing-key-file has the secret of the signing key {0}")]
    Missing(String),
    #[error("the signing key is {0}, and never was the one named")]
    Unknown(String),
    #[error("the signing key file has no unused key; add a line from `openssl rand -hex 32`")]
    NoNewKey,
}

type Result<T> = std::result::Result<T, KeyError>;

/// Nothing is remembered, so every process follows a rotation, or a mended file, at once.
#[derive(Clone)]
pub struct Keyring {
    store: Store,
    file: Option<Arc<PathBuf>>,
}

/// The key that signs, and every key up to it.
pub struct Signer {
    pub key: SigningKey,
    pub succession: Vec<SuccessiveKey>,
}

/// Reads one hex seed from each line. Errors never quote a line, since it may be a secret.
fn read_seeds(file: &Path) -> Result<Vec<SigningKey>> {
    let fault = |cause: String| KeyError::File(format!("{} {cause}", file.display()));
    let bytes = std::fs::read(file).map_err(|error| fault(format!("cannot be read: {error}")))?;
    let text = crate::base::text::decode(&bytes).map_err(|_| fault("is not text".into()))?;
    let seed = |(line, number): (&str, usize)| {
        let seed = hex::decode(line).ok().and_then(|seed| Seed::try_from(seed).ok());
        let seed = seed.ok_or_else(|| fault(format!("needs 64 hex digits on line {number}")))?;
        Ok(SigningKey::from_seed(&seed))
    };
    let lines = text.lines().map(str::trim).zip(1..);
    lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#')).map(seed).collect()
}

fn secret_of<'a>(
    mut known: impl Iterator<Item = &'a SigningKey>,
    public_key: &str,
) -> Option<&'a SigningKey> {
    known.find(|key| key.public_key() == public_key)
}

fn last_of(keys: &[SuccessiveKey]) -> String {
    keys.last().map(|key| key.public_key.clone()).unwrap_or_default()
}

impl Keyring {
    /// The first process to start makes the first key. If the file holds the current key's seed,
    /// the database's copy is erased.
    pub async fn open(store: Store, file: Option<PathBuf>) -> Result<Self> {
        let ring = Self { store, file: file.map(Arc::new) };
        let (filed, mut change) = (ring.filed()?, ring.store.change_keys().await?);
        if change.keys.is_empty() {
            let first = match change.stored.clone() {
                Some(stored) => stored,
                None if ring.file.is_some() => filed.first().ok_or(KeyError::NoNewKey)?.clone(),
                None => {
                    let seed = rand::random();
                    change.store(Some(seed)).await?;
                    SigningKey::from_seed(&seed)
                }
            };
            change.add(SuccessiveKey::after(None, None, &first)).await?;
        }
        if secret_of(filed.iter(), &last_of(&change.keys)).is_some() {
            change.store(None).await?;
        }
        change.finish().await?;
        Ok(ring)
    }

    fn filed(&self) -> Result<Vec<SigningKey>> {
        self.file.as_deref().map_or(Ok(Vec::new()), |file| read_seeds(file))
    }

    pub async fn signer(&self) -> Result<Signer> {
        // The seed is read before and, if need be, after the public keys: a rotation may come
        // between.
        let before = self.store.stored_key().await?;
        let succession = self.store.public_keys().await?;
        let current = last_of(&succession);
        let key = match secret_of(before.iter(), &current) {
            Some(key) => key.clone(),
            None => {
                let (after, filed) = (self.store.stored_key().await?, self.filed()?);
                let found = secret_of(after.iter().chain(&filed), &current).cloned();
                found.ok_or(KeyError::Missing(current))?
            }
        };
        Ok(Signer { key, succession })
    }

    /// Replaces the key `from`, unless that is done already. The old key must sign the new one,
    /// unless its secret `is_lost`.
    pub async fn rotate(&self, from: &str, is_lost: bool) -> Result<Vec<SuccessiveKey>> {
        let (filed, mut change) = (self.filed()?, self.store.change_keys().await?);
        let current = last_of(&change.keys);
        let was_used = |key: &str| change.keys.iter().any(|used| used.public_key == key);
        if !was_used(from) {
            return Err(KeyError::Unknown(current));
        }
        if from == current {
            let old = secret_of(change.stored.iter().chain(&filed), from);
            if old.is_none() && !is_lost {
                return Err(KeyError::Missing(current));
            }
            let seed: Option<Seed> = self.file.is_none().then(rand::random);
            let unused = filed.iter().find(|key| !was_used(&key.public_key())).cloned();
            let new = seed.as_ref().map(SigningKey::from_seed).or(unused);
            let next = SuccessiveKey::after(Some(from), old, &new.ok_or(KeyError::NoNewKey)?);
            change.add(next).await?;
            change.store(seed).await?;
        }
        Ok(change.finish().await?)
    }
}
