//! From a log to a checked certificate and a C header.
//!
//! ```sh
//! quantcert simulate fan
//! cargo run --example certify_log fan/log.csv > fan.h
//! ```

use anyhow::{Context, Result, bail};
use quantcert::export::Target;
use quantcert::pipeline::{Drafter, assess};
use quantcert::snapshots::{Log, LogOptions};

fn main() -> Result<()> {
    let bytes = std::fs::read(std::env::args().nth(1).context("name a log")?)?;
    let plant = Drafter::default().draft(&bytes)?;
    let log = Log::read(&plant, &bytes, &LogOptions::default())?;

    let result = assess("fan", &plant, [log.batch]);
    if let Some(reason) = result.identification.reason {
        bail!("{} {}", reason.detail, reason.next_step);
    }
    let certificate = result.certificate.context("a result with no reason has a certificate")?;
    eprintln!("{}", certificate.promise());
    print!("{}", String::from_utf8(Target::C.export(&certificate, None, None)?)?);
    Ok(())
}
