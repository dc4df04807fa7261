//! Wakes workers and long polls by LISTEN/NOTIFY. Both also poll, so a lost notice only delays.

use std::sync::Arc;
use std::time::Duration;

use sqlx::postgres::PgListener;
use tokio::sync::Notify;

use super::Store;

/// The migration's `request_work` sends on this one.
const JOBS: &str = "quantcert_jobs";
pub(super) const RESULTS: &str = "quantcert_results";
/// Plants share this many signals; a needless wake-up costs one lookup.
const SIGNALS: usize = 4096;

pub struct Events {
    pub jobs: Notify,
    results: Vec<Notify>,
}

impl Events {
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            jobs: Notify::new(),
            results: (0..SIGNALS).map(|_| Notify::new()).collect(),
        })
    }

    /// Signalled when the plant has a new identification or a revocation.
    pub fn result_for(&self, plant_id: i64) -> &Notify {
        &self.results[plant_id.unsigned_abs() as usize % SIGNALS]
    }

    /// Relays notices for ever, reconnecting as needed.
    pub async fn relay(self: Arc<Self>, store: Store) {
        loop {
            if let Err(error) = self.listen(&store).await {
                tracing::debug!(%error, "cannot listen for notices");
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    }

    async fn listen(&self, store: &Store) -> sqlx::Result<()> {
        let mut listener = PgListener::connect_with(&store.pool).await?;
        listener.eager_reconnect(false);
        listener.listen_all([JOBS, RESULTS]).await?;
        // Anything may have happened while nobody was listening.
        self.results.iter().chain([&self.jobs]).for_each(Notify::notify_waiters);
        while let Some(notice) = listener.try_recv().await? {
            match notice.payload().parse() {
                Ok(plant_id) => self.result_for(plant_id).notify_waiters(),
                Err(_) => self.jobs.notify_waiters(),
            }
        }
        Ok(())
    }
}
