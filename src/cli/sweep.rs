use std::path::PathBuf;

use anyhow::Result;

use super::simulate::load_system;
use super::terminal::{progress, say};
use super::{Exit, files, report};
use crate::base::text::{figure, require};
use crate::simulate::EXAMPLES;
use crate::simulate::sweep::{METHODS, Sweep, Trial};
use crate::web::sweep_plots;

/// How many bits does a plant need? Repeat an experiment at many word lengths
#[derive(clap::Args)]
#[command(
    after_help = "A model file is {\"sample_period\": 0.01, \"A\": [[…]], \"B\": [[…]]}, and optionally
\"channels\", \"x0\" and \"experiment\": {\"trajectories\", \"steps\", \"initial\", \"input_low\", \"input_high\"}.

Examples:
  quantcert sweep                                  the paper's experiments
  quantcert sweep cart.json --repetitions 10 --max-bits 12"
)]
pub struct Args {
    /// dc_motor, mass_spring_damper, or model files
    #[arg(default_values = EXAMPLES)]
    systems: Vec<String>,
    /// The shortest word length
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u32).range(1..=32))]
    min_bits: u32,
    /// The longest
    #[arg(long, default_value_t = 16, value_parser = clap::value_parser!(u32).range(1..=32))]
    max_bits: u32,
    /// Experiments at each word length
    #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u64).range(1..=1000))]
    repetitions: u64,
    /// The first random seed
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The folder for the plots and tables
    #[arg(short, long, default_value = "sweep", value_name = "DIR")]
    out: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        require!(self.min_bits <= self.max_bits, "--min-bits", "it is above --max-bits");
        let systems =
            self.systems.iter().map(|source| load_system(source)).collect::<Result<Vec<_>>>()?;
        files::make_folder(&self.out)?;
        for system in systems {
            let (name, bits) = (system.name.clone(), self.min_bits..=self.max_bits);
            let bar = progress("experiments", Some(self.repetitions * bits.clone().count() as u64));
            let sweep = Sweep::run(system, bits, self.repetitions, self.seed, || bar.inc(1))?;
            drop(bar);
            let rows = rows(&sweep);
            let (repetitions, optimum) = (self.repetitions, figure(sweep.optimum));
            say!("{name}: medians of {repetitions} repetitions; the optimum cost is {optimum}\n");
            report::table(rows.clone());
            conclusions(&sweep);
            let [csv, summary, portraits] = [".csv", ".svg", "-portraits.svg"]
                .map(|ending| self.out.join(format!("{name}{ending}")));
            files::write(&csv, rows.iter().map(|row| row.join(",") + "\n").collect::<String>())?;
            files::write(&summary, sweep_plots::summary(&sweep).into_string())?;
            files::write(&portraits, sweep_plots::portraits(&sweep).into_string())?;
            say!("Wrote {}, {} and {}\n", summary.display(), portraits.display(), csv.display());
        }
        Ok(Exit::Done)
    }
}

fn rows(sweep: &Sweep) -> Vec<Vec<String>> {
    let header = [
        "bits",
        "error A",
        "error B",
        "excited",
        "rho",
        "ball certified",
        "ball cost",
        "ball bound",
        "set certified",
        "set cost",
        "set bound",
    ];
    let row = |bits: u32| {
        let median = |of: &dyn Fn(&Trial) -> Option<f64>| {
            sweep.median(bits, of).map_or_else(|| "-".to_owned(), figure)
        };
        let share = |of: &dyn Fn(&Trial) -> bool| format!("{:.0}%", 100.0 * sweep.share(bits, of));
        let mut row = vec![
            bits.to_string(),
            median(&|trial| Some(trial.errors?[0])),
            median(&|trial| Some(trial.errors?[1])),
            share(&|trial| trial.excited),
            median(&|trial| trial.rho),
        ];
        for method in 0..METHODS.len() {
            row.push(share(&|trial| trial.controllers[method].is_some()));
            row.push(median(&|trial| Some(trial.controllers[method].as_ref()?.cost)));
            row.push(median(&|trial| Some(trial.controllers[method].as_ref()?.bound)));
        }
        row
    };
    std::iter::once(header.map(str::to_owned).to_vec()).chain(sweep.bits.clone().map(row)).collect()
}

fn conclusions(sweep: &Sweep) {
    let slope = |of: &dyn Fn(&Trial) -> Option<f64>| {
        sweep.slope(of).map_or_else(|| "-".to_owned(), |slope| format!("{slope:.3}"))
    };
    let from = |holds: &dyn Fn(&Trial) -> bool| match sweep.fewest_bits(holds) {
        Some(bits) => format!("from {bits} bits"),
        None => "at none of these word lengths".to_owned(),
    };
    let [a, b] = [0, 1].map(|matrix| slope(&|trial| Some(trial.errors?[matrix])));
    say!("\nlog10 slope per bit: A {a}, B {b}, rho {}", slope(&|trial| trial.rho));
    say!("The paper's excitation test always passes {}.", from(&|trial| trial.excited));
    for (index, method) in METHODS.iter().enumerate() {
        let within = |times: f64| {
            from(&|trial| {
                trial.controllers[index].as_ref().is_some_and(|c| c.bound <= times * sweep.optimum)
            })
        };
        let (name, certifies, is_close) = (method.name(), within(f64::INFINITY), within(1.5));
        say!("{name} always certifies {certifies}, and within 1.5 times the optimum {is_close}.");
    }
    let outcomes = || sweep.trials.iter().flat_map(|trial| trial.controllers.iter().flatten());
    let (exceeded, all) = (outcomes().filter(|c| c.cost > c.bound).count(), outcomes().count());
    say!("The true cost exceeded its bound in {exceeded} of {all} certificates.");
}
