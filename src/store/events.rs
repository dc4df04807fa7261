//! Wakes workers and long polls by LISTEN/NOTIFY. Both also poll, so a lost notice only delays.

use std::sync::Arc;
use std::time::Duration;

use sqlx::Executor;
use sqlx::postgres::{PgListener, PgPoolOptions};
use tokio::sync::Notify;
use tokio::time::timeout;

use super::pools::REPLY_TIMEOUT;
use super::{Result, Store, within};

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

    /// Signalled when the plant has a new identification, or its roll-out changes.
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

    async fn listen(&self, store: &Store) -> Result<()> {
        // A pool of its own, since a dropped listener may never return its connection.
        let pool = PgPoolOptions::new().max_connections(1).max_lifetime(None).idle_timeout(None);
        let pool = pool.connect_lazy_with((*store.pool.connect_options()).clone());
        let mut listener = within(REPLY_TIMEOUT, async {
            let mut listener = PgListener::connect_with(&pool).await?;
            listener.eager_reconnect(false);
            listener.listen_all([JOBS, RESULTS]).await?;
            Ok(listener)
        })
        .await?;
        // Anything may have happened while nobody was listening.
        self.results.iter().chain([&self.jobs]).for_each(Notify::notify_waiters);
        loop {
            let Ok(received) = timeout(2 * REPLY_TIMEOUT, listener.try_recv()).await else {
                // A dead connection looks just like an idle one, so it is pinged.
                within(REPLY_TIMEOUT, async { Ok(listener.execute("select 1").await?) }).await?;
                continue;
            };
            match received?.map(|notice| notice.payload().parse()) {
                Some(Ok(plant_id)) => self.result_for(plant_id).notify_waiters(),
                Some(Err(_)) => self.jobs.notify_waiters(),
                None => return Ok(()),
            }
        }
    }
}
