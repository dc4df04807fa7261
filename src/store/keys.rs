//! The signing keys: the public ones in order, and the last one's seed unless a file holds that.

use sqlx::PgExecutor;

use super::{Result, Store};
use crate::certificate::{SigningKey, SuccessiveKey};

pub type Seed = [u8; 32];

/// The keys, locked against any other change until it is finished or dropped.
pub struct KeyChange {
    tx: sqlx::PgTransaction<'static>,
    pub keys: Vec<SuccessiveKey>,
    pub stored: Option<SigningKey>,
}

impl Store {
    pub async fn public_keys(&self) -> Result<Vec<SuccessiveKey>> {
        public_keys(&self.pool).await
    }

    pub async fn stored_key(&self) -> Result<Option<SigningKey>> {
        stored_key(&self.pool).await
    }

    pub async fn change_keys(&self) -> Result<KeyChange> {
        let mut tx = self.pool.begin().await?;
        sqlx::query("lock table public_keys in exclusive mode").execute(&mut *tx).await?;
        let (keys, stored) = (public_keys(&mut *tx).await?, stored_key(&mut *tx).await?);
        Ok(KeyChange { tx, keys, stored })
    }
}

impl KeyChange {
    pub async fn add(&mut self, key: SuccessiveKey) -> Result<()> {
        let insert = sqlx::query(
            "insert into public_keys values ($1, decode($2, 'hex'), $3, decode($4, 'hex'), decode($5, 'hex'))",
        );
        let insert = insert.bind(self.keys.len() as i32 + 1).bind(&key.public_key);
        let insert = insert.bind(key.started_at).bind(&key.signed_by_previous);
        insert.bind(&key.signed_by_itself).execute(&mut *self.tx).await?;
        self.keys.push(key);
        Ok(())
    }

    /// Replaces the stored seed, or with `None` erases it.
    pub async fn store(&mut self, seed: Option<Seed>) -> Result<()> {
        sqlx::query("delete from signing_key").execute(&mut *self.tx).await?;
        if let Some(seed) = seed {
            let insert = sqlx::query("insert into signing_key (seed) values ($1)");
            insert.bind(seed).execute(&mut *self.tx).await?;
        }
        Ok(())
    }

    pub async fn finish(self) -> Result<Vec<SuccessiveKey>> {
        self.tx.commit().await?;
        Ok(self.keys)
    }
}

async fn public_keys(db: impl PgExecutor<'_>) -> Result<Vec<SuccessiveKey>> {
    let select = sqlx::query_as(
        "select encode(public_key, 'hex'), started_at, encode(signed_by_previous, 'hex'),
            encode(signed_by_itself, 'hex')
        from public_keys order by number",
    );
    let key = |(public_key, started_at, signed_by_previous, signed_by_itself)| SuccessiveKey {
        public_key,
        started_at,
        signed_by_previous,
        signed_by_itself,
    };
    Ok(select.fetch_all(db).await?.into_iter().map(key).collect())
}

async fn stored_key(db: impl PgExecutor<'_>) -> Result<Option<SigningKey>> {
    let seed: Option<Seed> =
        sqlx::query_scalar("select seed from signing_key").fetch_optional(db).await?;
    Ok(seed.as_ref().map(SigningKey::from_seed))
}
