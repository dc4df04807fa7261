//! Why a plant was refused, and what to do next.

mod bounded;
pub mod excess;
pub(crate) mod machine;
mod refusal;
pub mod statistical;

pub use refusal::{Advice, Excess, MissingData, Refusal, RefusalCode};
