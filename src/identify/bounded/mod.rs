//! A model, and sets that are sure to hold the true plant if its errors keep their bounds.

pub mod cells;
pub mod constraint;
pub mod contradiction;
pub mod directions;
pub mod dual;
pub mod evidence;
pub mod fit;
mod least_disturbance;
pub mod least_squares;
mod pass;
mod polytope;
pub mod rho;
pub mod row_set;
mod scan;
pub mod search;
mod simplex;
pub mod start;
pub mod transitions;
