//! The integration tests, as one binary: real Postgres, real HTTP and the true plant.

mod drivers;
mod process;
mod rig;
mod server;
mod truth;

mod access;
mod advice;
mod cells;
mod closed_loop;
mod commands;
mod console;
mod disk_margins;
mod experiments;
mod exports;
mod faults;
mod fleet;
mod following;
mod frozen;
mod gains;
mod history;
mod layers;
mod lifecycle;
mod logs;
mod protocol;
mod raised_bounds;
mod random_plants;
mod random_rigs;
mod revocation;
mod rivals;
mod robots;
mod statistical;
mod statistical_advice;
mod statistical_robots;
mod statistical_service;

mod unmodelled;
mod untidy_logs;
mod vectors;
mod verification;
mod verify_command;
mod whole_road;
mod workers;
