//! Tokens for robots and dashboards. Only their digests are stored.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use sqlx::FromRow;
use utoipa::ToSchema;

use super::{Result, Store, Window};

/// What a token may do.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, sqlx::Type, ToSchema)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum Scope {
    /// Upload to one plant, report versions, and read that plant.
    Robot,
    /// Read one plant, or all.
    Read,
    /// Read one plant, or all, and approve, pin, roll back and resume its roll-outs.
    Approver,
}

/// What a new token is for.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"scope": "robot", "plant": "cart", "label": "unit-7"}))]
pub struct TokenRequest {
    pub scope: Scope,
    /// The one plant that it reaches. A robot's token needs one.
    pub plant: Option<String>,
    /// For a robot's token: the one name under which it may poll and report.
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
    pub robot: Option<String>,
    /// Whose it is. The log of roll-outs shows it.
    #[serde(default)]
    #[schema(max_length = 200)]
    pub label: String,
    /// When it stops working; by default, never.
    pub expires_at: Option<DateTime<Utc>>,
}

/// A token, without its secret.
#[derive(Debug, Serialize, FromRow, ToSchema)]
pub struct TokenInfo {
    pub id: i64,
    pub scope: Scope,
    /// Null if it reads every plant.
    pub plant: Option<String>,
    /// The robot that it is bound to.
    pub robot: Option<String>,
    pub label: String,
    pub created_at: DateTime<Utc>,
    pub revoked_at: Option<DateTime<Utc>>,
    pub expires_at: Option<DateTime<Utc>>,
}

/// Tokens are long and random, so a fast hash is enough.
pub fn token_digest(token: &(impl AsRef<[u8]> + ?Sized)) -> [u8; 32] {
    Sha256::digest(token).into()
}

impl Store {
    /// `None` if the plant does not exist.
    pub async fn add_token(
        &self,
        secret: &str,
        request: &TokenRequest,
    ) -> Result<Option<TokenInfo>> {
        let insert = sqlx::query_as(
            "with plant as (select id from plants where name = $3 for key share)
            insert into tokens (digest, scope, plant_id, label, expires_at, robot)
            select $1, $2, (select id from plant), $4, $5, $6 where $3::text is null or exists (select from plant)
            returning *, $3 as plant",
        );
        let TokenRequest { scope, plant, robot, label, expires_at } = request;
        let insert = insert.bind(token_digest(secret)).bind(scope).bind(plant).bind(label);
        Ok(insert.bind(expires_at).bind(robot).fetch_optional(&self.pool).await?)
    }

    pub async fn tokens(&self, window: Window<i64>) -> Result<Vec<TokenInfo>> {
        let select = sqlx::query_as(
            "select t.*, p.name as plant from tokens t left join plants p on p.id = t.plant_id
            where t.id > $1 order by t.id limit $2",
        );
        Ok(select.bind(window.after).bind(window.limit).fetch_all(&self.pool).await?)
    }

    /// Returns whether the token exists.
    pub async fn revoke_token(&self, id: i64) -> Result<bool> {
        let update =
            sqlx::query("update tokens set revoked_at = coalesce(revoked_at, now()) where id = $1");
        Ok(update.bind(id).execute(&self.pool).await?.rows_affected() == 1)
    }
}
