//! A process writes to a plant one request at a time, so that writers who wait for a locked plant
//! take up one pooled connection between them.

use std::sync::Arc;
use std::time::Duration;

use sqlx::PgTransaction;
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::plants::{Locked, lock_row};
use super::{Result, Store, within};

const PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Turn {
    pub tx: PgTransaction<'static>,
    _gate: OwnedMutexGuard<()>,
}

impl Store {
    /// Waits for this process's other writes to the plant, then begins a transaction.
    pub(super) async fn turn(&self, plant: &str) -> Result<Turn> {
        let gate: Arc<Mutex<()>> = self.gates.share(plant.to_owned(), Mutex::default);
        let _gate = within(PATIENCE, async { Ok(gate.lock_owned().await) }).await?;
        Ok(Turn { tx: self.pool.begin().await?, _gate })
    }

    /// A transaction that holds the plant's lock, if there is such a plant.
    pub(super) async fn lock(&self, plant: &str) -> Result<Option<(Turn, Locked)>> {
        let mut turn = self.turn(plant).await?;
        Ok(lock_row(&mut turn.tx, plant).await?.map(|locked| (turn, locked)))
    }
}
