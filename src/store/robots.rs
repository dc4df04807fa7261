//! Which certificate each robot says it runs.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::FromRow;
use utoipa::ToSchema;

use super::{Result, Store, Window};

/// A robot's last report.
#[derive(Debug, Serialize, FromRow, ToSchema)]
pub struct Robot {
    pub name: String,
    /// The certificate that it runs; 0 for none.
    pub version: i64,
    pub reported_at: DateTime<Utc>,
}

impl Store {
    /// `None` if the robot is new and the plant already has `most`.
    pub async fn report_robot(
        &self,
        plant_id: i64,
        name: &str,
        version: i64,
        most: i64,
    ) -> Result<Option<Robot>> {
        let upsert = sqlx::query_as(
            "insert into robots (plant_id, name, version)
            select id, $2, $3 from plants where id = $1 and (
                exists (select from robots where plant_id = $1 and name = $2)
                or (select count(*) from robots where plant_id = $1) < $4
            ) for key share
            on conflict (plant_id, name) do update set version = $3, reported_at = now()
            returning *",
        );
        Ok(upsert
            .bind(plant_id)
            .bind(name)
            .bind(version)
            .bind(most)
            .fetch_optional(&self.pool)
            .await?)
    }

    /// Returns whether the robot was known.
    pub async fn forget_robot(&self, plant_id: i64, name: &str) -> Result<bool> {
        let delete = sqlx::query("delete from robots where plant_id = $1 and name = $2");
        Ok(delete.bind(plant_id).bind(name).execute(&self.pool).await?.rows_affected() == 1)
    }

    pub async fn robots(&self, plant_id: i64, window: Window<&str>) -> Result<Vec<Robot>> {
        let select = sqlx::query_as(
            "select * from robots where plant_id = $1 and name > $2 order by name limit $3",
        );
        Ok(select
            .bind(plant_id)
            .bind(window.after)
            .bind(window.limit)
            .fetch_all(&self.pool)
            .await?)
    }
}
