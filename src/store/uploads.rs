//! Stores each batch once and durably. A locked plant does not delay the uploads of other plants.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use sqlx::{FromRow, PgConnection};
use utoipa::ToSchema;

use super::grouped::{Grouped, Grouper};
use super::pools::ServerStart;
use super::{Result, Store};

/// A larger payload is written alone, so that small uploads do not wait behind it.
const LARGEST_GROUPED: usize = 64 << 10;
/// In place of a batch's number: its plant was locked.
const SKIPPED: i64 = 0;

pub struct NewBatch {
    pub plant_id: i64,
    /// The token that sent it; `None` for the admin's.
    pub token_id: Option<i64>,
    /// Identifies the database server that gave those ids.
    pub server_start: ServerStart,
    /// The plant's revision when the batch was checked.
    pub checked_against: i32,
    /// The revision that gives its codes their meaning.
    pub sent_as: i32,
    /// The idempotency key, and the digest of the request.
    pub key: Option<(String, [u8; 16])>,
    pub receipt: Receipt,
    pub payload: Vec<u8>,
}

/// A batch is durable.
#[derive(Clone, Debug, Serialize, Deserialize, FromRow, ToSchema)]
pub struct Receipt {
    /// Its number: 1, 2, … for each plant.
    #[sqlx(rename = "number")]
    pub batch: i64,
    /// How many trajectories it holds.
    pub trajectories: i32,
    /// How many transitions it holds, clipped or not.
    pub transitions: i32,
    /// For a log: gaps, empty cells and whatever else was not taken as it stands.
    pub notes: Vec<String>,
}

impl NewBatch {
    fn key(&self) -> Option<&str> {
        self.key.as_ref().map(|(key, _)| key.as_str())
    }
}

pub enum Attempt {
    Made(Option<i64>),
    /// Its plant was locked.
    Skipped(Box<NewBatch>),
}

/// A batch that waits for its plant's lock, in a group of that plant alone.
pub struct Blocked(NewBatch);

impl Grouped for NewBatch {
    type Answer = Attempt;

    async fn run(connection: &mut PgConnection, group: Vec<Self>) -> Result<Vec<Attempt>> {
        let numbers = store(connection, &group, false).await?;
        let attempt = |(batch, number)| match number {
            Some(SKIPPED) => Attempt::Skipped(Box::new(batch)),
            _ => Attempt::Made(number),
        };
        Ok(group.into_iter().zip(numbers).map(attempt).collect())
    }
}

impl Grouped for Blocked {
    type Answer = Option<i64>;

    async fn run(connection: &mut PgConnection, group: Vec<Self>) -> Result<Vec<Option<i64>>> {
        let group: Vec<NewBatch> = group.into_iter().map(|Self(batch)| batch).collect();
        store(connection, &group, true).await
    }
}

async fn store(db: &mut PgConnection, group: &[NewBatch], waits: bool) -> Result<Vec<Option<i64>>> {
    // The statement cannot see the rows that it inserts, so repeated keys are filtered out here.
    let mut keys = HashSet::new();
    let (indices, sent): (Vec<usize>, Vec<&NewBatch>) = (group.iter().enumerate())
        .filter(|(_, new)| new.key().is_none_or(|key| keys.insert((new.plant_id, key))))
        .unzip();
    fn column<'a, T>(sent: &[&'a NewBatch], of: impl Fn(&'a NewBatch) -> T) -> Vec<T> {
        sent.iter().copied().map(of).collect()
    }
    let accept = "select * from accept_batches($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)";
    let stored: Vec<(i64, i64)> = sqlx::query_as(accept)
        .bind(column(&sent, |new| new.plant_id))
        .bind(column(&sent, |new| new.token_id))
        .bind(column(&sent, |new| new.checked_against))
        .bind(column(&sent, |new| new.sent_as))
        .bind(column(&sent, NewBatch::key))
        .bind(column(&sent, |new| new.key.as_ref().map(|(_, digest)| &digest[..])))
        .bind(column(&sent, |new| new.receipt.trajectories))
        .bind(column(&sent, |new| new.receipt.transitions))
        // Postgres refuses a NUL in text, and would fail the whole group for it.
        .bind(column(&sent, |new| new.receipt.notes.join("\n").replace('\0', "\u{fffd}")))
        .bind(column(&sent, |new| &new.payload[..]))
        .bind(column(&sent, |new| new.server_start))
        .bind(waits)
        // This returns once the server is ready for more, which is after the commit.
        .fetch_all(db)
        .await?;
    let mut numbers = vec![None; group.len()];
    for (place, number) in stored {
        numbers[indices[place as usize - 1]] = Some(number);
    }
    // A batch filtered out as a repeat must also wait for the lock, if its original was skipped.
    let is_locked = |new: &NewBatch| {
        let mut answers = group.iter().zip(&numbers);
        answers.any(|(other, number)| other.plant_id == new.plant_id && *number == Some(SKIPPED))
    };
    let answer = |(new, number): (&NewBatch, &Option<i64>)| {
        number.or_else(|| is_locked(new).then_some(SKIPPED))
    };
    Ok(group.iter().zip(&numbers).map(answer).collect())
}

impl Store {
    /// Stores the batch and the request for work in one transaction, and returns its number.
    ///
    /// `None` if its key is used, its token has ended, or its plant was revised or deleted.
    pub async fn accept(&self, batch: NewBatch) -> Result<Option<i64>> {
        let attempt = if batch.payload.len() <= LARGEST_GROUPED {
            self.uploads.ask(batch).await?
        } else {
            NewBatch::run(&mut *self.pool.acquire().await?, vec![batch]).await?.swap_remove(0)
        };
        match attempt {
            Attempt::Made(number) => Ok(number),
            Attempt::Skipped(batch) => {
                let queue =
                    self.lock_queues.share(batch.plant_id, || Grouper::spawn(self.pool.clone()));
                queue.ask(Blocked(*batch)).await
            }
        }
    }

    /// The answer that a key's first request got, and that request's digest.
    pub async fn receipt(&self, plant_id: i64, key: &str) -> Result<Option<(Receipt, Vec<u8>)>> {
        let select = sqlx::query(
            "select number, trajectories, transitions, coalesce(notes, '{}') as notes, body_digest
            from batches where plant_id = $1 and idempotency_key = $2
            union all
            select number, trajectories, transitions, coalesce(notes, '{}'), body_digest
            from pruned_keys where plant_id = $1 and idempotency_key = $2",
        );
        let Some(row) = select.bind(plant_id).bind(key).fetch_optional(&self.pool).await? else {
            return Ok(None);
        };
        Ok(Some((Receipt::from_row(&row)?, sqlx::Row::try_get(&row, "body_digest")?)))
    }
}
