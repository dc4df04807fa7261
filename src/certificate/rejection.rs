//! Why a certificate does not hold.

use crate::base::text::Invalid;

/// Why a certificate does not hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Rejection(pub String);

impl Rejection {
    pub(crate) fn of_plant(fault: Invalid) -> Self {
        Self(format!("its plant is not valid: {fault}"))
    }

    pub(crate) fn unless(holds: bool, otherwise: impl Into<String>) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self(otherwise.into())) }
    }

    pub(crate) fn unbounded() -> Self {
        Self("its set is unbounded".into())
    }
}
