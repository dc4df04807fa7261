//! Takes jobs from the queue, one at a time, and keeps their leases while they run.

mod job;
pub mod metrics;
mod verdict;

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use self::metrics::Metrics;
use crate::certificate::SigningKey;
use crate::store::{Events, Job, Store, within};

/// A job whose worker has been silent this long goes to another.
const LEASE: Duration = Duration::from_secs(8);
const POLL: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub struct Worker {
    pub store: Store,
    pub events: Arc<Events>,
    pub key: SigningKey,
    pub metrics: Arc<Metrics>,
    pub solve_limit: Duration,
}

impl Worker {
    pub async fn run(self, stopping: CancellationToken) {
        while !stopping.is_cancelled() {
            // Subscribed before asking, so that a job that comes in between is not missed.
            let notice = self.events.jobs.notified();
            match within(LEASE, self.store.claim(LEASE)).await {
                Ok(Some(job)) => {
                    let span = tracing::info_span!("job", plant = tracing::field::Empty);
                    self.hold(job, &stopping).instrument(span).await;
                    continue;
                }
                Ok(None) => {}
                Err(error) => tracing::warn!(%error, "cannot ask for work"),
            }
            tokio::select! {
                () = notice => {}
                () = sleep(POLL) => {}
                () = stopping.cancelled() => {}
            }
        }
    }

    async fn hold(&self, job: Job, stopping: &CancellationToken) {
        let lease_lost = async {
            loop {
                sleep(LEASE / 4).await;
                if !matches!(within(LEASE, self.store.renew(job, LEASE)).await, Ok(true)) {
                    break;
                }
            }
        };
        tokio::select! {
            biased;
            finished = self.work(job) => match finished {
                Ok(()) => return,
                // The lease is left to run out, so that the attempt counts.
                Err(error) if !error.is_transient() => return tracing::error!(%error, "the job failed"),
                Err(error) => tracing::warn!(%error, "the job was interrupted"),
            },
            () = lease_lost => tracing::warn!("the job's lease could not be renewed"),
            () = stopping.cancelled() => {}
        }
        within(Duration::from_secs(2), self.store.release(job)).await.ok();
    }
}
