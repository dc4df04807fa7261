use std::path::PathBuf;

use anyhow::Result;

use super::{Exit, files};
use crate::base::text::{Invalid, joined, require};
use crate::certificate::{Document, Precision, channels_header};
use crate::export::Target;

/// Turn a certificate into code, or a plant file into a robot's C header
#[derive(clap::Args)]
#[command(after_help = "Examples:
  quantcert export certificate.json --format c -o cart_controller.h
  quantcert export certificate.json --format c --precision q12
  quantcert export --channels cart.json -o cart.h")]
pub struct Args {
    /// The certificate, which is verified first
    #[arg(value_name = "CERTIFICATE.json", required_unless_present = "channels")]
    certificate: Option<PathBuf>,
    /// What to write [default: from the extension of --out; c if there is none]
    #[arg(short, long)]
    format: Option<Target>,
    /// float64, float32, or q0 to q30 for fixed point; a rounded K is verified again
    /// [default: float32 for C, Rust and binary, else float64]
    #[arg(long)]
    precision: Option<Precision>,
    /// Write quantcert.h with this plant's channels, for a robot that has no certificate yet
    #[arg(long, value_name = "PLANT.json", conflicts_with_all = ["certificate", "format", "precision"])]
    channels: Option<PathBuf>,
    /// Where to write it [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Args {
    fn format(&self) -> Result<Target, Invalid> {
        let named =
            self.out.as_deref().filter(|out| self.format.is_none() && out.extension().is_some());
        let Some(out) = named else { return Ok(self.format.unwrap_or(Target::C)) };
        let (format, place) = (Target::of_file(out), out.display().to_string());
        require!(
            self.channels.is_none() || format == Some(Target::C),
            &place,
            "--channels writes a C header; end the name in .h"
        );
        format.ok_or_else(|| {
            let known = joined(Target::all(), |target| format!(".{}", target.extensions[0]));
            let cause =
                format!("no export has this extension. Use one of {known}, or give --format");
            Invalid::new(place, cause)
        })
    }

    pub fn run(self) -> Result<Exit> {
        let format = self.format()?;
        files::spare(self.certificate.iter().chain(&self.channels), &self.out)?;
        let bytes = match &self.channels {
            Some(plant) => channels_header(&files::stem(plant), &files::plant(plant)?).into_bytes(),
            None => {
                let certificate = files::certificate(&self.certificate.unwrap_or_default())?;
                let bytes = format.export(&certificate, self.precision, None)?;
                warn_of_other_figures(&certificate, self.precision)?;
                bytes
            }
        };
        files::write_or_print(self.out.as_deref(), &bytes)?;
        Ok(Exit::Done)
    }
}

/// A fixed-point gain is another gain, and an old certificate's figures may need correcting.
fn warn_of_other_figures(certificate: &Document, precision: Option<Precision>) -> Result<()> {
    let Some(stated) = certificate.as_bounded() else { return Ok(()) };
    let exported = match precision {
        Some(fixed @ Precision::Fixed(_)) => Some(stated.rounded(fixed)?),
        _ => stated.correction(),
    };
    if let Some(exported) = exported.filter(|own| !stated.guarantees.follows_from(&own.guarantees))
    {
        eprintln!("The certificate's figures do not hold for this export. These do:");
        for (label, sentence) in exported.figures_in_words() {
            eprintln!("  {label:<8} {sentence}");
        }
    }
    Ok(())
}
