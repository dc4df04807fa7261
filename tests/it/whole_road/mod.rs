//! Random plants go through a CSV file to a certificate, and through each export into a closed loop.
//! Their declared bounds are true, so every number on the certificate must be.

mod audit;
mod case;
mod device;
mod drivers;
mod episode;

use std::collections::BTreeMap;
use std::ops::Range;

use audit::Promise;
use case::Case;
use drivers::Driver;
use episode::Episode;
use quantcert::certificate::{Document, Format, Precision};
use quantcert::pipeline::{Source, assess, follows_from};
use quantcert::plant::Plant;
use quantcert::snapshots::{Log, LogOptions, Numbered};

/// This many plants share one run of a compiler.
const GROUP: u64 = 100;

#[derive(Default)]
struct Tally {
    counts: BTreeMap<String, usize>,
    faults: Vec<String>,
    looseness: Vec<f64>,
}

impl Tally {
    fn count(&mut self, what: impl Into<String>) {
        *self.counts.entry(what.into()).or_default() += 1;
    }

    fn certify(&mut self, case: &Case) -> Option<Document> {
        let plant = Plant::from_json(case.plant.as_bytes()).unwrap();
        let batch = Log::read(&plant, case.log.as_bytes(), &LogOptions::default()).unwrap().batch;
        let assessed = assess(&format!("p{}", case.seed), &plant, [batch.clone()]);
        let outcome = assessed.identification.reason.map_or("certified".into(), |r| r.code.name());
        if ["inconsistent_data", "internal_error"].contains(&outcome.as_str()) {
            self.faults.push(format!("seed {}: {outcome}", case.seed));
        }
        self.count(outcome);
        let (document, data) = (assessed.certificate?, [Numbered { number: 1, batch }]);
        let is_witnessed =
            matches!(&document, Document::Bounded(own) if own.check_witness(&data).is_ok());
        if is_witnessed {
            self.count("proved by its own witness");
        }
        // The whole of `verify --data` is slow, and mostly repeats that.
        if (!is_witnessed || case.seed.is_multiple_of(10))
            && follows_from(&document, &data) != Ok(Source::Same)
        {
            self.faults.push(format!("seed {}: it does not follow from its data", case.seed));
        }
        Some(document)
    }

    fn audit(&mut self, promise: &Promise) {
        match promise.audit() {
            Ok(ratio) => self.looseness.extend(ratio.is_finite().then_some(ratio)),
            Err(what) => self.faults.push(format!("seed {}: {what}", promise.case.seed)),
        }
    }

    /// Runs the exports that are not refused. Each must keep the promise beside it.
    fn close_loops(
        &mut self,
        all: &[(&Document, Promise)],
        format: Format,
        precision: Option<Precision>,
    ) {
        let (folder, is_c) =
            (tempfile::tempdir().unwrap(), matches!(format, Format::C | Format::Binary));
        let label =
            format!("{}{}", format.name(), precision.map(|p| format!(" {p}")).unwrap_or_default());
        let (mut episodes, mut controllers) = (Vec::new(), Vec::new());
        for (document, promise) in all {
            let (name, seed) = (&promise.certificate.plant, promise.case.seed);
            let write = |format: Format| {
                let bytes = document.export(format, precision, None).ok()?;
                std::fs::write(folder.path().join(format.file_name(name)), bytes).ok()
            };
            if write(format).is_some() && (format != Format::Binary || write(Format::C).is_some()) {
                let is_single = is_c || format == Format::Rust;
                episodes
                    .push((seed, Episode::new(promise, is_c, is_single, 8 * seed + format as u64)));
                controllers.push((name.clone(), promise.case.measured));
                self.count(format!("loops in {label}"));
            }
        }
        let mut driver = Driver::start(folder.path(), format, &controllers);
        for step in 0..episode::STEPS {
            let mut line = Vec::new();
            episodes.iter_mut().for_each(|(_, episode)| episode.sense(step, &mut line));
            let mut answer = driver.exchange(&line).into_iter();
            episodes.iter_mut().for_each(|(_, episode)| episode.act(step, &mut answer));
        }
        for (seed, episode) in episodes {
            self.faults.extend(episode.fault.map(|fault| format!("seed {seed}, {label}: {fault}")));
        }
    }
}

