//! Mathematics off the async threads, and the ways in which it stops short.

use std::time::Duration;

use crate::base::deadline::{Deadline, TimedOut};
use crate::pipeline::RefusalCode;
use crate::store::StoreError;

/// Why a job stopped short of a conclusion.
#[derive(Debug)]
pub enum Halt {
    Yielded,
    Failed(RefusalCode),
    Store(StoreError),
}

impl From<StoreError> for Halt {
    fn from(error: StoreError) -> Self {
        if let StoreError::Corrupt(_) = error {
            tracing::error!(%error, "the job cannot be done");
            return Self::Failed(RefusalCode::InternalError);
        }
        Self::Store(error)
    }
}

impl From<TimedOut> for Halt {
    fn from(_: TimedOut) -> Self {
        Self::Failed(RefusalCode::TimedOut)
    }
}

/// Runs mathematics off the async threads, surviving a panic or an overrun.
pub async fn compute<T: Send + 'static>(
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
            Err(Halt::Failed(RefusalCode::InternalError))
        }
        Err(_) => Err(TimedOut.into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_and_a_step_that_never_returns_are_failures() {
        let panicked = compute::<()>(Duration::from_secs(60), |_| panic!("LAPACK failed")).await;
        assert!(matches!(panicked, Err(Halt::Failed(RefusalCode::InternalError))));

        let (_release, stuck) = std::sync::mpsc::channel::<()>();
        let overran = compute(Duration::ZERO, move |_| Ok(stuck.recv())).await;
        assert!(matches!(overran, Err(Halt::Failed(RefusalCode::TimedOut))));
    }
}
