use std::path::PathBuf;

use anyhow::Result;
use serde_json::Value;

use super::files;
use super::logs::{self, LogArgs};
use super::terminal::{progress, say};
use super::{Exit, report};
use crate::base::text::{parse_json, shortened};
use crate::certificate::{
    Document, Grounds, Rejection, SuccessiveKey, Trusted, Unverified, verify_compact, vouched_for,
};
use crate::pipeline::issued;
use crate::plant::Plant;
use crate::snapshots::Archive;

/// Check a certificate in exact arithmetic, with no server and no solver
#[derive(clap::Args)]
#[command(after_help = "Examples:
  quantcert verify certificate.json
  quantcert verify certificate.json --data log.csv --plant plant.json
  quantcert verify certificate.json --data export.jsonl --public-key 3b6a27…")]
pub struct Args {
    /// The certificate, as JSON or compact binary
    #[arg(value_name = "CERTIFICATE.json")]
    certificate: PathBuf,
    /// Also prove that its uncertainty set follows from these logs, batches or this export
    #[arg(long, num_args = 1.., value_name = "FILE")]
    data: Vec<PathBuf>,
    /// Require that it assumes just what this plant file declares
    #[arg(long, value_name = "PLANT.json")]
    plant: Option<PathBuf>,
    /// Require the signature of this key, from the server's /v1/signing-key
    #[arg(long, env = "QUANTCERT_PUBLIC_KEY", value_name = "HEX")]
    public_key: Option<String>,
    /// Also take any key that this one vouches for in the answer of /v1/signing-key
    #[arg(long, value_name = "KEYS.json", requires = "public_key")]
    keys: Option<PathBuf>,
    #[command(flatten)]
    columns: LogArgs,
}

#[derive(serde::Deserialize)]
struct Keys {
    succession: Vec<SuccessiveKey>,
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

    /// The key that was given, and those that it vouches for.
    fn trusted_keys(&self) -> Result<Vec<String>> {
        let Some(given) = &self.public_key else { return Ok(Vec::new()) };
        let listed = self.keys.as_ref().map(|file| files::read(file, parse_json::<Keys>));
        let succession = listed.transpose()?.map(|keys| keys.succession).unwrap_or_default();
        Ok(vouched_for(&succession, given.trim()).into_iter().map(str::to_owned).collect())
    }

    fn check(&self) -> Result<()> {
        let keys = self.trusted_keys()?;
        let public_key = keys.first().map(String::as_str);
        let read = files::read(&self.certificate, |bytes| {
            let by_any =
                keys.iter().find_map(|key| verify_compact(bytes, Some(key)).filter(Result::is_ok));
            match by_any.or_else(|| verify_compact(bytes, public_key)) {
                Some(verdict) => Ok(Err(verdict)),
                None => Unverified::from_json(bytes).map(Ok),
            }
        });
        let certificate = match read? {
            Ok(unverified) => {
                let signer =
                    keys.iter().map(String::as_str).find(|&key| Some(key) == unverified.signer());
                unverified.verified(signer.or(public_key))?
            }
            Err(compact) => {
                compact?;
                Rejection::unless(
                    self.data.is_empty() && self.plant.is_none(),
                    "a compact certificate has no set or assumptions to check against a file",
                )?;
                say!("SIGNED by that key. The proof itself is in the JSON certificate.");
                return Ok(());
            }
        };
        let plant = certificate.assumed_plant()?;
        if let Some(file) = &self.plant {
            same_assumptions(&certificate.declared_plant()?, &files::plant(file)?)?;
        }
        let data =
            (!self.data.is_empty()).then(|| self.follows_from_data(&certificate)).transpose()?;
        let grounds = Grounds {
            has_data: data.is_some(),
            has_own_plant: self.plant.is_some(),
            has_key: public_key.is_some(),
        };

        let head = certificate.head();
        let (name, corrected) = (shortened(head.plant, 64), certificate.correction());
        let verdict = if corrected.is_some() { "HOLDS AS CORRECTED" } else { "HOLDS" };
        say!("{verdict}: {name}, version {}", head.version);
        report::promises(corrected.as_ref().unwrap_or(&certificate));
        if corrected.is_some() {
            report::paragraph(
                "Corrected",
                "Its own figures for settling or saturation leave out start-up, an actuator that rounds down, or an encoder's word, and do not hold. Those above do, and its exports use them. Certify again for a document that has them.",
            );
        }
        say!("");
        report::list("Proved", certificate.proved(&plant, grounds));
        let trusted = certificate.trusted(&plant, grounds).into_iter();
        let trusted = trusted.map(|Trusted { claim, remedy }| format!("{claim} {remedy}"));
        report::list("On trust", trusted);
        report::paragraph("Data", data.as_deref().unwrap_or("not checked"));
        let signature = head.signature.map(|signed| format!("valid, by {}", signed.public_key));
        report::paragraph("Signature", signature.as_deref().unwrap_or("none"));
        Ok(())
    }

    /// Returns how it follows, in words.
    fn follows_from_data(&self, certificate: &Document) -> Result<String> {
        let _working = progress("checking the data", None);
        let (plant, used) = (certificate.assumed_plant()?, certificate.head().data);
        // A bounded certificate does not say how its logs were named.
        let plant = match &self.plant {
            Some(file) => plant.reading_like(&files::plant(file)?)?,
            None => plant,
        };
        let batches = logs::each_or_together(&self.data, |log| {
            if !Archive::is_one(&log.part(0, 4096)?) {
                return Ok(self.columns.parse(&plant, log)?.batches);
            }
            let archive = Archive::read(&files::whole(log)?)?;
            let selected =
                archive.select(&plant, used.epoch, used.last_batch, &used.excluded_batches);
            // Under a retention policy, a certificate need not start at its epoch's first batch.
            let earlier = selected.len().saturating_sub(used.batches);
            Ok(selected.into_iter().skip(earlier).map(|numbered| numbered.batch).collect())
        })?;
        Ok(issued(certificate).confirm(&files::numbered(batches.concat()))?.1)
    }
}

/// Names the first field in which the plants differ, other than in remarks and the choice of set.
fn same_assumptions(assumed: &Plant, declared: &Plant) -> Result<(), Rejection> {
    let [assumed, declared] = [assumed, declared].map(|plant| {
        let mut spec = plant.description().clone();
        if !plant.errors_average_out() {
            spec.method = Default::default();
        }
        (spec.to_confirm, spec.raise_bounds) = (Vec::new(), true);
        (spec.sources, spec.timing, spec.wraps, spec.log_period, spec.trim) = Default::default();
        serde_json::json!(spec)
    });
    match difference(&assumed, &declared) {
        Some((place, [assumed, declared])) => Err(Rejection(format!(
            "it assumes {} for {}, where the plant file has {}",
            shortened(&assumed.to_string(), 200),
            place.trim_start_matches('.'),
            shortened(&declared.to_string(), 200)
        ))),
        None => Ok(()),
    }
}

fn difference<'a>(a: &'a Value, b: &'a Value) -> Option<(String, [&'a Value; 2])> {
    let inside = |step: String, a, b| difference(a, b).map(|(place, both)| (step + &place, both));
    match (a, b) {
        (Value::Object(left), Value::Object(right)) => {
            let mut keys = left.keys().chain(right.keys());
            keys.find_map(|key| inside(format!(".{key}"), &a[key], &b[key]))
        }
        (Value::Array(left), Value::Array(right)) if left.len() == right.len() => {
            (0..left.len()).find_map(|i| inside(format!("[{i}]"), &left[i], &right[i]))
        }
        _ => (a != b).then_some((String::new(), [a, b])),
    }
}
