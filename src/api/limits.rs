//! Limits on how much of the service one caller can take. Each applies to one process.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};

use super::access::Caller;
use super::problem::{Problem, Result};

/// The admin token is shared by people and tools, so it gets this many tokens' rate.
const ADMIN_SHARE: NonZeroU32 = NonZeroU32::new(20).unwrap();
const LARGE_BODIES: usize = 32;
const STUDIES: usize = 16;

pub struct Limits {
    rates: Option<[DefaultKeyedRateLimiter<i64>; 2]>,
    pub waiting: Permits,
    pub large_bodies: Permits,
    pub studies: Permits,
}

impl Limits {
    /// A rate of zero means none.
    pub fn new(requests_per_second: u32, most_waiting: usize) -> Self {
        let limiter = |rate: NonZeroU32| RateLimiter::keyed(Quota::per_second(rate));
        let rates = NonZeroU32::new(requests_per_second);
        Self {
            rates: rates.map(|rate| [rate, rate.saturating_mul(ADMIN_SHARE)].map(limiter)),
            waiting: Permits::new(most_waiting, "too_many_waiting", "long polls"),
            large_bodies: Permits::new(LARGE_BODIES, "too_many_uploads", "large uploads"),
            studies: Permits::new(STUDIES, "too_many_studies", "analyses and designs"),
        }
    }

    pub fn count_request(&self, caller: &Caller) -> Result<()> {
        let Some(rates) = &self.rates else { return Ok(()) };
        let detail = "This token has made too many requests in the last second.";
        let limited = |_| Problem::too_many("rate_limited", detail);
        rates[usize::from(caller.scope.is_none())].check_key(&caller.id).map_err(limited)
    }
}

/// Limits concurrent requests of one kind. A token other than the admin's gets a quarter of the
/// permits.
pub struct Permits {
    most: usize,
    code: &'static str,
    what: &'static str,
    taken: Arc<Mutex<Taken>>,
}

#[derive(Default)]
struct Taken {
    total: usize,
    by_caller: HashMap<i64, usize>,
}

pub struct Permit(Arc<Mutex<Taken>>, i64);

fn locked(taken: &Mutex<Taken>) -> MutexGuard<'_, Taken> {
    taken.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Permits {
    fn new(most: usize, code: &'static str, what: &'static str) -> Self {
        Self { most, code, what, taken: Arc::default() }
    }

    pub fn take(&self, caller: &Caller) -> Result<Permit> {
        let share = if caller.scope.is_none() { self.most } else { self.most.div_ceil(4) };
        let mut taken = locked(&self.taken);
        let held = taken.by_caller.get(&caller.id);
        if taken.total >= self.most || held.is_some_and(|&held| held >= share) {
            let detail = format!("Too many {} are under way.", self.what);
            return Err(Problem::too_many(self.code, detail));
        }
        taken.total += 1;
        *taken.by_caller.entry(caller.id).or_default() += 1;
        Ok(Permit(self.taken.clone(), caller.id))
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut taken = locked(&self.0);
        taken.total -= 1;
        if let Some(held) = taken.by_caller.remove(&self.1).filter(|&held| held > 1) {
            taken.by_caller.insert(self.1, held - 1);
        }
    }
}
