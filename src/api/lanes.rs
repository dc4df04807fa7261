//! Work that is too long for the async threads. Each kind has turns of its own, so none waits for another.

use std::sync::Arc;

use tokio::sync::Semaphore;

use super::problem::{Problem, Result};
use crate::base::abandon::Waiter;
use crate::base::parallel;

pub struct Lanes {
    /// What robots need to keep running.
    pub offers: Lane,
    /// Pages, and exports by number.
    pub views: Lane,
    /// Parsing, drafts and analyses. They leave a core to the others.
    pub heavy: Lane,
}

impl Default for Lanes {
    fn default() -> Self {
        let cores = parallel::cores();
        let [offers, views, heavy] = [cores, cores.div_ceil(2), cores - 1].map(Lane::new);
        Self { offers, views, heavy }
    }
}

#[derive(Clone)]
pub struct Lane(Arc<Semaphore>);

impl Lane {
    fn new(turns: usize) -> Self {
        Self(Arc::new(Semaphore::new(turns.max(1))))
    }

    /// Runs `work` on one core. If this future is dropped, the work is told to stop, and keeps its turn until it has.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let turn = self.0.clone().acquire_owned().await.map_err(Problem::internal)?;
        let waiter = Waiter::default();
        let work = waiter.watching(move || {
            let _turn = turn;
            parallel::within(1, work)
        });
        tokio::task::spawn_blocking(work).await.map_err(Problem::internal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::deadline::Deadline;

    #[tokio::test]
    async fn abandoned_work_is_told_to_stop_and_keeps_its_turn_until_it_does() {
        let lane = Lane::new(1);
        let (report, mut reports) = tokio::sync::mpsc::unbounded_channel();
        let (release, released) = std::sync::mpsc::channel::<()>();
        let work = lane.run(move || {
            report.send("started").unwrap();
            while Deadline::NEVER.check().is_ok() {
                std::thread::yield_now();
            }
            report.send("told").unwrap();
            released.recv().ok();
        });
        tokio::select! {
            _ = work => panic!("it ended by itself"),
            _ = reports.recv() => {}
        }
        assert_eq!((reports.recv().await, lane.0.available_permits()), (Some("told"), 0));
        drop(release);
        assert!(lane.run(|| Deadline::NEVER.check().is_ok()).await.unwrap());
    }
}
