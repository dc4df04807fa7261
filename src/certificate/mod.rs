//! The certificate and its check, with a folder for each format. Nothing here knows a solver or a fit.

mod bounded;
pub(crate) mod disk;
mod document;
mod exact;
mod following;
mod format;
mod monitor;
mod notes;
mod offer;
mod precision;
pub(crate) mod proof;
mod provenance;
mod rejection;
mod signature;
pub(crate) mod statistical;
mod succession;
mod trust;
mod unverified;

pub use bounded::{
    Assumptions, BoundedCertificate, Certificate, FORMAT, Guarantees, Multipliers, OffsetCost,
    OperatingPoint, Operation, Uncertainty, Witness,
};
pub(crate) use bounded::{DiskMargin, conversion_error, is_too_coarse, witness};
pub use document::Document;
pub(crate) use exact::Exact;
pub(crate) use following::{Followed, Following};
pub(crate) use format::{CertificateFormat, Head, LoopModel, PartsMut, Scope, Trusted};
pub(crate) use monitor::Monitor;
pub(crate) use notes::{Note, NoteKind};
pub(crate) use offer::{OFFER_MEDIA_TYPE, signed_offer};
pub use precision::Precision;
pub use provenance::Provenance;
pub use rejection::Rejection;
pub(crate) use signature::is_signed;
pub use signature::{Signature, SigningKey};
pub(crate) use statistical::Realised;
pub use statistical::StatisticalCertificate;
pub(crate) use succession::{SuccessiveKey, vouched_for};
pub(crate) use trust::Grounds;
pub use unverified::Unverified;

// Released paths, of items that live further down.
pub use crate::compat::export::Format;
pub use crate::export::{ROBOT_HEADER, channels_header, verify_compact};
