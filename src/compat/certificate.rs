//! A certificate of a bounded method as a [`Certificate`], without its optional parts.

use crate::certificate::{
    BoundedCertificate, Certificate, Document, Precision, Rejection, SigningKey, Unverified,
};

impl Certificate {
    fn whole(&self) -> BoundedCertificate {
        self.clone().into()
    }

    /// [`BoundedCertificate::check`], for one with no optional parts.
    pub fn check(&self) -> Result<(), Rejection> {
        self.whole().check()
    }

    /// [`BoundedCertificate::rounded`], likewise.
    pub fn rounded(&self, precision: Precision) -> Result<Self, Rejection> {
        Ok(self.whole().rounded(precision)?.core)
    }
}

impl Unverified {
    /// [`Self::verified`], for a certificate of a bounded method.
    pub fn verify(self, public_key: Option<&str>) -> Result<Certificate, Rejection> {
        let other =
            || Rejection("it is not of a bounded method; Unverified::verified reads it".into());
        core_of(self.verified(public_key)?).ok_or_else(other)
    }
}

impl SigningKey {
    /// Signs the certificate as it stands.
    pub fn sign(&self, certificate: &mut Certificate) {
        certificate.signature = Some(self.signature_of(certificate));
    }
}

pub fn core_of(document: Document) -> Option<Certificate> {
    document.as_bounded().map(|bounded| bounded.core.clone())
}
