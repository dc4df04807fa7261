use std::path::PathBuf;

use anyhow::Result;

use super::check::ControllerArgs;
use super::files;
use super::logs::LogArgs;
use super::terminal::{progress, say};
use super::{Exit, report};
use crate::base::deadline::Deadline;
use crate::base::text::Invalid;
use crate::experiment::{
    Experiment, NoDesign, Predicted, Representation, Signal, Wishes, design, unrecorded_plant,
};

/// Design the signal to record with: a safe first one, or the one that your logs lack
#[derive(clap::Args)]
#[command(after_help = "Examples:
  quantcert experiment --input duty=0:100 --sample-period 0.02 --time-scale 1 -o signal.csv
  quantcert experiment log.csv --plant plant.json -o next.csv
  quantcert experiment log.csv --plant plant.json --pid 2,0,0.05,0.005 -o next.h")]
pub struct Args {
    /// The logs so far
    #[arg(value_name = "LOG", requires = "plant")]
    logs: Vec<PathBuf>,
    /// The plant file; the `limits` of its inputs and states are kept to
    #[arg(long, value_name = "PLANT.json", required_unless_present = "input")]
    plant: Option<PathBuf>,
    /// With no plant file yet: an input and its limits; repeat it for each
    #[arg(long, value_name = "NAME=LOW:HIGH", value_parser = files::named_limits, conflicts_with = "plant", requires = "sample_period")]
    input: Vec<(String, [f64; 2])>,
    /// With no plant file yet: seconds between samples
    #[arg(long, value_name = "SECONDS", conflicts_with = "plant")]
    sample_period: Option<f64>,
    /// With no log yet: about how long the plant takes to cover most of a step
    #[arg(long, value_name = "SECONDS")]
    time_scale: Option<f64>,
    /// For each input, the most that the signal may stray from its centre [default: a share of the
    /// room within its limits]
    #[arg(long, value_delimiter = ',', value_name = "SIZES")]
    amplitude: Vec<f64>,
    /// For each input, the value about which it moves [default: the middle of its limits, or the
    /// logs' mean]
    #[arg(long, value_delimiter = ',', value_name = "VALUES", allow_hyphen_values = true)]
    centre: Vec<f64>,
    /// The signal is added to a running controller's commands; --pid or --gain describes that
    /// controller [default: unless the logs show a plant that settles by itself]
    #[arg(long)]
    added: bool,
    /// The signal is the commands, with no controller running
    #[arg(long, conflicts_with_all = ["added", "pid", "gain"])]
    alone: bool,
    #[command(flatten)]
    running: ControllerArgs,
    /// Its length [default: as long as a certificate should need]
    #[arg(long)]
    samples: Option<usize>,
    /// Another seed gives another signal of the same kind
    #[arg(long, default_value_t = 0)]
    seed: u32,
    /// Save the signal: a table, a C header with its generator, or JSON, by the extension
    #[arg(short, long, value_name = "FILE.csv|.h|.json")]
    out: Vec<PathBuf>,
    /// Print the design as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    columns: LogArgs,
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        let gain = self.running.gain.as_ref().map(PathBuf::from);
        files::spare(self.logs.iter().chain(&self.plant).chain(&gain), &self.out)?;
        let name = self.plant.as_deref().map_or("experiment".to_owned(), files::stem);
        let plant = match &self.plant {
            Some(file) => files::plant(file)?,
            None => unrecorded_plant(self.sample_period.unwrap_or_default(), self.input)?,
        };
        let wishes = Wishes {
            time_scale: self.time_scale,
            amplitude: self.amplitude,
            centre: self.centre,
            added: (self.added || self.alone).then_some(self.added),
            running: self.running.read()?,
            samples: self.samples,
            seed: self.seed,
        };
        let working = progress("designing", None);
        let batches = self.columns.read_numbered(&plant, &self.logs)?;
        let experiment =
            design(&plant, &batches, &wishes, Deadline::NEVER).map_err(|fault| match fault {
                NoDesign::Invalid(fault) => anyhow::Error::from(fault),
                NoDesign::TimedOut(fault) => fault.into(),
            })?;
        drop(working);
        for out in &self.out {
            let representation = Representation::ALL.into_iter().find(|form| {
                out.extension().is_some_and(|given| given.eq_ignore_ascii_case(form.extension()))
            });
            let unknown = || {
                Invalid::new(out.display().to_string(), "its extension must be .csv, .h or .json")
            };
            files::write(out, experiment.write(representation.ok_or_else(unknown)?, &name))?;
        }
        match self.json {
            true => say!("{:#}", serde_json::json!(experiment)),
            false => describe(&experiment, self.out.is_empty()),
        }
        Ok(Exit::Done)
    }
}

fn describe(experiment: &Experiment, is_unsaved: bool) {
    report::paragraph("Length", &experiment.length_in_words());
    report::list("Signal", experiment.signals.iter().map(Signal::in_words));
    report::paragraph("Expected", &experiment.expected);
    report::list("Notes", &experiment.notes);
    report::headed(Predicted::HEADINGS, experiment.predicted.iter().map(Predicted::cells));
    if is_unsaved {
        say!("\nAdd -o signal.csv to save it as a table, or -o signal.h as a generator in C.");
    }
}
