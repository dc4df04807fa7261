//! Every identification of a plant, in order.

use serde::{Deserialize, Serialize};
use sqlx::{FromRow, PgConnection};
use utoipa::ToSchema;

use super::events::RESULTS;
use super::{PlantHead, Result, Snapshot, Store, Window, parse, to_text};
use crate::pipeline::{Finding, Status};

/// An identification, and where it stands among the plant's.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct IdentificationRecord {
    /// 1, 2, … for each plant.
    pub number: i64,
    /// Whether it covers every batch and change accepted so far.
    pub up_to_date: bool,
    /// What the data gave.
    #[serde(flatten)]
    pub identification: Finding,
}

/// An identification in brief.
#[derive(Debug, Serialize, FromRow, ToSchema)]
pub struct IdentificationInfo {
    pub number: i64,
    pub status: String,
    pub reason_code: Option<String>,
    pub transitions: i64,
    pub certificate_version: Option<i64>,
    pub finished_at: chrono::DateTime<chrono::Utc>,
}

impl Store {
    pub async fn identification(
        &self,
        plant: &PlantHead,
        number: i64,
    ) -> Result<Option<IdentificationRecord>> {
        let select = sqlx::query_as(
            "select covers, document from identifications where plant_id = $1 and number = $2",
        );
        let found: Option<(i64, String)> =
            select.bind(plant.id).bind(number).fetch_optional(&self.pool).await?;
        let Some((covers, document)) = found else { return Ok(None) };
        Ok(Some(IdentificationRecord {
            number,
            up_to_date: covers >= plant.changes,
            identification: parse(&document)?,
        }))
    }

    pub async fn identifications(
        &self,
        plant_id: i64,
        window: Window<i64>,
    ) -> Result<Vec<IdentificationInfo>> {
        let select = "select number, status, reason_code, transitions, certificate_version, finished_at
            from (
                select * from identifications where plant_id = $1 and number > $2 order by number limit $3
            ) page,
            json_to_record(document::json)
                as fields (transitions bigint, certificate_version bigint, finished_at timestamptz)
            order by number";
        self.window(select, plant_id, window).await
    }
}

/// The caller holds the plant's lock.
pub(super) async fn insert(
    tx: &mut PgConnection,
    snapshot: &Snapshot,
    identification: &Finding,
    is_tested: bool,
) -> Result<()> {
    sqlx::query(
        "with moved as (
            update plants set identified = $2, last_identification = last_identification + 1
            where id = $1 returning last_identification, edits
        )
        insert into identifications (
            plant_id, number, covers, status, reason_code, document, first_batch, tested_edits
        )
        select $1, last_identification, $2, $3, $4, $5, $7, case when $8 then edits end from moved
        returning pg_notify($6, plant_id::text)",
    )
    .bind(snapshot.id)
    .bind(snapshot.changes())
    .bind(identification.status.name())
    .bind(identification.reason.as_ref().map(|reason| reason.code.name()))
    .bind(to_text(identification))
    .bind(RESULTS)
    .bind(snapshot.first_batch)
    .bind(is_tested && identification.status != Status::Failed)
    .execute(tx)
    .await?;
    Ok(())
}
