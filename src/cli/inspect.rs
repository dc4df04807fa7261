use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::logs::{self, LogArgs};
use super::terminal::{progress, say};
use super::{Exit, report};
use crate::base::text::{counted, rounded};
use crate::logs::{Inventory, Listed, traces};
use crate::plant::folded;

/// Past this many signals, those that never change are listed only on request.
const MANY: usize = 60;

/// List a log's signals, with their rates, ranges, units and gaps
#[derive(clap::Args)]
#[command(after_help = "Examples:
  quantcert inspect log.csv
  quantcert inspect flight.ulg angular_velocity torque
  quantcert inspect flight.ulg 'vehicle_angular_velocity.xyz[0]' --samples --from 40 --to 41")]
pub struct Args {
    /// The log: a table, serial output, .xlsx, .mat, ULog, DataFlash, a ROS 2 bag, WPILOG or SysId's JSON; or a folder that makes one log
    #[arg(value_name = "LOG")]
    log: PathBuf,
    /// List only the signals whose names contain one of these
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Also list the signals that never change, however many there are
    #[arg(long)]
    all: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print the times and values of the signals with just these names, as JSON
    #[arg(long, requires = "names")]
    samples: bool,
    #[command(flatten)]
    columns: LogArgs,
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        let (reading, working) = (self.columns.reading(), progress("reading", None));
        if self.samples {
            let traces = logs::read_one(&self.log, |log| traces(log, &reading, &self.names))?;
            drop(working);
            say!("{}", serde_json::to_string(&traces)?);
            return Ok(Exit::Done);
        }
        let mut inventory = logs::read_one(&self.log, |log| Inventory::of(log, &reading))?;
        drop(working);
        let (all, parts) =
            (inventory.signals.len(), Vec::from_iter(self.names.iter().map(|name| folded(name))));
        let is_asked =
            |name: String| parts.is_empty() || parts.iter().any(|part| name.contains(part));
        inventory.signals.retain(|signal| is_asked(folded(&signal.name)));
        if self.json {
            say!("{:#}", json!(inventory));
            return Ok(Exit::Done);
        }
        let Inventory { format, mut signals, tests, mut notes, .. } = inventory;
        let asked = signals.len();
        signals.retain(|signal| self.all || asked <= MANY || !signal.is_constant());
        if signals.len() < asked {
            notes.push(format!("--all lists {} more, which never change.", asked - signals.len()));
        }
        let matching =
            if parts.is_empty() { String::new() } else { format!(", of which {asked} match") };
        say!("{format} with {}{matching}.", counted(all, "signal"));
        report::headed(Listed::HEADINGS, signals.iter().map(Listed::cells));
        let time = |seconds: Option<f64>| {
            seconds.map_or("the end".to_owned(), |seconds| rounded(seconds, 5))
        };
        let tests = tests.iter().map(|test| {
            [test.name.to_owned(), time(Some(test.from)), time(test.to), test.entry.clone()]
        });
        report::headed(["SysId test", "From (s)", "To (s)", "Entry"], tests);
        say!("");
        report::list("Note", notes);
        let log = self.log.display();
        say!("Next: quantcert init {log} --states NAMES --inputs NAMES -o plant.json");
        Ok(Exit::Done)
    }
}
