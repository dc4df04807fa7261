//! A process writes to a plant one request at a time, so that writers who wait for a locked plant
//! take up one pooled connection between them.

use std::sync::Arc;
use std::time::Duration;

use sqlx::PgTransaction;
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::plants::{Locked, lock_row};
use super::{Result, Store, within};

const TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct PlantWrite {
    pub tx: PgTransaction<'static>,
    _guard: OwnedMutexGuard<()>,
}

impl Store {
    /// Waits for this process's other writes to the plant, then begins a transaction.
    pub(super) async fn begin_write(&self, plant: &str) -> Result<PlantWrite> {
        let mutex: Arc<Mutex<()>> = self.write_locks.share(plant.to_owned(), Mutex::default);
        let _guard = within(TIMEOUT, async { Ok(mutex.lock_owned().await) }).await?;
        Ok(PlantWrite { tx: self.pool.begin().await?, _guard })
    }

    /// A transaction that holds the plant's lock, if there is such a plant.
    pub(super) async fn lock(&self, plant: &str) -> Result<Option<(PlantWrite, Locked)>> {
        let mut write = self.begin_write(plant).await?;
        Ok(lock_row(&mut write.tx, plant).await?.map(|locked| (write, locked)))
    }
}
