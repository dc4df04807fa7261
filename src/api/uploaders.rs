//! Admits a token that has uploaded before without asking the database.
//!
//! A cached entry may be stale, so the write checks the token and the plant's revision itself, and
//! a batch is not rejected as invalid until both have been read again.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;

use super::App;
use super::access::{Admitted, Right, credentials};
use super::problem::{Problem, Result};
use crate::store::memo::Memo;

const REMEMBERED: usize = 200_000;

/// By the token's digest and the plant's name.
pub struct Uploaders(Memo<([u8; 32], String), Admitted>);

impl Default for Uploaders {
    fn default() -> Self {
        Self(Memo::new(REMEMBERED))
    }
}

/// A caller that may upload to the plant in the path, or last could.
pub struct Uploader {
    pub plant: Admitted,
    pub is_current: bool,
}

impl From<Admitted> for Uploader {
    fn from(plant: Admitted) -> Self {
        Self { plant, is_current: true }
    }
}

impl FromRequestParts<App> for Uploader {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let key = credentials(parts, app).await?;
        if let Some(plant) = app.uploaders.0.get(&key) {
            let mut uploader = Self { plant, is_current: false };
            let counted = app.limits.count_request(&uploader.plant.caller);
            return uploader.unless_revoked(app, counted).await.map(|()| uploader);
        }
        let plant = app.admit_to(key.0, Right::Upload, &key.1).await?;
        app.uploaders.0.insert(key, plant.clone());
        Ok(plant.into())
    }
}

impl Uploader {
    /// Before an error is returned, a cached token is checked again: its 401 takes precedence.
    pub async fn unless_revoked<T>(&mut self, app: &App, outcome: Result<T>) -> Result<T> {
        if outcome.is_err() && !self.is_current {
            Box::pin(self.renew(app)).await?;
        }
        outcome
    }

    /// Reads the token and the plant again.
    pub async fn renew(&mut self, app: &App) -> Result<()> {
        let key = (self.plant.caller.digest, self.plant.name.clone());
        app.uploaders.0.forget(&key);
        self.is_current = true;
        self.plant = app.admit_again(&self.plant, Right::Upload).await?;
        app.uploaders.0.insert(key, self.plant.clone());
        Ok(())
    }
}
