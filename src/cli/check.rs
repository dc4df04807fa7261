use std::path::{Path, PathBuf};

use anyhow::Result;

use super::terminal::say;
use super::{Exit, files, report};
use crate::analyse::{Brought, CertifiedLoop, Margins, Pid, Verdict};
use crate::base::text::{Invalid, parse_json, require};

/// Check gains of your own on a certificate's set: proved, disproved or undecided
#[derive(clap::Args)]
#[command(after_help = "Examples:
  quantcert check certificate.json --pid 2,0.5,0.1,0.02
  quantcert check certificate.json --gain '[[4.2, 0.3]]'
  quantcert check certificate.json --gain k.json --json")]
pub struct Args {
    /// The certificate, which is verified first
    #[arg(value_name = "CERTIFICATE.json")]
    certificate: PathBuf,
    #[command(flatten)]
    controller: ControllerArgs,
    /// Print JSON, with the proof or the unstable plant
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct ControllerArgs {
    /// The controller as parallel PID gains, and its derivative's filter time in seconds; later ones
    /// may be left out
    #[arg(long, value_name = "KP,KI,KD,TF", value_delimiter = ',', allow_hyphen_values = true)]
    pid: Vec<f64>,
    /// The state that the PID reads [default: the followed one, or the only one]
    #[arg(long, value_name = "NAME", requires = "pid")]
    output: Option<String>,
    /// The controller as K in u = −Kx: JSON rows, or a file of them
    #[arg(long, value_name = "ROWS", conflicts_with = "pid")]
    pub(super) gain: Option<String>,
}

impl ControllerArgs {
    pub fn read(&self) -> Result<Option<Brought>> {
        let terms = self.pid.len();
        require!(
            terms <= 4,
            "--pid",
            "it takes Kp, Ki, Kd and the filter time, not {terms} numbers"
        );
        let [kp, ki, kd, filter_seconds] =
            [0, 1, 2, 3].map(|term| self.pid.get(term).copied().unwrap_or(0.0));
        let pid =
            (terms > 0).then(|| Pid { kp, ki, kd, filter_seconds, output: self.output.clone() });
        let rows = |given: &String| {
            // One row may come without its brackets.
            let mut spellings = [format!("[{given}]"), format!("[[{given}]]")].into_iter();
            match spellings.find_map(|rows| serde_json::from_str(&rows).ok()) {
                Some(rows) => Ok(rows),
                None if given.trim_start().starts_with('[') => Ok(parse_json(given.as_bytes())?),
                None => files::read(Path::new(given), parse_json),
            }
        };
        let k = self.gain.as_ref().map(rows).transpose()?;
        Ok((pid.is_some() || k.is_some()).then_some(Brought { pid, k }))
    }
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        let missing = || Invalid::new("controller", "give --pid or --gain");
        let brought = self.controller.read()?.ok_or_else(missing)?;
        let certificate = files::certificate(&self.certificate)?;
        let subject = CertifiedLoop::of(&certificate)?;
        let judgement = subject.judge(&brought.law(&subject.plant, &subject.own)?);
        if self.json {
            say!("{:#}", serde_json::json!(judgement));
        } else {
            report::paragraph(&judgement.verdict.name().to_uppercase(), &judgement.detail);
            judgement.cost_in_words().iter().for_each(|cost| report::paragraph("Cost", cost));
            brought.pid.iter().for_each(|_| report::paragraph("Form", Pid::FORM));
            report::headed(Margins::HEADINGS, judgement.margins.iter().map(Margins::cells));
        }
        Ok(if judgement.verdict == Verdict::Proved { Exit::Done } else { Exit::No })
    }
}
