//! Mathematics that a request waits for, and that stores nothing.

use std::time::Duration;

use axum::http::StatusCode;

use super::App;
use super::access::Admitted;
use super::certificates::refuse_revoked;
use super::lanes::Queue;
use super::problem::{Problem, Result};
use crate::analyse::CertifiedLoop;
use crate::base::deadline::{Deadline, TimedOut};
use crate::experiment::NoDesign;
use crate::plant::Plant;
use crate::snapshots::Numbered;
use crate::store::StoredBatch;

const TIME_LIMIT: Duration = Duration::from_secs(30);
/// The limit for the work and the wait for its turn together.
const WITH_THE_WAIT: Duration = Duration::from_secs(75);

impl From<TimedOut> for Problem {
    fn from(_: TimedOut) -> Self {
        let seconds = TIME_LIMIT.as_secs();
        let detail = format!("The work ran past {seconds} s. The command line has no such limit.");
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, "timed_out", detail)
    }
}

impl From<NoDesign> for Problem {
    fn from(fault: NoDesign) -> Self {
        match fault {
            NoDesign::Invalid(fault) => fault.into(),
            NoDesign::TimedOut(fault) => fault.into(),
        }
    }
}

impl App {
    async fn study<T: Send + 'static>(
        &self,
        plant: &Admitted,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _permit = self.limits.studies.take(&plant.caller)?;
        let studied = self.lanes.heavy.run_in(Queue::Studies { plant: plant.head.id }, work);
        let busy =
            |_| Problem::too_many("too_many_studies", "The server is too busy for this now.");
        tokio::time::timeout(WITH_THE_WAIT, studied).await.map_err(busy)??
    }

    /// Works on a certificate that stands. `work` gets the newest data too, if `with_data`.
    pub async fn study_certificate<T: Send + 'static>(
        &self,
        plant: &Admitted,
        version: i64,
        with_data: bool,
        work: impl FnOnce(&CertifiedLoop, &[Numbered]) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (head, stored) = (&plant.head, self.stored_certificate(&plant.head, version).await?);
        refuse_revoked(&stored)?;
        let batches = match with_data {
            true => self.store.recent_batches(head, head.last_batch).await?,
            false => Vec::new(),
        };
        self.study(plant, move || {
            let certificate = stored.parse()?;
            let subject = CertifiedLoop::of(&certificate).map_err(Problem::internal)?;
            work(&subject, &StoredBatch::decode_all(&batches)?)
        })
        .await
    }

    /// Works on the plant as it is described now, with its newest data.
    pub async fn study_data<T: Send + 'static>(
        &self,
        plant: &Admitted,
        work: impl FnOnce(&Plant, &[Numbered], Deadline) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let head = &plant.head;
        let described = self.store.revision(head.id, head.revision).await?;
        let batches = self.store.recent_batches(head, head.last_batch).await?;
        self.study(plant, move || {
            work(&described, &StoredBatch::decode_all(&batches)?, Deadline::after(TIME_LIMIT))
        })
        .await
    }
}
