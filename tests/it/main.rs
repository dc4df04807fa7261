//! The integration tests, as one binary: real Postgres, real HTTP and the true plant.

mod server;
mod truth;

mod access;
mod advice;
mod closed_loop;
mod commands;
mod console;
mod faults;
mod history;
mod lifecycle;
mod protocol;
mod raised_bounds;
mod random_plants;
mod revocation;
mod robots;
mod verification;
mod workers;
