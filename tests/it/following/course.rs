//! True plants, and a course of set-points to take them through.

use quantcert::certificate::{Document, Format};
use quantcert::pipeline::assess;
use quantcert::plant::Quantizer;
use quantcert::simulate::{Recording, System};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::drivers;
use crate::rig::{self, Rig, normal};
use crate::statistical_robots::export_all;
use crate::truth::{Matrix, Vector};

/// x⁺ = Ax + B(u + load) and y = Cx, with its certificate.
pub struct Case {
    pub name: String,
    pub certificate: Document,
    pub model: (Matrix, Matrix, Matrix),
    /// Each sensor's noise and quantizer.
    sensors: Vec<(f64, Quantizer)>,
    /// Each input's limits are ± this.
    pub limit: f64,
    pub load: f64,
    /// The first so many outputs follow, and step by this.
    pub followed: usize,
    pub step: f64,
    /// How long each set-point is kept.
    pub stay: usize,
    pub is_stable: bool,
}

#[derive(Clone)]
pub struct Sample {
    pub outputs: Vector,
    pub commands: Vector,
    pub is_clipped: bool,
    pub is_alarmed: bool,
}

impl Sample {
    fn new(outputs: Vector, answer: &[f64]) -> Self {
        let (commands, [clipped, _, alarmed]) = answer.split_last_chunk().unwrap();
        let commands = Vector::from_column_slice(commands);
        Self { outputs, commands, is_clipped: *clipped > 0.0, is_alarmed: *alarmed > 0.0 }
    }
}

/// A description with limits on every input, whose first outputs follow.
pub fn following(mut description: Value, followed: usize, limit: f64) -> Value {
    let names = description["states"].as_array().unwrap().iter().map(|state| state["name"].clone());
    description["follow"] = names.take(followed).collect();
    for input in description["inputs"].as_array_mut().unwrap() {
        input["limits"] = json!([-limit, limit]);
    }
    description
}

impl Case {
    pub fn of_rig(rig: &Rig, change: impl FnOnce(&mut Value)) -> Option<Self> {
        let (followed, limit) =
            (rig.b.ncols().min(rig.c.nrows()), if rig.is_held { 12.0 } else { 2.1 });
        let mut description = following(rig.description(0.1), followed, limit);
        change(&mut description);
        let plant = rig::plant(&description);
        Some(Self {
            name: rig.kind.to_owned(),
            certificate: assess("rig", &plant, [rig.record(0).quantized(&plant)]).certificate?,
            model: rig.delayed(),
            sensors: rig.noise.iter().copied().zip(plant.quantizers()).collect(),
            load: 0.1,
            step: rig.sizes()[0],
            stay: 2000,
            is_stable: !rig.is_held,
            followed,
            limit,
        })
    }

    /// A bounded certificate allows no load.
    pub fn of_system(system: &System, method: &str, bits: u32, [step, limit]: [f64; 2]) -> Self {
        let Recording { plant, .. } = system.record(bits, 0).unwrap();
        let (n, mut description) =
            (system.a.nrows(), following(json!(plant.description()), 1, limit));
        description["method"] = json!(method);
        for list in ["states", "inputs"] {
            for (channel, quantizer) in
                description[list].as_array_mut().unwrap().iter_mut().zip(plant.quantizers())
            {
                channel["quantizer"] = if list == "states" {
                    json!({"step": quantizer.step()})
                } else {
                    json!("exact")
                };
            }
        }
        let plant = rig::plant(&description);
        let result = assess("rig", &plant, [system.excite(0).quantized(&plant)]);
        Self {
            name: format!("{} by {method}", system.name),
            certificate: result
                .certificate
                .unwrap_or_else(|| panic!("{:?}", result.identification.reason)),
            model: (system.a.clone(), system.b.clone(), Matrix::identity(n, n)),
            sensors: plant
                .quantizers()
                .into_iter()
                .take(n)
                .map(|quantizer| (0.0, quantizer))
                .collect(),
            load: 0.0,
            followed: 1,
            stay: 2000,
            is_stable: system.a[0] < 1.0,
            step,
            limit,
        }
    }

    /// Rest, a step, far away or out of reach, and back.
    pub fn setpoints(&self) -> [f64; 4] {
        [0.0, 1.0, if self.is_stable { 200.0 } else { -3.0 }, 1.0].map(|steps| steps * self.step)
    }

    /// From a bumpless start at rest, under a command that balances the load.
    pub fn run(&self, format: Format, is_noisy: bool) -> Vec<Vec<Sample>> {
        let ((a, b, c), folder) = (&self.model, tempfile::tempdir().unwrap());
        let (p, m, mut rng) = (c.nrows(), b.ncols(), ChaCha8Rng::seed_from_u64(1));
        export_all(&self.certificate, folder.path());
        let (mut driver, mut x) =
            (drivers::start(folder.path(), format.into(), [p, m]), Vector::zeros(a.nrows()));
        let mut is_first = true;
        let mut sample = |setpoint: f64| {
            let outputs = c * &x;
            let read = |(y, (noise, quantizer)): (&f64, &(f64, Quantizer))| match is_noisy {
                true => quantizer.decode(quantizer.encode(y + noise * normal(&mut rng))),
                false => *y,
            };
            let mut line = vec![f64::from(std::mem::take(&mut is_first))];
            line.extend(
                vec![setpoint; p].into_iter().chain(outputs.iter().zip(&self.sensors).map(read)),
            );
            line.extend(vec![-self.load; m]);
            let sample = Sample::new(outputs, &driver.exchange(&line));
            x = a * &x + b * sample.commands.add_scalar(self.load);
            sample
        };
        self.setpoints().map(|setpoint| (0..self.stay).map(|_| sample(setpoint)).collect()).into()
    }

    /// With no bumpless start, load or noise. `given` turns the outputs into a set-point and readings.
    pub fn run_from(
        &self,
        format: Format,
        mut x: Vector,
        steps: usize,
        given: impl Fn(usize, Vector) -> (f64, Vector),
    ) -> Vec<Sample> {
        let ((a, b, c), folder) = (&self.model, tempfile::tempdir().unwrap());
        let (p, m) = (c.nrows(), b.ncols());
        export_all(&self.certificate, folder.path());
        let mut driver = drivers::start(folder.path(), format.into(), [p, m]);
        let sample = |t: usize| {
            let outputs = c * &x;
            let (setpoint, readings) = given(t, outputs.clone());
            let line = [&[0.0], &*vec![setpoint; p], readings.as_slice(), &vec![0.0; m]].concat();
            let sample = Sample::new(outputs, &driver.exchange(&line));
            x = a * &x + b * &sample.commands;
            sample
        };
        (0..steps).map(sample).collect()
    }

    /// How far the followed outputs are from a set-point, in steps.
    pub fn off(&self, sample: &Sample, setpoint: f64) -> f64 {
        sample.outputs.rows(0, self.followed).add_scalar(-setpoint).amax() / self.step
    }
}
