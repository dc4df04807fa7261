//! The one query that most requests need: whose token is this, and how does the plant stand?

use sqlx::{FromRow, PgConnection, Row};

use super::grouped::Grouped;
use super::{Result, Scope, Store};

pub struct Lookup {
    pub token_digest: Option<[u8; 32]>,
    pub plant: Option<String>,
}

#[derive(Clone, Copy, Debug, FromRow)]
pub struct Grant {
    pub token_id: i64,
    pub scope: Scope,
    pub token_plant: Option<i64>,
}

#[derive(Clone, Copy, Debug, FromRow)]
pub struct PlantHead {
    pub id: i64,
    pub revision: i32,
    pub first_batch: i64,
    pub last_batch: i64,
    /// How many batches and edits have been accepted.
    pub changes: i64,
    /// How many of them the newest identification covers.
    pub identified: i64,
    pub last_identification: i64,
    pub last_version: i64,
    pub last_version_revoked: bool,
}

impl Grouped for Lookup {
    type Answer = (Option<Grant>, Option<PlantHead>);

    async fn run(connection: &mut PgConnection, group: &[Self]) -> Result<Vec<Self::Answer>> {
        let digests: Vec<Option<&[u8]>> =
            group.iter().map(|l| l.token_digest.as_ref().map(|d| &d[..])).collect();
        let names: Vec<Option<&str>> = group.iter().map(|lookup| lookup.plant.as_deref()).collect();
        // The limits keep the planner to index probes, whatever the tables' statistics say.
        let rows = sqlx::query(
            "select t.id as token_id, t.scope, t.plant_id as token_plant, p.id, p.revision,
                p.first_batch, p.last_batch, p.last_batch + p.edits as changes, p.identified,
                p.last_identification, p.last_version, p.last_version_revoked
            from unnest($1::bytea[], $2::text[]) with ordinality as asked (digest, name, position)
            left join lateral (
                select * from tokens where digest = asked.digest and revoked_at is null limit 1
            ) t on true
            left join lateral (select * from plants where name = asked.name limit 1) p on true
            order by position",
        );
        let rows = rows.bind(digests).bind(names).fetch_all(connection).await?;
        let answer = |row| {
            let found = |column| Row::try_get::<Option<i64>, _>(row, column).map(|id| id.is_some());
            let grant = found("token_id")?.then(|| Grant::from_row(row)).transpose()?;
            Ok((grant, found("id")?.then(|| PlantHead::from_row(row)).transpose()?))
        };
        rows.iter().map(answer).collect()
    }
}

impl Store {
    pub async fn look_up(&self, lookup: Lookup) -> Result<(Option<Grant>, Option<PlantHead>)> {
        self.lookups.ask(lookup).await
    }
}
