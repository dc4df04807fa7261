use anyhow::Result;

use super::Exit;
use super::terminal::say;
use crate::base::text::counted;
use crate::service::Database;

/// Make a database that was restored from a backup safe to serve from
///
/// A backup does not know what was revoked or issued after it. This revokes every certificate and
/// token, moves version numbers past any that were used, and halts every roll-out that is not
/// pinned. Run it once, before `serve`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  DATABASE_URL=postgres://… quantcert restored --keep-tokens")]
pub struct Args {
    #[command(flatten)]
    database: Database,
    /// No certificate was revoked, halted or rolled back after the backup
    #[arg(long)]
    keep_certificates: bool,
    /// No token was revoked after the backup, or you will revoke those again
    #[arg(long)]
    keep_tokens: bool,
}

impl Args {
    pub async fn run(self) -> Result<Exit> {
        self.database.must_exist()?;
        let (store, _postgres) = self.database.open(1).await?;
        let tokens = store.distrust_tokens(self.keep_tokens).await?;
        let plants = store.distrust_plants(self.keep_certificates).await?;
        say!("Revoked {}.", counted(tokens as usize, "token"));
        let revoked = if self.keep_certificates { "" } else { ", and revoked every certificate" };
        say!("Held the roll-outs of {}{revoked}.", counted(plants, "plant"));
        say!(
            "Start the service, have robots send again what was lost, and POST to /rollout/resume of each plant that is halted."
        );
        Ok(Exit::Done)
    }
}
