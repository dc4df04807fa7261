//! The certificate, its check and its exports. Nothing here knows a solver.

mod any;
mod bounded;
mod document;
mod exact;
mod export;
mod family;
mod following;
mod offer;
mod operation;
mod proof;
mod signature;
pub(crate) mod statistical;
mod succession;
mod trust;
mod uncertainty;
pub(crate) mod witness;
mod words;

pub use any::Document;
use any::Head;
pub use bounded::BoundedCertificate;
pub use document::{Assumptions, Certificate, FORMAT, Multipliers, OperatingPoint, Provenance};
pub use export::{Format, Precision, ROBOT_HEADER, channels_header, verify_compact};
pub(crate) use export::{harmless, identifier};
pub(crate) use following::{Followed, Following};
pub(crate) use offer::{OFFER_MEDIA_TYPE, signed_offer};
pub(crate) use operation::{Errors, Loop};
pub use operation::{Guarantees, OffsetCost, Operation};
pub(crate) use proof::Proof;
pub use signature::{Signature, SigningKey};
pub(crate) use statistical::Realised;
pub use statistical::StatisticalCertificate;
pub(crate) use succession::{SuccessiveKey, vouched_for};
pub(crate) use trust::{Grounds, Trusted};
pub use uncertainty::Uncertainty;
pub use witness::Witness;

use crate::base::text::{self, Invalid, require};

/// Why a certificate does not hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Rejection(pub String);

impl Rejection {
    fn of_plant(fault: Invalid) -> Self {
        Self(format!("its plant is not valid: {fault}"))
    }

    pub(crate) fn unless(holds: bool, otherwise: impl Into<String>) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self(otherwise.into())) }
    }
}

/// A certificate read from a file, and not yet trusted.
#[derive(Clone, Debug)]
pub struct Unverified {
    certificate: Document,
    document: serde_json::Value,
}

impl Unverified {
    /// Parses a certificate without checking it.
    pub fn from_json(bytes: &[u8]) -> Result<Self, Invalid> {
        let mut document: serde_json::Value = text::parse_json(bytes)?;
        let format = &document["format"];
        require!(!format.is_null(), "format", "it is missing, so this is not a certificate");
        let known = [FORMAT, statistical::FORMAT];
        require!(
            known.iter().any(|known| format == known),
            "format",
            "this version reads {}, not {format}",
            text::listed(&known)
        );
        let certificate = match format == FORMAT {
            true => {
                // Read alone, its core names the place of a fault; flattened, it would not.
                text::parse_json::<Certificate>(bytes)?;
                Document::Bounded(text::parse_json(bytes)?)
            }
            false => Document::Statistical(text::parse_json(bytes)?),
        };
        // Generated clients parse the time, and write the same instant their own way.
        document["issued_at"] = serde_json::json!(certificate.head().issued_at);
        Ok(Self { certificate, document })
    }

    /// The public key that it claims to be signed by.
    pub(crate) fn signer(&self) -> Option<&str> {
        self.certificate.head().signature.map(|signature| signature.public_key.as_str())
    }

    /// Checks the proof and any signature. With `public_key`, that key must have signed it.
    pub fn verified(self, public_key: Option<&str>) -> Result<Document, Rejection> {
        self.certificate.check()?;
        let signature = self.certificate.head().signature;
        match signature {
            Some(signature) => signature.check(self.document)?,
            None => Rejection::unless(public_key.is_none(), "it is not signed")?,
        }
        if let Some((expected, signature)) = public_key.zip(signature) {
            let same = expected.trim().eq_ignore_ascii_case(&signature.public_key);
            Rejection::unless(same, "it is signed by another key than the one given")?;
        }
        Ok(self.certificate)
    }
}
