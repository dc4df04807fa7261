//! Sweeps up deleted plants and applies retention policies, slowly enough that nobody notices.

use std::time::{Duration, Instant};

use tokio::time::sleep;

use crate::store::{Result, Store, within};

const POLL: Duration = Duration::from_millis(500);
const TIMEOUT: Duration = Duration::from_secs(60);
const PLANTS_AT_A_TIME: i64 = 100;
/// It rests this many times as long as it has worked.
const SWEEPING_REST: u32 = 9;
/// Less, since pruning must keep up with uploads.
const PRUNING_REST: u32 = 2;

/// Runs for ever. Any number of processes may.
pub async fn run(store: Store, interval: Duration) {
    let sweeping = async {
        loop {
            if !matches!(throttled(SWEEPING_REST, store.sweep()).await, Ok(true)) {
                sleep(POLL).await;
            }
        }
    };
    let pruning = async {
        loop {
            if let Err(error) = prune_if_due(&store, interval).await {
                tracing::warn!(%error, "a round of pruning was interrupted");
            }
            sleep(POLL.min(interval)).await;
        }
    };
    tokio::join!(sweeping, pruning);
}

async fn throttled<T>(rest: u32, step: impl Future<Output = Result<T>>) -> Result<T> {
    let started = Instant::now();
    let done = within(TIMEOUT, step).await?;
    sleep(started.elapsed().min(POLL) * rest).await;
    Ok(done)
}

async fn prune_if_due(store: &Store, interval: Duration) -> Result<()> {
    // A failure is not logged here, since the workers already log an unreachable database.
    let Ok(Some(mut after)) = within(TIMEOUT, store.claim_pruning(interval)).await else {
        return Ok(());
    };
    loop {
        let plants = within(TIMEOUT, store.next_to_prune(after, PLANTS_AT_A_TIME)).await?;
        let Some(&(last, _)) = plants.last() else { return Ok(()) };
        for (id, plant) in plants {
            match prune(store, id, &plant).await {
                Ok(0) => {}
                Ok(rows) => tracing::info!(plant, rows, "pruned"),
                Err(error) => tracing::warn!(plant, %error, "could not be pruned"),
            }
        }
        after = last;
    }
}

async fn prune(store: &Store, id: i64, name: &str) -> Result<u64> {
    within(TIMEOUT, store.move_window(id)).await?;
    let mut rows = 0;
    while let removed @ 1.. = throttled(PRUNING_REST, store.prune(name)).await? {
        rows += removed;
    }
    Ok(rows)
}
