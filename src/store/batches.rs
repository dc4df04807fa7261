//! Batches: accepted once and durably, excluded without loss, read back as they were sent.

use std::collections::HashSet;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::{FromRow, PgConnection};
use utoipa::ToSchema;

use super::grouped::Grouped;
use super::plants::{self, Refused};
use super::{PlantHead, Result, Store, StoreError, Window};
use crate::plant::Plant;
use crate::snapshots::{Batch, Numbered};

/// A larger payload is written alone, so that small uploads do not wait behind it.
const LARGEST_GROUPED: usize = 64 << 10;
/// Batches are read about this many transitions at a time.
const PAGE_TRANSITIONS: i64 = 50_000;
/// Plots, previews and designs look at about this much of the newest data.
const RECENT_BATCHES: i64 = 300;
const RECENT_TRANSITIONS: i32 = 30_000;

pub struct NewBatch {
    pub plant_id: i64,
    /// The token that sent it; `None` for the admin's.
    pub token_id: Option<i64>,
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

/// A stored batch, without its data.
#[derive(Debug, Serialize, FromRow, ToSchema)]
pub struct BatchInfo {
    pub number: i64,
    pub received_at: DateTime<Utc>,
    /// The revision whose quantizers it was sent with.
    pub revision: i32,
    pub trajectories: i32,
    pub transitions: i32,
    /// Null unless it is excluded.
    pub excluded_because: Option<String>,
}

pub struct StoredBatch {
    pub info: BatchInfo,
    sent_as: Arc<Plant>,
    payload: Vec<u8>,
}

impl StoredBatch {
    pub fn decode(&self) -> Result<Numbered> {
        let batch =
            Batch::from_stored(&self.sent_as, &self.payload).map_err(StoreError::corrupt)?;
        Ok(Numbered { number: self.info.number, batch })
    }

    pub fn decode_all(stored: &[Self]) -> Result<Vec<Numbered>> {
        stored.iter().map(Self::decode).collect()
    }
}

impl NewBatch {
    fn key(&self) -> Option<&str> {
        self.key.as_ref().map(|(key, _)| key.as_str())
    }
}

impl Grouped for NewBatch {
    type Answer = Option<i64>;

    async fn run(connection: &mut PgConnection, group: &[Self]) -> Result<Vec<Option<i64>>> {
        // The statement cannot see its own rows, so a key goes in once.
        let mut keys = HashSet::new();
        let (indices, sent): (Vec<usize>, Vec<&Self>) = (group.iter().enumerate())
            .filter(|(_, new)| new.key().is_none_or(|key| keys.insert((new.plant_id, key))))
            .unzip();
        fn column<'a, T>(sent: &[&'a NewBatch], of: impl Fn(&'a NewBatch) -> T) -> Vec<T> {
            sent.iter().copied().map(of).collect()
        }
        let stored: Vec<(i64, i64)> =
            sqlx::query_as("select * from accept_batches($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)")
                .bind(column(&sent, |new| new.plant_id))
                .bind(column(&sent, |new| new.token_id))
                .bind(column(&sent, |new| new.checked_against))
                .bind(column(&sent, |new| new.sent_as))
                .bind(column(&sent, Self::key))
                .bind(column(&sent, |new| new.key.as_ref().map(|(_, digest)| &digest[..])))
                .bind(column(&sent, |new| new.receipt.trajectories))
                .bind(column(&sent, |new| new.receipt.transitions))
                .bind(column(&sent, |new| new.receipt.notes.join("\n")))
                .bind(column(&sent, |new| &new.payload[..]))
                // This returns once the server is ready for more, which is after the commit.
                .fetch_all(connection)
                .await?;
        let mut numbers = vec![None; group.len()];
        for (place, number) in stored {
            numbers[indices[place as usize - 1]] = Some(number);
        }
        Ok(numbers)
    }
}

impl Store {
    /// Stores the batch and the request for work in one transaction, and returns its number.
    ///
    /// `None` if its key is used, its token revoked, or its plant revised or deleted.
    pub async fn accept(&self, batch: NewBatch) -> Result<Option<i64>> {
        if batch.payload.len() <= LARGEST_GROUPED {
            return self.uploads.ask(batch).await;
        }
        Ok(NewBatch::run(&mut *self.pool.acquire().await?, &[batch]).await?[0])
    }

