//! Assumptions that a plant's data has disproved.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use sqlx::PgConnection;

use super::{Result, Snapshot, Store, parse, to_text};
use crate::pipeline::Refusal;

/// The refusal for each digest of assumptions.
pub type Disproofs = HashMap<String, Refusal>;

impl Store {
    /// Those whose data is all still included.
    pub async fn disproofs(&self, snapshot: &Snapshot) -> Result<Disproofs> {
        let select = sqlx::query_as(
            "select assumptions_digest, refusal from disproofs
            where plant_id = $1 and epoch = $2
                and array(select number from unnest($3) number where number <= last_batch) <@ excluded
            order by last_batch",
        );
        let select = select.bind(snapshot.id).bind(snapshot.epoch).bind(&snapshot.excluded);
        let rows: Vec<(String, String)> = select.fetch_all(&self.pool).await?;
        rows.into_iter().map(|(digest, refusal)| Ok((digest, parse(&refusal)?))).collect()
    }

    /// The batches on which the epoch's disproofs of these assumptions rest, in force or not.
    pub async fn evidence(
        &self,
        snapshot: &Snapshot,
        digest: &str,
    ) -> Result<Option<RangeInclusive<i64>>> {
        let select = sqlx::query_as(
            "select first_batch, max(last_batch) from disproofs join epochs using (plant_id, epoch)
            where plant_id = $1 and epoch = $2 and assumptions_digest = $3 group by first_batch",
        );
        let select = select.bind(snapshot.id).bind(snapshot.epoch).bind(digest);
        Ok(select.fetch_optional(&self.pool).await?.map(|(first, last)| first..=last))
    }
}

pub(super) async fn insert(
    tx: &mut PgConnection,
    snapshot: &Snapshot,
    disproofs: &Disproofs,
) -> Result<()> {
    for (digest, refusal) in disproofs {
        sqlx::query("insert into disproofs values ($1, $2, $3, $4, $5, $6)")
            .bind(snapshot.id)
            .bind(snapshot.epoch)
            .bind(digest)
            .bind(snapshot.last_batch)
            .bind(&snapshot.excluded)
            .bind(to_text(refusal))
            .execute(&mut *tx)
            .await?;
    }
    Ok(())
}
