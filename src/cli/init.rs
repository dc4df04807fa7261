use std::path::PathBuf;

use anyhow::Result;

use super::files::{self, LogArgs};
use super::terminal::progress;
use super::{Exit, report};
use crate::draft::{DraftOptions, Drafter, Preview, Tuning};
use crate::plant::MethodName;
use crate::text::require;

/// Draft a plant file from a log
#[derive(clap::Args)]
#[command(after_help = "Examples:
  quantcert init log.csv -o plant.json
  quantcert init log.csv --states angle,speed --inputs voltage --tuning gentle > plant.json
  quantcert init log.csv --follow speed --limits duty=0:100 -o plant.json
  quantcert init log.csv --method auto -o bounded.json")]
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
    /// How to bound the model's error [default: auto, or statistical if the log shows more than
    /// quantization]
    #[arg(long)]
    method: Option<MethodName>,
    /// The states that are to follow a set-point
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    follow: Vec<String>,
    /// What an actuator can do, or where a sensor saturates; repeat it for each
    #[arg(long, value_name = "NAME=LOW:HIGH", value_parser = files::named_limits)]
    limits: Vec<(String, [f64; 2])>,
    /// How hard the controller works
    #[arg(long, default_value = "normal")]
    tuning: Tuning,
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
        let columns = DraftOptions {
            states: self.states,
            inputs: self.inputs,
            sample_period: self.sample_period,
            log: self.columns.options(),
        };
        let drafter = Drafter {
            columns,
            method: self.method,
            tuning: Some(self.tuning),
            follow: self.follow,
            limits: self.limits,
        };
        let working = progress("drafting", None);
        let (plant, previews) = files::read(&self.log, |bytes| match self.out {
            Some(_) => drafter.with_previews(bytes),
            None => Ok((drafter.draft(bytes)?, Vec::new())),
        })?;
        drop(working);
        files::write_or_print(self.out.as_deref(), files::pretty(plant.description()).as_bytes())?;
        if let Some(out) = &self.out {
            eprintln!(
                "Drafted {}. Check these estimates, then delete them from its \"to_confirm\":",
                out.display()
            );
            plant.description().to_confirm.iter().for_each(|note| eprintln!("  - {note}"));
            eprintln!("Each tuning, as estimated from this log:");
            let rows = previews.iter().map(|preview| preview.cells(&plant).to_vec());
            let headings = Preview::HEADINGS.map(str::to_owned).to_vec();
            report::aligned(&std::iter::once(headings).chain(rows).collect::<Vec<_>>())
                .for_each(|line| eprintln!("{line}"));
            eprintln!("--states, --inputs, --method and --tuning choose otherwise.");
            eprintln!("Next: quantcert certify {} --plant {}", self.log.display(), out.display());
        }
        Ok(Exit::Done)
    }
}