fn promises<'a>(
    all: &'a [(Case, Document)],
    precision: Option<Precision>,
) -> Vec<(&'a Document, Promise<'a>)> {
    let promise = |(case, document): &'a (Case, Document)| {
        Some((document, Promise::new(case, &document.export(Format::Json, precision, None).ok()?)))
    };
    all.iter().filter_map(promise).collect()
}

fn run(seeds: Range<u64>, formats: &[Format]) -> Tally {
    let mut tally = Tally::default();
    for first in seeds.clone().step_by(GROUP as usize) {
        let known = tally.faults.len();
        let cases = (first..seeds.end.min(first + GROUP)).map(Case::random);
        let certified: Vec<_> = cases
            .filter_map(|case| Some((tally.certify(&case)?, case)))
            .map(|(d, c)| (c, d))
            .collect();
        let issued = promises(&certified, None);
        issued.iter().for_each(|(_, promise)| tally.audit(promise));
        // Octave takes as long as all the rest.
        let is_due =
            |&&format: &&Format| format != Format::Matlab || first.is_multiple_of(4 * GROUP);
        formats.iter().filter(is_due).for_each(|&format| tally.close_loops(&issued, format, None));

        // A fixed-point gain has a certificate of its own.
        let coarse = Some(Precision::Fixed([2, 1, 4, 8][(first / GROUP % 4) as usize]));
        let (rounded, audited) = (promises(&certified, coarse), tally.looseness.len());
        rounded.iter().for_each(|(_, promise)| tally.audit(promise));
        tally.looseness.truncate(audited);
        if !rounded.is_empty() {
            tally.close_loops(&rounded, Format::C, coarse);
        }
        println!("from seed {first}: {:?}", &tally.faults[known..]);
    }
    tally.looseness.sort_by(f64::total_cmp);
    let quantile = |share: f64| tally.looseness[(share * tally.looseness.len() as f64) as usize];
    println!("{:#?}", tally.counts);
    println!(
        "settles_within over the true worst case: median {:.2}, 9 in 10 under {:.2}",
        quantile(0.5),
        quantile(0.9)
    );
    assert!(
        tally.faults.is_empty(),
        "{} FALSE: {:#?}",
        tally.faults.len(),
        &tally.faults[..tally.faults.len().min(40)]
    );
    assert!(quantile(0.5) < 2.0);
    tally
}

const COMPILED_AND_PYTHON: [Format; 4] = [Format::C, Format::Binary, Format::Rust, Format::Python];

#[test]
fn every_number_holds_from_the_file_to_each_export() {
    let counts = run(0..200, &COMPILED_AND_PYTHON).counts;
    assert!(
        counts["certified"] >= 160 && counts["loops in c"] >= 150 && counts["loops in c q2"] > 0
    );
    assert!(10 * counts["proved by its own witness"] >= 9 * counts["certified"]);
}

#[test]
#[ignore = "needs Octave"]
fn extra_every_number_holds_through_the_matlab_export() {
    assert!(run(0..100, &[Format::Matlab]).counts["loops in matlab"] >= 80);
}

/// In two halves, which the test runner gives a core each.
#[test]
#[ignore = "needs Octave, and takes many minutes; docs/measurements.md records it"]
fn long_run_of_the_whole_road_first_half() {
    run(100_000..110_000, &[&COMPILED_AND_PYTHON[..], &[Format::Matlab]].concat());
}

#[test]
#[ignore = "needs Octave, and takes many minutes; docs/measurements.md records it"]
fn long_run_of_the_whole_road_second_half() {
    run(110_000..120_000, &[&COMPILED_AND_PYTHON[..], &[Format::Matlab]].concat());
}
