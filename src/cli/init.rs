use std::path::PathBuf;

use anyhow::Result;

use super::files;
use super::logs::{self, LogArgs};
use super::terminal::progress;
use super::{Exit, report};
use crate::base::text::require;
use crate::draft::{DraftOptions, Drafter, Preview, Tuning};
use crate::logs::{LogFile, Reading};
use crate::plant::{MechanismKind, MethodName, Profile, Timing};

/// Draft a plant file from a log
#[derive(clap::Args)]
#[command(after_help = "Examples:
  quantcert init log.csv -o plant.json
  quantcert init log.csv --states angle,speed --inputs voltage --tuning gentle > plant.json
  quantcert init log.csv --follow speed --limits duty=0:100 -o plant.json
  quantcert init sysid.csv --states angle --inputs volts --mechanism arm --limits volts=-12:12 -o arm.json
  quantcert init low.csv high.csv --follow level --schedule level -o tank.json
  quantcert init flight.ulg --from 40 --to 95 --states 'roll_rate=vehicle_angular_velocity.xyz[0]' \\
      --inputs 'torque=vehicle_torque_setpoint.xyz[0]' -o roll.json
  quantcert init log.csv --method auto -o bounded.json")]
pub struct Args {
    /// The logs, in any format that `inspect` reads. The first gives the columns and the period
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    /// The signals that are states, each perhaps as NAME=SIGNAL [default: guessed]
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    states: Vec<String>,
    /// The signals that are inputs, likewise [default: guessed]
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    inputs: Vec<String>,
    /// The controller's period, in seconds [default: the log's, or longer if that is too fast to certify]
    #[arg(long, value_name = "SECONDS")]
    sample_period: Option<f64>,
    /// Seconds between the rows of a log that has no time column [default: the sample period]
    #[arg(long, value_name = "SECONDS")]
    log_period: Option<f64>,
    /// Whether to leave out start-up, idling, and stretches in which the commands have no effect [default: if the log has any]
    #[arg(long, value_name = "true|false")]
    trim: Option<bool>,
    /// How to bound the model's error [default: auto, or statistical if the log shows more than
    /// quantization]
    #[arg(long)]
    method: Option<MethodName>,
    /// The states that are to follow a set-point
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    follow: Vec<String>,
    /// The plant is a motor and its load, with friction and perhaps gravity. Its first state is a speed or a position
    #[arg(long, value_name = "KIND")]
    mechanism: Option<MechanismKind>,
    /// The mechanism's free play, in the unit of its position; declare it if the loop hunts
    #[arg(long, value_name = "PLAY", requires = "mechanism")]
    backlash: Option<f64>,
    /// How fast a followed state's reference may move; a jerk may follow [default: drafted for a mechanism]
    #[arg(long, value_name = "NAME=SPEED:ACCELERATION", value_parser = named_profile)]
    profile: Vec<(String, Profile)>,
    /// The signals that are measured and fed forward, but not commanded; each perhaps as NAME=SIGNAL
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    disturbances: Vec<String>,
    /// The signal that the plant's gain varies with
    #[arg(long, value_name = "NAME")]
    schedule: Option<String>,
    /// The states that integrate, as a position does that no spring pulls back
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    integrates: Vec<String>,
    /// What an actuator can do, or how far a state may go; repeat it for each
    #[arg(long, value_name = "NAME=LOW:HIGH", value_parser = files::named_limits)]
    limits: Vec<(String, [f64; 2])>,
    /// What a channel's stamps leave unclear: held, early or late; repeat it for each
    #[arg(long, value_name = "NAME=HOW", value_parser = named_timing)]
    timing: Vec<(String, Timing)>,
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

fn named_timing(text: &str) -> Result<(String, Timing), &'static str> {
    let parsed = text
        .rsplit_once('=')
        .and_then(|(name, how)| Some((name.to_owned(), serde_json::from_value(how.into()).ok()?)));
    parsed.ok_or("write it as NAME=held, NAME=early or NAME=late")
}

fn named_profile(text: &str) -> Result<(String, Profile), &'static str> {
    let parsed = || {
        let (name, limits) = text.rsplit_once('=')?;
        let limits: Vec<f64> =
            limits.split(':').map(|limit| limit.trim().parse().ok()).collect::<Option<_>>()?;
        let ([speed, acceleration] | [speed, acceleration, _]) = limits[..] else { return None };
        Some((name.to_owned(), Profile { speed, acceleration, jerk: limits.get(2).copied() }))
    };
    parsed().ok_or("write it as NAME=SPEED:ACCELERATION, such as position=1.5:8")
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        files::spare(&self.logs, &self.out)?;
        if let Some(out) = &self.out {
            let place = out.display().to_string();
            require!(self.force || !out.exists(), place, "it exists; --force replaces it");
        }
        let Reading { columns: log, window, .. } = self.columns.reading();
        let columns = DraftOptions {
            states: self.states,
            inputs: self.inputs,
            sample_period: self.sample_period,
            log,
        };
        let drafter = Drafter {
            columns,
            method: self.method,
            tuning: Some(self.tuning),
            follow: self.follow,
            limits: self.limits,
            timing: self.timing,
            mechanism: self.mechanism,
            backlash: self.backlash.unwrap_or(0.0),
            profiles: self.profile,
            disturbances: self.disturbances,
            schedule: self.schedule,
            integrates: self.integrates,
            log_period: self.log_period,
            trim: self.trim,
            window,
            reasons: Vec::new(),
        };
        let working = progress("drafting", None);
        let draft = |logs: &[LogFile]| match self.out {
            Some(_) => drafter.with_previews(logs),
            None => Ok((drafter.draft_from(logs)?, Vec::new())),
        };
        let (plant, previews) = logs::read_each(&self.logs, draft)
            .or_else(|fault| logs::read_together(&self.logs, fault, |log| draft(&[log])))?;
        drop(working);
        files::write_or_print(self.out.as_deref(), files::pretty(plant.description()).as_bytes())?;
        if let Some(out) = &self.out {
            eprintln!(
                "Drafted {}. Check these estimates, then delete them from its \"to_confirm\":",
                out.display()
            );
            plant.description().to_confirm.iter().for_each(|note| eprintln!("  - {note}"));
            eprintln!("Each tuning, as estimated from this log:");
            let rows = previews.iter().map(|preview| preview.cells(&plant));
            let table = std::iter::once(Preview::HEADINGS.map(str::to_owned)).chain(rows);
            report::aligned(table).iter().for_each(|line| eprintln!("{line}"));
            eprintln!("--states, --inputs, --method and --tuning choose otherwise.");
            let logs = Vec::from_iter(self.logs.iter().map(|log| log.display().to_string()));
            let (log, flags) = (logs.join(" "), self.columns.as_flags());
            eprintln!("Next: quantcert certify {log} --plant {}{flags}", out.display());
        }
        Ok(Exit::Done)
    }
}