    /// The answer that a key's first request got, and that request's digest.
    pub async fn receipt(&self, plant_id: i64, key: &str) -> Result<Option<(Receipt, Vec<u8>)>> {
        let select = sqlx::query(
            "select number, trajectories, transitions, coalesce(notes, '{}') as notes, body_digest
            from batches where plant_id = $1 and idempotency_key = $2",
        );
        let Some(row) = select.bind(plant_id).bind(key).fetch_optional(&self.pool).await? else {
            return Ok(None);
        };
        Ok(Some((Receipt::from_row(&row)?, sqlx::Row::try_get(&row, "body_digest")?)))
    }

    pub async fn batch_notes(&self, plant_id: i64, number: i64) -> Result<Vec<String>> {
        let select = sqlx::query_scalar(
            "select unnest(notes) from batches where plant_id = $1 and number = $2",
        );
        Ok(select.bind(plant_id).bind(number).fetch_all(&self.pool).await?)
    }

    /// Excludes a batch or, with no reason, takes it back in.
    pub async fn set_exclusion(
        &self,
        name: &str,
        number: i64,
        reason: Option<&str>,
    ) -> Result<Result<BatchInfo, Refused>> {
        let mut tx = self.pool.begin().await?;
        let Some(plant) = plants::lock(&mut tx, name).await? else {
            return Ok(Err(Refused::NoSuchPlant));
        };
        let select = sqlx::query_as(
            "select number, received_at, revision, trajectories, transitions, excluded_because
            from batches where plant_id = $1 and number = $2",
        );
        let found: Option<BatchInfo> =
            select.bind(plant.id).bind(number).fetch_optional(&mut *tx).await?;
        let Some(before) = found else { return Ok(Err(Refused::NoSuchBatch)) };
        let update = sqlx::query(
            "update batches set excluded_because = $3 where plant_id = $1 and number = $2",
        );
        update.bind(plant.id).bind(number).bind(reason).execute(&mut *tx).await?;
        if before.excluded_because.is_some() != reason.is_some() {
            plants::note_edit(&mut tx, plant.id).await?;
        }
        tx.commit().await?;
        Ok(Ok(BatchInfo { excluded_because: reason.map(str::to_owned), ..before }))
    }

    pub async fn batches(&self, plant_id: i64, window: Window<i64>) -> Result<Vec<BatchInfo>> {
        let select =
            "select number, received_at, revision, trajectories, transitions, excluded_because
            from batches where plant_id = $1 and number > $2 order by number limit $3";
        self.window(select, plant_id, window).await
    }

    /// The epoch's batches that are in use, back from `last` until there are enough to look at.
    pub async fn recent_batches(&self, head: &PlantHead, last: i64) -> Result<Vec<StoredBatch>> {
        let (mut read, mut transitions) = (last, 0);
        for batch in self.batches(head.id, Window::newest(last, RECENT_BATCHES)).await?.iter().rev()
        {
            if transitions < RECENT_TRANSITIONS && batch.number >= head.first_batch {
                read = batch.number - 1;
                transitions +=
                    batch.transitions / if batch.excluded_because.is_none() { 1 } else { 8 };
            }
        }
        let mut batches = Vec::new();
        while read < last {
            let page = self.read_batches(head.id, read, last).await?;
            read = page.last().map_or(last, |stored| stored.info.number);
            batches
                .extend(page.into_iter().filter(|stored| stored.info.excluded_because.is_none()));
        }
        Ok(batches)
    }

    /// The next batches after `after`, up to `last`: at least one if any is left, and not too many.
    pub async fn read_batches(
        &self,
        plant_id: i64,
        after: i64,
        last: i64,
    ) -> Result<Vec<StoredBatch>> {
        let select = sqlx::query(
            "select * from (
                select *, sum(transitions) over (order by number) - transitions as earlier
                from batches where plant_id = $1 and number > $2 and number <= least($3, $2 + 1000)
            ) page where earlier < $4 order by number",
        );
        let rows = select
            .bind(plant_id)
            .bind(after)
            .bind(last)
            .bind(PAGE_TRANSITIONS)
            .fetch_all(&self.pool)
            .await?;
        let mut batches = Vec::new();
        for row in rows {
            let info = BatchInfo::from_row(&row)?;
            let sent_as = self.revision(plant_id, info.revision).await?;
            batches.push(StoredBatch {
                info,
                sent_as,
                payload: sqlx::Row::try_get(&row, "payload")?,
            });
        }
        Ok(batches)
    }
}
