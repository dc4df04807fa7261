//! Reading a certificate of a bounded method as a [`Certificate`].

use crate::certificate::{Certificate, Rejection, Unverified};

impl Unverified {
    /// [`Self::verified`], for a certificate of a bounded method.
    pub fn verify(self, public_key: Option<&str>) -> Result<Certificate, Rejection> {
        let other =
            || Rejection("it is not of a bounded method; Unverified::verified reads it".into());
        self.verified(public_key)?.into_bounded().ok_or_else(other)
    }
}
