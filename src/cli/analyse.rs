use std::path::PathBuf;

use anyhow::Result;

use super::files;
use super::logs::LogArgs;
use super::terminal::say;
use super::{Exit, report};
use crate::analyse::{
    Analysis, CertifiedLoop, Feedforward, Margins, Move, Path, Pole, TimeResponse,
};

/// Show a certified loop's margins and responses, and its plant in continuous time
#[derive(clap::Args)]
#[command(
    visible_alias = "analyze",
    after_help = "Examples:
  quantcert analyse certificate.json
  quantcert analyse certificate.json --data log.csv --json > analysis.json"
)]
pub struct Args {
    /// The certificate, which is verified first
    #[arg(value_name = "CERTIFICATE.json")]
    certificate: PathBuf,
    /// With --json: logs, whose own spectrum goes beside the model's
    #[arg(long, num_args = 1.., value_name = "LOG", requires = "json")]
    data: Vec<PathBuf>,
    /// Print JSON, with every curve
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    columns: LogArgs,
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        let certificate = files::certificate(&self.certificate)?;
        let subject = CertifiedLoop::of(&certificate)?;
        let analysis =
            subject.analysis(&self.columns.read_numbered(&subject.recorded, &self.data)?);
        if self.json {
            say!("{:#}", serde_json::json!(analysis));
            return Ok(Exit::Done);
        }
        say!(
            "Estimates, for the plant at the set's centre. Steps and loads are too small to clip."
        );
        let Analysis { moves, feedforward, margins, steps, loads, model, .. } = &analysis;
        report::headed(Margins::HEADINGS, margins.iter().map(Margins::cells));
        report::headed(Feedforward::HEADINGS, feedforward.iter().flat_map(Feedforward::rows));
        report::headed(Move::HEADINGS, moves.iter().map(Move::cells));
        report::headed(TimeResponse::STEP_HEADINGS, steps.iter().map(TimeResponse::step_cells));
        report::headed(TimeResponse::LOAD_HEADINGS, loads.iter().map(TimeResponse::load_cells));
        report::headed(Path::HEADINGS, model.paths.iter().map(Path::cells));
        say!("");
        report::list("Poles, 1/s", model.poles.iter().map(Pole::in_words));
        Margins::caution(margins).iter().for_each(|caution| report::paragraph("Warning", caution));
        Ok(Exit::Done)
    }
}
