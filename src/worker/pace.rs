//! How much of the machine a job may take, so that slow ones leave room for the rest.

use std::time::{Duration, Instant};

use tokio::sync::{Semaphore, SemaphorePermit};

use crate::base::parallel;
use crate::plant::Plant;

/// A job that takes longer is slow, and its plant's next job is expected to be slow too.
const QUICK: Duration = Duration::from_secs(2);
/// A plant with more states and inputs than this takes seconds, and is not tried as quick first.
const MOST_IF_QUICK: usize = 30;

pub fn is_large(plant: &Plant) -> bool {
    plant.state_names().len() + plant.inputs().len() > MOST_IF_QUICK
}

/// Limits how many slow jobs one process runs at once, and their threads.
pub struct SlowJobs {
    turns: Semaphore,
    threads: usize,
}

pub struct SlowTurn<'a> {
    _permit: SemaphorePermit<'a>,
    threads: usize,
}

impl SlowJobs {
    /// In a process that also serves the API, slow jobs leave one core free.
    pub fn new(workers: usize, is_beside_an_api: bool) -> Self {
        if !is_beside_an_api {
            return Self { turns: Semaphore::new(workers), threads: usize::MAX };
        }
        let cores = (parallel::cores() - 1).max(1);
        let turns = workers.min(cores);
        Self { turns: Semaphore::new(turns), threads: cores / turns }
    }

    pub fn turn(&self) -> Option<SlowTurn<'_>> {
        Some(SlowTurn { _permit: self.turns.try_acquire().ok()?, threads: self.threads })
    }
}

#[derive(Clone, Copy)]
pub struct Pace {
    pub started: Instant,
    pub threads: usize,
    is_express: bool,
}

impl Pace {
    pub fn of(turn: Option<&SlowTurn>, is_express: bool) -> Self {
        let threads = turn.map_or(usize::MAX, |turn| turn.threads);
        Self { started: Instant::now(), threads, is_express }
    }

    pub fn is_slow(self) -> bool {
        self.started.elapsed() >= QUICK
    }

    pub fn must_give_up(self) -> bool {
        self.is_express && self.is_slow()
    }

    /// The time for the next step, of at most `limit`.
    pub fn time_for(self, limit: Duration) -> Duration {
        let left = QUICK.saturating_sub(self.started.elapsed());
        if self.is_express { limit.min(left) } else { limit }
    }
}
