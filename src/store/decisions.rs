//! A decision for or against a version holds for its gain, under whatever number that comes again.

use sqlx::PgConnection;

use super::{Result, parse};
use crate::certificate::Document;

/// How many of a plant's newest decisions a gain is held against. One that is withheld is itself a new one.
const REMEMBERED: i64 = 100;

/// The withdrawn version whose gain `version` repeats, unless a like gain has been approved or pinned since.
pub(super) async fn repeated_by(
    tx: &mut PgConnection,
    plant_id: i64,
    version: i64,
) -> Result<Option<i64>> {
    let select = sqlx::query_as(
        "select version, is_against from decisions where plant_id = $1 order by id desc limit $2",
    );
    let mut decisions: Vec<(i64, bool)> =
        select.bind(plant_id).bind(REMEMBERED).fetch_all(&mut *tx).await?;
    while decisions.pop_if(|(_, is_against)| !*is_against).is_some() {}
    if decisions.is_empty() {
        return Ok(None);
    }
    let mut gain_of = async |version: i64| -> Result<_> {
        let select = "select document from certificates where plant_id = $1 and version = $2";
        let select = sqlx::query_scalar::<_, String>(select).bind(plant_id).bind(version);
        Ok(parse::<Document>(&select.fetch_one(&mut *tx).await?)?.format().feedback())
    };
    let own = gain_of(version).await?;
    for (decided, is_against) in decisions {
        if gain_of(decided).await?.is_like(&own) {
            return Ok(is_against.then_some(decided));
        }
    }
    Ok(None)
}
