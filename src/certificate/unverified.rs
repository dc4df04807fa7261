//! Reading a certificate from a file.

use super::{Certificate, Document, FORMAT, Rejection, statistical};
use crate::base::text::{self, Invalid, require};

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
        let known = [&[FORMAT][..], &statistical::FORMATS].concat();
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
