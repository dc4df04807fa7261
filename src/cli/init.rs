use std::path::PathBuf;

use anyhow::Result;

use super::Exit;
use super::files::{self, LogArgs};
use crate::pipeline::{DraftOptions, draft};
use crate::text::require;

/// Draft a plant file from a log
#[derive(clap::Args)]
#[command(after_help = "Examples:
  quantcert init log.csv -o plant.json
  quantcert init log.csv --states angle,speed --inputs voltage > plant.json")]
pub struct Args {
    /// The log
    #[arg(value_name = "LOG.csv")]
    log: PathBuf,
    /// The columns that are states [default: guessed]
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    states: Vec<String>,
    /// The columns that are inputs [default: guessed]
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    inputs: Vec<String>,
    /// Seconds between samples [default: from the time column]
    #[arg(long, value_name = "SECONDS")]
    sample_period: Option<f64>,
    /// Where to write the draft [default: standard output]
    #[arg(short, long, value_name = "PLANT.json")]
    out: Option<PathBuf>,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    columns: LogArgs,
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        if let Some(out) = &self.out {
            require!(
                self.force || !out.exists(),
                out.display().to_string(),
                "it exists; --force replaces it"
            );
        }
        let options = DraftOptions {
            states: self.states,
            inputs: self.inputs,
            sample_period: self.sample_period,
            log: self.columns.options(),
        };
        let plant = files::read(&self.log, |bytes| draft(bytes, &options))?;
        files::write_or_print(self.out.as_deref(), files::pretty(plant.description()).as_bytes())?;
        if let Some(out) = &self.out {
            eprintln!(
                "Drafted {}. Check these estimates, then delete them from its \"to_confirm\":",
                out.display()
            );
            plant.description().to_confirm.iter().for_each(|note| eprintln!("  - {note}"));
            eprintln!("--states and --inputs choose other columns.");
            eprintln!("Next: quantcert certify {} --plant {}", self.log.display(), out.display());
        }
        Ok(Exit::Done)
    }
}
