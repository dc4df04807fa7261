//! One job: bring the plant's history up to date, conclude, and publish.

use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};

use super::{Worker, verdict};
use crate::certificate::Certificate;
use crate::deadline::{Deadline, TimedOut};
use crate::pipeline::{Conclusion, History, Raised, Reason, ReasonCode};
use crate::plant::Plant;
use crate::store::{self, Job, Publication, Snapshot, StoreError, within};

/// A job that this many workers took and never finished is taken to kill them.
const MAX_ATTEMPTS: i32 = 8;
/// A long rebuild gives way to other plants after this.
const SLICE: Duration = Duration::from_secs(5);
/// Each earlier set of assumptions that is still tested costs another pass over new data.
const WATCHED_ASSUMPTIONS: i64 = 5;
const DATABASE_PATIENCE: Duration = Duration::from_secs(30);

/// Why a job stopped short of a conclusion.
#[derive(Debug)]
enum Halt {
    GaveWay,
    Failed(ReasonCode),
    Store(StoreError),
}

impl From<StoreError> for Halt {
    fn from(error: StoreError) -> Self {
        if let StoreError::Corrupt(_) = error {
            tracing::error!(%error, "the job cannot be done");
            return Self::Failed(ReasonCode::InternalError);
        }
        Self::Store(error)
    }
}

impl From<TimedOut> for Halt {
    fn from(_: TimedOut) -> Self {
        Self::Failed(ReasonCode::TimedOut)
    }
}

/// Runs mathematics off the async threads, surviving a panic or an overrun.
async fn compute<T: Send + 'static>(
    limit: Duration,
    work: impl FnOnce(Deadline) -> Result<T, Halt> + Send + 'static,
) -> Result<T, Halt> {
    let deadline = Deadline::after(limit);
    let task = tokio::task::spawn_blocking(move || work(deadline));
    // The work watches its own deadline; this is for a step that never returns.
    match tokio::time::timeout(limit + limit / 2 + Duration::from_millis(500), task).await {
        Ok(Ok(result)) => result,
        Ok(Err(panic)) => {
            tracing::error!(%panic, "the identification panicked");
            Err(Halt::Failed(ReasonCode::InternalError))
        }
        Err(_) => Err(TimedOut.into()),
    }
}

struct Run<'a> {
    worker: &'a Worker,
    job: Job,
    snapshot: &'a Snapshot,
    started: Instant,
    summary_keys: Vec<String>,
}

impl Worker {
    pub(super) async fn work(&self, job: Job) -> store::Result<()> {
        let Some(snapshot) = within(DATABASE_PATIENCE, self.store.snapshot(job.plant_id)).await?
        else {
            return Ok(());
        };
        tracing::Span::current().record("plant", &snapshot.name);
        let mut run = Run {
            worker: self,
            job,
            snapshot: &snapshot,
            started: Instant::now(),
            summary_keys: Vec::new(),
        };
        let mut publication = match run.examine().await {
            Ok(publication) => publication,
            Err(Halt::Failed(code)) => {
                verdict::decide(Conclusion::failed(code), None, &[], &snapshot, &self.key)
            }
            Err(Halt::GaveWay) => return within(DATABASE_PATIENCE, self.store.release(job)).await,
            Err(Halt::Store(error)) => return Err(error),
        };
        publication.summary_keys = run.summary_keys;
        // A plant that never stops sending gets at most two thirds of one worker.
        let took = run.started.elapsed();
        if within(DATABASE_PATIENCE, self.store.publish(job, &snapshot, &publication, took / 2))
            .await?
        {
            self.report(&publication, took);
        }
        Ok(())
    }

    fn report(
        &self,
        Publication { identification, revocations, .. }: &Publication,
        took: Duration,
    ) {
        let status = identification.status.name();
        let code =
            identification.reason.as_ref().map(|reason| reason.code.name()).unwrap_or_default();
        let (version, transitions) =
            (identification.certificate_version, identification.transitions);
        tracing::info!(status, code, version, transitions, ?took, "identified");
        for (revocation, _) in revocations {
            tracing::warn!(detail = revocation.detail, "certificate revoked");
        }
        self.metrics.solve_seconds.observe(took.as_secs_f64());
        self.metrics
            .identifications
            .get_or_create(&[("status", status.to_owned()), ("code", code)])
            .inc();
    }
}

