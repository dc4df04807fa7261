use anyhow::Result;

use super::Exit;
use super::terminal::{self, say};
use crate::service::{Config, Service};

/// Run the service
#[derive(clap::Args)]
#[command(after_help = "Examples:
  quantcert serve                       with a private Postgres in the data folder
  DATABASE_URL=postgres://… quantcert serve --role worker")]
pub struct Args {
    #[command(flatten)]
    config: Config,
    /// How log lines are written; RUST_LOG chooses which
    #[arg(long, env = "QUANTCERT_LOG_FORMAT", default_value = "text", value_parser = ["text", "json"])]
    log_format: String,
}

impl Args {
    pub async fn run(self) -> Result<Exit> {
        terminal::start_logging("warn,quantcert=info,sqlx=error", self.log_format == "json");
        let mut interrupted = std::pin::pin!(terminal::interruption(&[])?);
        let service = tokio::select! {
            started = Service::start(self.config) => started?,
            () = &mut interrupted => return Ok(Exit::Done),
        };
        match self.log_format.as_str() {
            "json" => tracing::info!("listening on http://{}", service.address),
            _ => say!("listening on http://{}", service.address),
        }
        interrupted.await;
        tracing::info!("stopping");
        service.stop().await;
        Ok(Exit::Done)
    }
}
