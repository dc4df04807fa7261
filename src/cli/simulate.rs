use std::path::{Path, PathBuf};

use anyhow::Result;

use super::terminal::say;
use super::{Exit, files};
use crate::base::text::{counted, csv_heading, listed, require, rounded};
use crate::plant::Plant;
use crate::simulate::{EXAMPLES, Recording, System, arm, rig};
use crate::snapshots::Batch;

/// Write an example plant's description and data as files
#[derive(clap::Args)]
#[command(after_help = "Examples:
  quantcert simulate fan
  quantcert simulate arm
  quantcert simulate --out motor
  quantcert simulate mass_spring_damper --bits 6 --batches 3 --out spring")]
pub struct Args {
    /// fan (like hardware: lag, delay, noise and drift), arm (friction and gravity, under SysId's tests),
    /// dc_motor, mass_spring_damper, or a model file as for `sweep`
    #[arg(default_value = "dc_motor")]
    system: String,
    /// Every channel's word length; the fan and the arm have sensors of their own
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=32))]
    bits: u32,
    /// About how many batches to cut the data into
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=1000))]
    batches: u32,
    /// The random seed
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The folder to write in [default: the plant's name]
    #[arg(short, long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace other files of the same names
    #[arg(long)]
    force: bool,
}

/// An example by name, or a model file.
pub fn load_system(source: &str) -> Result<System> {
    if let Some(example) = System::example(source) {
        return Ok(example);
    }
    let path = Path::new(source);
    require!(path.exists(), source, "it is no file, and the examples are {}", listed(&EXAMPLES));
    // The name goes into paths, so it is the file's own rather than one from inside it.
    Ok(System { name: files::stem(path), ..files::read(path, System::from_json)? })
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        let (name, Recording { plant, batch }) = match &*self.system {
            rig::FAN => (self.system, rig::record_fan(self.seed)?),
            arm::ARM => (self.system, arm::record(self.seed)?),
            source => {
                let system = load_system(source)?;
                (system.name.clone(), system.record(self.bits, self.seed)?)
            }
        };
        let folder = self.out.unwrap_or_else(|| PathBuf::from(name));
        let description = files::pretty(plant.description()).into_bytes();
        let mut written = vec![
            ("plant.json".to_owned(), description),
            ("log.csv".to_owned(), as_log(&plant, &batch)?),
        ];
        let parts = batch.split(batch.transitions().div_ceil(self.batches as usize).min(50_000), 0);
        for (part, number) in parts.iter().zip(1..) {
            let json = serde_json::to_string(&part.to_body())? + "\n";
            written.push((format!("batch-{number}.json"), json.into_bytes()));
            written.push((format!("batch-{number}.bin"), part.to_packed(&plant)?));
        }
        for (path, bytes) in written.iter().map(|(name, bytes)| (folder.join(name), bytes)) {
            let differs = path.exists() && !std::fs::read(&path).is_ok_and(|own| own == *bytes);
            require!(
                self.force || !differs,
                path.display().to_string(),
                "it exists; choose another --out, or replace it with --force"
            );
        }
        files::make_folder(&folder)?;
        written.iter().try_for_each(|(name, bytes)| files::write(&folder.join(name), bytes))?;
        let (transitions, batches) =
            (counted(batch.transitions(), "transition"), counted(parts.len(), "batch"));
        say!(
            "{}: plant.json, and {transitions} as log.csv and as {batches} (batch-N.json, packed in batch-N.bin)",
            folder.display()
        );
        Ok(Exit::Done)
    }
}

fn as_log(plant: &Plant, batch: &Batch) -> Result<Vec<u8>> {
    let mut log = csv::Writer::from_writer(Vec::new());
    let headings = plant.signals().iter().map(|signal| csv_heading(&signal.name));
    log.write_record(["run", "time (s)"].map(str::to_owned).into_iter().chain(headings))?;
    for (run, trajectory) in batch.trajectories().enumerate() {
        for (step, codes) in trajectory.samples().enumerate() {
            let mut row = vec![(run + 1).to_string(), rounded(step as f64 * plant.period(), 12)];
            for (channel, quantizer) in batch.quantizers().iter().enumerate() {
                let value = codes.get(channel).map(|&code| rounded(quantizer.decode(code), 13));
                row.push(value.unwrap_or_default());
            }
            log.write_record(row)?;
        }
    }
    Ok(log.into_inner()?)
}