impl Run<'_> {
    async fn examine(&mut self) -> Result<Publication, Halt> {
        if self.job.attempts > MAX_ATTEMPTS {
            tracing::error!(
                attempts = self.job.attempts,
                "giving up on a job that no worker finishes"
            );
            return Err(Halt::Failed(ReasonCode::InternalError));
        }
        let (plant, standing) =
            within(DATABASE_PATIENCE, self.worker.store.context(self.snapshot)).await?;
        let conclusion = match self.conclude(&plant).await {
            Err(Halt::Failed(code)) => Conclusion::failed(code),
            other => other?,
        };
        let watched = self.worker.store.standing_assumptions(self.snapshot, WATCHED_ASSUMPTIONS);
        let mut contradicted = Vec::new();
        for certificate in within(DATABASE_PATIENCE, watched).await? {
            match self.contradiction(&certificate, &conclusion).await {
                Ok(found) => contradicted.extend(found.map(|reason| (certificate, reason))),
                Err(Halt::Failed(code)) => tracing::warn!(
                    ?code,
                    certificate.version,
                    "could not be tested against new data"
                ),
                Err(halt) => return Err(halt),
            }
        }
        Ok(verdict::decide(
            conclusion,
            standing.as_ref(),
            &contradicted,
            self.snapshot,
            &self.worker.key,
        ))
    }

    async fn conclude(&mut self, plant: &Plant) -> Result<Conclusion, Halt> {
        let first = self.conclude_under(plant).await?;
        let Some(raised) = Raised::after(&first, plant) else { return Ok(first) };
        match self.conclude_under(&raised.plant).await {
            // The contradiction is proved, whatever becomes of the second try.
            Err(Halt::Failed(_)) => Ok(first),
            second => Ok(raised.choose(first, second?)),
        }
    }

    async fn conclude_under(&mut self, plant: &Plant) -> Result<Conclusion, Halt> {
        let history =
            self.catch_up(History::new(plant.clone()), &plant.assumptions_digest()).await?;
        let name = self.snapshot.name.clone();
        compute(self.worker.solve_limit, move |deadline| Ok(history.conclude(&name, deadline)?))
            .await
    }

    /// A certificate is judged by its own assumptions, which the user may since have changed.
    async fn contradiction(
        &mut self,
        standing: &Certificate,
        conclusion: &Conclusion,
    ) -> Result<Option<Reason>, Halt> {
        let corrupt = |rejection: crate::certificate::Rejection| StoreError::Corrupt(rejection.0);
        let digest = standing.assumed_plant().map_err(corrupt)?.assumptions_digest();
        if let Some(tested) = conclusion.tested.iter().find(|t| t.assumptions_digest == digest) {
            return Ok(tested.contradiction.clone());
        }
        let history = History::within(standing).map_err(corrupt)?;
        let history = self.catch_up(history, &format!("version {}", standing.version)).await?;
        compute(self.worker.solve_limit, move |deadline| Ok(history.contradiction(deadline)?)).await
    }

    /// Feeds `history` the snapshot's batches, starting from its saved summary.
    async fn catch_up(&mut self, mut history: History, assumptions: &str) -> Result<History, Halt> {
        let (store, Snapshot { id, first_batch, last_batch, excluded, .. }) =
            (&self.worker.store, self.snapshot);
        let key = hex::encode(Sha256::digest(format!("{assumptions} {first_batch} {excluded:?}")));
        self.summary_keys.push(key.clone());
        if let Some(summary) = within(DATABASE_PATIENCE, store.summary(*id, &key)).await? {
            history.resume(&summary);
        }
        let resumed_at = history.summarised_through();
        let (mut read, mut gave_way) = (resumed_at.max(first_batch - 1), false);
        while read < *last_batch && !gave_way {
            let mut page =
                within(DATABASE_PATIENCE, store.read_batches(*id, read, *last_batch)).await?;
            read = page.last().map_or(*last_batch, |last| last.info.number);
            page.retain(|stored| excluded.binary_search(&stored.info.number).is_err());
            history = compute(self.worker.solve_limit, move |deadline| {
                for stored in page {
                    history.push(stored.decode()?, deadline)?;
                }
                Ok(history)
            })
            .await?;
            gave_way = read < *last_batch
                && self.started.elapsed() > SLICE
                && history.summarised_through() > resumed_at;
        }
        if history.summarised_through() > resumed_at {
            let (through, summary) = (history.summarised_through(), history.summary());
            within(DATABASE_PATIENCE, store.save_summary(self.job, &key, through, &summary))
                .await?;
        }
        if gave_way { Err(Halt::GaveWay) } else { Ok(history) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_and_a_step_that_never_returns_are_failures() {
        let panicked = compute::<()>(Duration::from_secs(60), |_| panic!("LAPACK failed")).await;
        assert!(matches!(panicked, Err(Halt::Failed(ReasonCode::InternalError))));

        let (_release, stuck) = std::sync::mpsc::channel::<()>();
        let overran = compute(Duration::ZERO, move |_| Ok(stuck.recv())).await;
        assert!(matches!(overran, Err(Halt::Failed(ReasonCode::TimedOut))));
    }
}
