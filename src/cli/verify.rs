use std::path::PathBuf;

use anyhow::Result;

use super::files::{self, LogArgs};
use super::terminal::{progress, say};
use super::{Exit, report};
use crate::certificate::{Document, Rejection, Unverified, verify_compact};
use crate::pipeline::{Source, follows_from};
use crate::snapshots::{Archive, Numbered};
use crate::text::shortened;

/// Check a certificate in exact arithmetic, with no server and no solver
#[derive(clap::Args)]
#[command(after_help = "Examples:
  quantcert verify certificate.json
  quantcert verify certificate.json --data log.csv
  quantcert verify certificate.json --data export.jsonl --public-key 3b6a27…")]
pub struct Args {
    /// The certificate, as JSON or compact binary
    #[arg(value_name = "CERTIFICATE.json")]
    certificate: PathBuf,
    /// Also prove that its uncertainty set follows from these logs, batches or this export
    #[arg(long, num_args = 1.., value_name = "FILE")]
    data: Vec<PathBuf>,
    /// Require the signature of this key, from the server's /v1/signing-key
    #[arg(long, env = "QUANTCERT_PUBLIC_KEY", value_name = "HEX")]
    public_key: Option<String>,
    #[command(flatten)]
    columns: LogArgs,
}

impl Args {
    pub fn run(self) -> Result<Exit> {
        match self.check() {
            Err(error) if error.is::<Rejection>() => {
                say!("DOES NOT HOLD: {error}");
                Ok(Exit::No)
            }
            checked => checked.map(|()| Exit::Done),
        }
    }

    fn check(&self) -> Result<()> {
        let public_key = self.public_key.as_deref();
        let read =
            files::read(&self.certificate, |bytes| match verify_compact(bytes, public_key) {
                Some(verdict) => Ok(Err(verdict)),
                None => Unverified::from_json(bytes).map(Ok),
            });
        let certificate = match read? {
            Ok(unverified) => unverified.verified(public_key)?,
            Err(compact) => {
                compact?;
                Rejection::unless(
                    self.data.is_empty(),
                    "a compact certificate has no set to check against data",
                )?;
                say!("SIGNED by that key. The proof itself is in the JSON certificate.");
                return Ok(());
            }
        };
        let source = (!self.data.is_empty()).then(|| self.follows_from_data(&certificate));
        let data = match source.transpose()? {
            None => "not checked; --data proves that the set follows from it",
            Some(Source::Same) => "the set follows from it, and it is the data that was used",
            Some(Source::Extended) => {
                "the set follows from it, and it begins with the data that was used"
            }
            Some(Source::Other) => {
                "the set follows from it, though by its digest it is not the very data that was used"
            }
        };
        let head = certificate.head();
        say!("HOLDS: {}, version {}", shortened(head.plant, 64), head.version);
        report::promises(&certificate);
        report::paragraph("Data", data);
        report::paragraph(
            "Signature",
            &match (head.signature, public_key) {
                (None, _) => "none".to_owned(),
                (Some(_), Some(_)) => "valid, by the key given".to_owned(),
                (Some(signature), None) => {
                    format!("valid, by {}; --public-key insists on one key", signature.public_key)
                }
            },
        );
        Ok(())
    }

    fn follows_from_data(&self, certificate: &Document) -> Result<Source> {
        let _working = progress("checking the data", None);
        let (plant, used) = (certificate.assumed_plant()?, certificate.head().data);
        let mut batches = Vec::new();
        for file in &self.data {
            batches.extend(files::read(file, |bytes| {
                if !Archive::is_one(bytes) {
                    return Ok(self.columns.parse(&plant, bytes)?.0);
                }
                let selected = Archive::read(bytes)?.select(
                    &plant,
                    used.epoch,
                    used.last_batch,
                    &used.excluded_batches,
                );
                Ok(selected.into_iter().map(|numbered| numbered.batch).collect())
            })?);
        }
        let batches: Vec<Numbered> =
            (1..).zip(batches).map(|(number, batch)| Numbered { number, batch }).collect();
        Ok(follows_from(certificate, &batches)?)
    }
}
