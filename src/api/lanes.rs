//! Work that is too long for the async threads. Each kind has turns of its own, so none waits for another.

use std::sync::Arc;

use tokio::sync::Semaphore;

use super::problem::{Problem, Result};
use crate::base::abandon::Waiter;
use crate::base::parallel;
use crate::store::keyed::Keyed;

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

/// Queues take turns, so that one plant's backlog holds up neither another's work nor another kind.
#[derive(PartialEq, Eq, Hash)]
pub enum Queue {
    Parses { plant: i64 },
    Studies { plant: i64 },
    Other,
}

#[derive(Clone)]
pub struct Lane {
    turns: Arc<Semaphore>,
    width: usize,
    queues: Arc<Keyed<Queue, Semaphore>>,
}

impl Lane {
    fn new(width: usize) -> Self {
        let width = width.max(1);
        Self { turns: Arc::new(Semaphore::new(width)), width, queues: Arc::default() }
    }

    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        self.run_in(Queue::Other, work).await
    }

    /// Runs `work` on one core. If this future is dropped, the work is told to stop, and keeps its turn until it has.
    pub async fn run_in<T: Send + 'static>(
        &self,
        queue: Queue,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let queue = self.queues.share(queue, || Semaphore::new(self.width));
        let _at_its_head = queue.acquire().await.map_err(Problem::internal)?;
        let turn = self.turns.clone().acquire_owned().await.map_err(Problem::internal)?;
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
    async fn one_plants_backlog_lets_another_plant_pass() {
        let (lane, order) = (Lane::new(1), Arc::new(std::sync::Mutex::new(Vec::new())));
        let taken = lane.turns.acquire().await.unwrap();
        let parse = |plant| {
            let order = order.clone();
            lane.run_in(Queue::Parses { plant }, move || order.lock().unwrap().push(plant))
        };
        let mut all = Box::pin(futures_util::future::join_all([1, 1, 1, 2].map(parse)));
        assert!(futures_util::FutureExt::now_or_never(&mut all).is_none());
        drop(taken);
        all.await;
        assert_eq!(*order.lock().unwrap(), [1, 2, 1, 1]);
    }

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
        assert_eq!((reports.recv().await, lane.turns.available_permits()), (Some("told"), 0));
        drop(release);
        assert!(lane.run(|| Deadline::NEVER.check().is_ok()).await.unwrap());
    }
}
