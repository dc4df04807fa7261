//! All SQL, and the private Postgres.

mod batches;
mod certificates;
mod disproofs;
mod embedded;
mod events;
mod grouped;
mod identifications;
mod jobs;
mod lookup;
pub mod memo;
mod plants;
mod robots;
mod sessions;
mod tokens;

use std::sync::Arc;
use std::time::Duration;

use rand::RngExt;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{Executor, PgPool};

pub use batches::{BatchInfo, NewBatch, Receipt, StoredBatch};
pub use certificates::{CertificateInfo, Reach, Revocation, RevocationCode, StoredCertificate};
pub use disproofs::Disproofs;
pub use embedded::PrivatePostgres;
pub use events::Events;
use grouped::Grouper;
pub use identifications::{IdentificationInfo, IdentificationRecord};
pub use jobs::{Job, Publication, Snapshot};
pub use lookup::{Lookup, PlantHead};
pub use plants::{Epoch, NewEpoch, PlantFilter, PlantStatus, Refused, Revision};
pub use robots::Robot;
pub use tokens::{Scope, TokenInfo, token_digest};

use self::memo::Memo;
use crate::certificate::SigningKey;
use crate::plant::Plant;

const CACHED_REVISIONS: usize = 20_000;

/// An acknowledgement must mean durable, and a client that vanishes must not keep its locks.
const SESSION_SETTINGS: &str = "
    select set_config('synchronous_commit', 'on', false)
        where current_setting('synchronous_commit') = 'off';
    set idle_in_transaction_session_timeout = '5s';
    set client_min_messages = warning;
    set jit = off";

#[derive(Clone, Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the database failed: {0}")]
    Database(Arc<sqlx::Error>),
    #[error("the database did not answer in time")]
    Overloaded,
    #[error("stored data cannot be read: {0}")]
    Corrupt(String),
}

pub type Result<T, E = StoreError> = std::result::Result<T, E>;

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(Arc::new(error))
    }
}

impl StoreError {
    fn corrupt(cause: impl std::fmt::Display) -> Self {
        Self::Corrupt(cause.to_string())
    }

    /// Whether the same request may succeed later.
    pub fn is_transient(&self) -> bool {
        use sqlx::Error::*;
        match self {
            Self::Database(error) => match &**error {
                // Connection, transaction state, rollback, resources, shutdown, system.
                Database(error) => error.code().is_some_and(|code| {
                    ["08", "25", "40", "53", "57", "58"].iter().any(|class| code.starts_with(class))
                }),
                // A certificate that TLS rejects is reported as invalid data.
                Io(error) => error.kind() != std::io::ErrorKind::InvalidData,
                other => matches!(other, Protocol(_) | PoolTimedOut | PoolClosed),
            },
            Self::Overloaded => true,
            Self::Corrupt(_) => false,
        }
    }
}

/// Gives up on a database that has gone silent, which a socket alone may never notice.
pub async fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::time::timeout(limit, work).await.unwrap_or(Err(StoreError::Overloaded))
}

/// A stretch of a list, in ascending order of its key.
#[derive(Clone, Copy)]
pub struct Window<K> {
    pub after: K,
    pub limit: i64,
}

impl Window<i64> {
    /// The last `count` numbers up to `last`.
    pub fn newest(last: i64, count: i64) -> Self {
        Self { after: (last - count).max(0), limit: count.min(last) }
    }
}

#[derive(Clone)]
pub struct Store {
    pool: PgPool,
    lookups: Grouper<Lookup>,
    uploads: Grouper<NewBatch>,
    /// Revisions never change and plant ids are never reused, so entries cannot go stale.
    revisions: Arc<Memo<(i64, i32), Arc<Plant>>>,
}

impl Store {
    /// Connects and migrates. Processes that start together take turns, by an advisory lock.
    pub async fn open(options: PgConnectOptions, connections: u32) -> Result<Self> {
        let pool = PgPoolOptions::new()
            .max_connections(connections)
            .acquire_timeout(Duration::from_secs(3))
            .after_connect(|connection, _| {
                Box::pin(async { connection.execute(SESSION_SETTINGS).await.map(drop) })
            })
            .connect_with(options.application_name("quantcert"))
            .await?;
        sqlx::migrate!().run(&pool).await.map_err(|error| match error {
            sqlx::migrate::MigrateError::Execute(error) => error.into(),
            other => {
                StoreError::corrupt(format!("{other}; was the database made by a newer version?"))
            }
        })?;
        let (lookups, uploads) = (Grouper::spawn(pool.clone()), Grouper::spawn(pool.clone()));
        Ok(Self { pool, lookups, uploads, revisions: Arc::new(Memo::new(CACHED_REVISIONS)) })
    }

    pub async fn ping(&self) -> Result<()> {
        within(Duration::from_secs(2), async { Ok(self.pool.execute("select 1").await.map(drop)?) })
            .await
    }

    /// The first process to ask makes the key.
    pub async fn signing_key(&self) -> Result<SigningKey> {
        let fresh: [u8; 32] = rand::rng().random();
        let insert = "insert into signing_key (seed) values ($1) on conflict do nothing";
        sqlx::query(insert).bind(fresh).execute(&self.pool).await?;
        let seed: [u8; 32] =
            sqlx::query_scalar("select seed from signing_key").fetch_one(&self.pool).await?;
        Ok(SigningKey::from_seed(&seed))
    }
}

fn parse<T: serde::de::DeserializeOwned>(document: &str) -> Result<T> {
    serde_json::from_str(document).map_err(StoreError::corrupt)
}

fn to_text(document: &impl serde::Serialize) -> String {
    serde_json::json!(document).to_string()
}
