//! Connections: how they are set up, and when they are given up.

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::migrate::MigrateError;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{Connection, Executor, PgConnection, PgPool};
use tokio::time::timeout;

use super::{Result, StoreError, within};

/// Commits are durable before they are acknowledged, a statement sees whatever was committed while
/// it waited for a lock, and no client holds or awaits a lock for long.
const SETTINGS: &str = "
    select set_config('synchronous_commit', 'on', false)
        where current_setting('synchronous_commit') = 'off';
    set default_transaction_isolation = 'read committed';
    set idle_in_transaction_session_timeout = '5s';
    set lock_timeout = '2s';
    set client_min_messages = warning;
    set jit = off";
/// For a migration, which may take long and waits for its turn.
const NO_TIMEOUTS: &str = "set lock_timeout = 0; set statement_timeout = 0";
/// For the statements that run all the time: one plan of index probes, made once.
pub const PLANNED_ONCE: &str = "set plan_cache_mode = force_generic_plan; set enable_seqscan = off";
pub const REPLY_TIMEOUT: Duration = Duration::from_secs(3);

/// When the database server started. After a restore or a failover, the same ids may name other
/// rows.
pub type ServerStart = DateTime<Utc>;

/// `on_connect` gets the server's start time from each new connection, before that is used.
pub fn pool(
    options: &PgConnectOptions,
    connections: u32,
    settings: &'static str,
    on_connect: Arc<dyn Fn(ServerStart) + Send + Sync>,
) -> PgPool {
    PgPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(REPLY_TIMEOUT)
        .after_connect(move |connection, _| {
            let on_connect = on_connect.clone();
            Box::pin(async move {
                connection.execute(SETTINGS).await?;
                connection.execute(settings).await?;
                let started = sqlx::query_scalar("select pg_postmaster_start_time()");
                on_connect(started.fetch_one(connection).await?);
                Ok(())
            })
        })
        // sqlx's own test has no time limit, so a silent server would keep the connection's place.
        // After a failover a new connection may reach the primary, so a read-only one is not kept.
        .after_release(|connection, about| {
            Box::pin(async move {
                match timeout(REPLY_TIMEOUT, is_read_only(connection)).await {
                    Ok(is_read_only) => Ok(!is_read_only? || about.age < REPLY_TIMEOUT),
                    Err(_) => Err(sqlx::Error::PoolTimedOut),
                }
            })
        })
        .connect_lazy_with(options.clone())
}

pub async fn is_read_only(connection: &mut PgConnection) -> sqlx::Result<bool> {
    let select = sqlx::query_scalar("select current_setting('transaction_read_only')::boolean");
    select.fetch_one(connection).await
}

/// Processes that start together take turns, by an advisory lock.
pub async fn migrate(options: &PgConnectOptions) -> Result<()> {
    let connected = async { Ok(PgConnection::connect_with(options).await?) };
    let mut connection = within(REPLY_TIMEOUT, connected).await?;
    connection.execute(SETTINGS).await?;
    connection.execute(NO_TIMEOUTS).await?;
    sqlx::migrate!().run(&mut connection).await.map_err(|error| match error {
        MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _) => error.into(),
        MigrateError::VersionMissing(schema) => StoreError::Newer(schema),
        other => StoreError::corrupt(other),
    })?;
    Ok(connection.close().await?)
}
