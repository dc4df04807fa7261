//! Sign-ins to the console, kept here so that any replica knows them.

use std::time::Duration;

use super::{Result, Store, token_digest};

impl Store {
    pub async fn open_session(&self, id: &str, token: [u8; 32], lifetime: Duration) -> Result<()> {
        let insert = sqlx::query(
            "with expired as (delete from sessions where expires_at < now())
            insert into sessions (digest, token_digest, expires_at) values ($1, $2, now() + $3)",
        );
        insert.bind(token_digest(id)).bind(token).bind(lifetime).execute(&self.pool).await?;
        Ok(())
    }

    /// The digest of the token that it was opened with.
    pub async fn session(&self, id: &str) -> Result<Option<[u8; 32]>> {
        let select = sqlx::query_scalar(
            "select token_digest from sessions where digest = $1 and expires_at > now()",
        );
        Ok(select.bind(token_digest(id)).fetch_optional(&self.pool).await?)
    }

    pub async fn close_session(&self, id: &str) -> Result<()> {
        let delete = sqlx::query("delete from sessions where digest = $1");
        delete.bind(token_digest(id)).execute(&self.pool).await?;
        Ok(())
    }
}
