//! Joins a retried upload to the parse that is under way for the same bytes.

use std::mem::Discriminant;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};

use super::problem::Result;
use super::upload::Encoded;
use crate::store::Receipt;
use crate::store::keyed::Keyed;

/// How long a parse goes on, or its result is kept, for a client that has hung up and may try again.
const GRACE: Duration = Duration::from_secs(10);

/// A batch's stored form, and its receipt without a number.
pub type Parsed = Result<(Vec<u8>, Receipt)>;
type Attempt = Shared<BoxFuture<'static, Parsed>>;

/// The plant's id and revision, and the upload's kind and digest.
pub type Subject = (i64, i32, Discriminant<Encoded>, [u8; 16]);

#[derive(Default)]
pub struct Attempts(Keyed<Subject, Attempt>);

impl Attempts {
    /// `parse` is dropped if another request has begun the same. It must hold a permit, since it may outlive this one.
    pub async fn join(
        &self,
        subject: Subject,
        parse: impl Future<Output = Parsed> + Send + 'static,
    ) -> Parsed {
        let attempt = self.0.share(subject, || parse.boxed().shared());
        let mut grace = Grace(Some(attempt.clone()));
        let parsed = Attempt::clone(&attempt).await;
        grace.0 = None;
        parsed
    }
}

struct Grace(Option<Arc<Attempt>>);

impl Drop for Grace {
    fn drop(&mut self) {
        let Some(attempt) = self.0.take() else { return };
        // It is driven on, since a parse that waits for its turn would otherwise take that and not use it.
        tokio::spawn(async move {
            let kept = Attempt::clone(&attempt).then(|_| std::future::pending::<()>());
            tokio::time::timeout(GRACE, kept).await.ok();
        });
    }
}
