//! Pages and plots.

mod chart;
pub mod console;
pub mod page;
pub mod sweep_plots;
mod view;
