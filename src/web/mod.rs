//! Pages and plots.

pub mod chart;
pub mod sweep_plots;
