//! Finds the database, or starts the private one.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use sqlx::postgres::PgConnectOptions;

use super::data_dir::{self, default_data_dir};
use crate::store::{PrivatePostgres, Store};

/// How long a start waits for a database that is not up yet.
const DATABASE_WAIT: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, clap::Args)]
pub struct Database {
    /// Holds the private Postgres and the admin token [default: ~/.local/share/quantcert]
    #[arg(long, env = "QUANTCERT_DATA_DIR", value_name = "DIR")]
    pub data_dir: Option<PathBuf>,
    /// An external Postgres, in place of the private one
    #[arg(long, env = "DATABASE_URL", hide_env_values = true, value_name = "URL")]
    pub database_url: Option<String>,
    /// A file that holds the external Postgres's password
    #[arg(long, env = "QUANTCERT_DATABASE_PASSWORD_FILE", value_name = "FILE")]
    pub database_password_file: Option<PathBuf>,
}

impl Database {
    pub(super) fn folder(&self) -> PathBuf {
        self.data_dir.clone().unwrap_or_else(default_data_dir)
    }

    fn url(&self) -> Option<&str> {
        self.database_url.as_deref().filter(|url| !url.is_empty())
    }

    pub fn must_exist(&self) -> Result<()> {
        let folder = self.folder();
        ensure!(
            self.url().is_some() || folder.join("postgres").is_dir(),
            "{} has no database; name one with --data-dir or DATABASE_URL",
            folder.display()
        );
        Ok(())
    }

    /// A private Postgres runs until it is dropped.
    pub async fn open(&self, connections: u32) -> Result<(Store, Option<PrivatePostgres>)> {
        let (options, postgres) = match self.url() {
            Some(url) => (self.external(url)?, None),
            None => {
                let folder = self.folder();
                data_dir::create(&folder)?;
                let postgres =
                    tokio::task::spawn_blocking(move || PrivatePostgres::start(&folder)).await??;
                (postgres.options(), Some(postgres))
            }
        };
        let started = Instant::now();
        loop {
            match Store::open(options.clone(), connections).await {
                Err(error) if error.is_transient() && started.elapsed() < DATABASE_WAIT => {
                    tracing::warn!(%error, host = options.get_host(), "waiting for the database");
                    tokio::time::sleep(Duration::from_secs(1)).await;
                }
                opened => return Ok((opened.context("cannot open the database")?, postgres)),
            }
        }
    }

    fn external(&self, url: &str) -> Result<PgConnectOptions> {
        let options: PgConnectOptions =
            url.parse().context("DATABASE_URL is not a Postgres URL")?;
        let Some(file) = &self.database_password_file else { return Ok(options) };
        let password = std::fs::read_to_string(file);
        let password = password.with_context(|| format!("cannot read {}", file.display()))?;
        Ok(options.password(password.trim()))
    }
}
