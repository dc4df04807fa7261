//! Certifies a simulated spring from 8-bit samples, and runs its controller on the true plant.
//!
//! ```sh
//! cargo run --example closed_loop
//! ```

use anyhow::{Context, Result};
use nalgebra::DVector;
use quantcert::pipeline::assess;
use quantcert::simulate::{Recording, System};

fn main() -> Result<()> {
    let spring = System::example("mass_spring_damper").context("it is one of the examples")?;
    let Recording { plant, batch } = spring.record(8, 0)?;
    let certificate = assess("spring", &plant, [batch]).certificate.context("it was refused")?;

    let (mut controller, mut x) = (certificate.controller()?, spring.start());
    for step in 0..=100 {
        let u = DVector::from_column_slice(controller.step(x.as_slice())?);
        if step % 20 == 0 {
            println!("step {step:3}: position {:8.5}, force {:8.5}", x[0], u[0]);
        }
        x = &spring.a * x + &spring.b * u;
    }
    Ok(())
}
