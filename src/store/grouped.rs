//! Runs requests that arrive together as one statement.
//!
//! No delay is added: a group is whatever queued while the previous one ran. Under load,
//! uploads share a commit and lookups share a round trip, and no answer is ever from a cache.

use std::time::Duration;

use sqlx::pool::PoolConnection;
use sqlx::{PgConnection, PgPool, Postgres};
use tokio::sync::{mpsc, oneshot};

use super::{Result, StoreError, within};

/// Every long poll of a plant may ask at the same moment.
const QUEUE: usize = 1 << 16;
const LARGEST_GROUP: usize = 256;
const TIMEOUT: Duration = Duration::from_secs(10);
/// An idle connection goes back to the pool, which tests it before its next use.
const IDLE: Duration = Duration::from_millis(200);

pub trait Grouped: Sized + Send + Sync + 'static {
    type Answer: Send + 'static;

    /// One answer for each request, in order.
    fn run(
        connection: &mut PgConnection,
        group: Vec<Self>,
    ) -> impl Future<Output = Result<Vec<Self::Answer>>> + Send;
}

type Waiting<R> = (R, oneshot::Sender<Result<<R as Grouped>::Answer>>);

pub struct Grouper<R: Grouped>(mpsc::Sender<Waiting<R>>);

impl<R: Grouped> Clone for Grouper<R> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<R: Grouped> Grouper<R> {
    pub fn spawn(pool: PgPool) -> Self {
        let (sender, receiver) = mpsc::channel(QUEUE);
        tokio::spawn(serve(pool, receiver));
        Self(sender)
    }

    pub async fn ask(&self, request: R) -> Result<R::Answer> {
        let (reply, answer) = oneshot::channel();
        self.0.try_send((request, reply)).map_err(|_| StoreError::Overloaded)?;
        answer.await.unwrap_or(Err(StoreError::Overloaded))
    }
}

async fn serve<R: Grouped>(pool: PgPool, mut queue: mpsc::Receiver<Waiting<R>>) {
    let mut held: Option<PoolConnection<Postgres>> = None;
    let mut waiting = Vec::new();
    loop {
        let arrivals = queue.recv_many(&mut waiting, LARGEST_GROUP);
        let received = match held {
            Some(_) => tokio::time::timeout(IDLE, arrivals).await,
            None => Ok(arrivals.await),
        };
        match received {
            Ok(0) => return,
            Ok(_) => {}
            Err(_) => {
                held = None;
                continue;
            }
        }
        // While the database is unresponsive, callers time out; their requests are skipped.
        let wanted = waiting.drain(..).filter(|(_, reply)| !reply.is_closed());
        let (group, replies): (Vec<R>, Vec<_>) = wanted.unzip();
        if group.is_empty() {
            continue;
        }
        let answers = within(TIMEOUT, async {
            let connection = match &mut held {
                Some(connection) => connection,
                empty => empty.insert(pool.acquire().await?),
            };
            R::run(connection, group).await
        });
        match answers.await {
            Ok(answers) => {
                for (reply, answer) in replies.into_iter().zip(answers) {
                    reply.send(Ok(answer)).ok();
                }
            }
            Err(error) => {
                // It may be stuck within a statement, so it must not go back to the pool.
                drop(held.take().map(PoolConnection::detach));
                replies.into_iter().for_each(|reply| drop(reply.send(Err(error.clone()))));
            }
        }
    }
}
