//! Holds each number of a certificate against the true plant's linear loop.

use quantcert::certificate::Certificate;
use serde_json::Value;

use super::case::{Case, PERIOD};
use crate::truth::{self, Matrix, Vector};

/// A certificate, with the true loop that it makes.
pub struct Promise<'a> {
    pub case: &'a Case,
    pub certificate: Certificate,
    operation: Value,
    /// Each channel's value at the operating point.
    pub rest: Vec<f64>,
    /// How far the true plant moves from there in a step.
    pub drift: Vector,
    pub closed: Matrix,
}

impl<'a> Promise<'a> {
    pub fn new(case: &'a Case, document: &[u8]) -> Self {
        let certificate: Certificate = serde_json::from_slice(document).unwrap();
        let operation = serde_json::from_slice::<Value>(document).unwrap()["operation"].take();
        let (n, m) = case.b.shape();
        let at = certificate.operating_point.as_ref();
        let x = at.map_or(Vector::zeros(n), |at| at.state.clone().into());
        let u = at.map_or(Vector::zeros(m), |at| at.input.clone().into());
        let mut drift = &case.a * &x + &case.b * &u + &case.offset - &x;
        drift.rows_range_mut(case.measured..).fill(0.0);
        let rest = [&x.as_slice()[..case.measured], u.as_slice()].concat();
        let closed = &case.a - &case.b * &certificate.k;
        Self { case, certificate, operation, rest, drift, closed }
    }

    pub fn size(&self, x: &Vector) -> f64 {
        x.dot(&(&self.certificate.p * x)).sqrt()
    }

    /// The level from which a start is promised to stay safe.
    pub fn start_level(&self) -> f64 {
        let guarantees = &self.certificate.guarantees;
        match guarantees.stays_safe {
            true => guarantees.safe_level.unwrap_or(f64::INFINITY),
            false => self.operation["safe_start_level"].as_f64().unwrap_or(0.0),
        }
    }

    /// The states after one error on a channel or, past the channels, one push on a state.
    pub fn response(&self, source: usize) -> impl Iterator<Item = Vector> {
        let (Case { a, b, samples, measured, devices, .. }, k) = (self.case, &self.certificate.k);
        (0..).scan(Vector::zeros(a.nrows()), move |x, age| {
            let error = if source < *measured { 1.0 } else { -1.0 };
            let is_it = |i: usize| samples.get(i) == Some(&(source, age));
            let mut u = -(k * x.map_with_location(|i, _, x| if is_it(i) { x + error } else { x }));
            let mut push = Vector::zeros(x.len());
            match (age, source.checked_sub(devices.len())) {
                (0, Some(state)) => push[state] = 1.0,
                (0, None) if source >= *measured => u[source - measured] += 1.0,
                (0, None) if source == 0 && x.len() > samples.len() => push[samples.len()] = PERIOD,
                _ => {}
            }
            *x = a * &*x + b * u + push;
            Some(x.clone())
        })
    }

    /// The exact worst case of each state. `export` picks which of a sensor's `to_centre` applies.
    fn worst_case(&self, equilibrium: &Vector, export: usize) -> Vector {
        let Case { devices, disturbance, measured, .. } = self.case;
        let (mut least, mut most) = (equilibrium.clone(), equilibrium.clone());
        for source in 0..devices.len() + measured {
            let [low, high] = match devices.get(source) {
                Some(sensor) if source < *measured => {
                    sensor.errors().map(|e| e + sensor.to_centre[export])
                }
                Some(actuator) => actuator.errors(),
                None => [-1.0, 1.0].map(|side| side * disturbance[source - devices.len()]),
            };
            let mut largest = 0.0f64;
            for (age, x) in self.response(source).enumerate().take(20_000) {
                least += x.map(|x| (x * low).min(x * high));
                most += x.map(|x| (x * low).max(x * high));
                largest = largest.max(self.size(&x));
                if age > 3 && self.size(&x) <= 1e-7 * largest {
                    break;
                }
            }
        }
        most.sup(&-least)
    }

    /// Returns the largest ratio of `settles_within` to the true worst case.
    pub fn audit(&self) -> Result<f64, &'static str> {
        let (case, certificate) = (self.case, &self.certificate);
        let require = |holds: bool, otherwise| if holds { Ok(()) } else { Err(otherwise) };
        let g = truth::beside(&case.a, &case.b);
        require(truth::set_contains(certificate, &g), "the set misses the plant")?;
        truth::assert_holds_on(certificate, &g);

        let (n, guarantees) = (case.a.nrows(), &certificate.guarantees);
        let equilibrium = (Matrix::identity(n, n) - &self.closed).lu().solve(&self.drift).unwrap();
        // This file's own round-off, where the promise is that a state ends at zero.
        let within = |values: &Vector, bounds: &[f64]| {
            let dust = |i: usize| 1e-9 * self.size(values) / certificate.p[(i, i)].sqrt();
            (0..bounds.len()).all(|i| values[i].abs() <= bounds[i] + dust(i))
        };
        if let Some(at) = &certificate.operating_point {
            require(within(&self.drift, &at.drift), "drift")?;
            let mut offsets = case.offset.iter().zip(&at.offset);
            require(offsets.all(|(c, [low, high])| low <= c && c <= high), "offset")?;
            require(
                within(&equilibrium, guarantees.equilibrium_within.as_ref().unwrap()),
                "equilibrium",
            )?;
        }
        require(self.costs_hold(&equilibrium), "the cost from the operating point")?;
        let worst = self.worst_case(&equilibrium, 0).sup(&self.worst_case(&equilibrium, 1));
        require(
            within(&worst, &guarantees.settles_within),
            "settles_within, against the exact worst case",
        )?;
        Ok((0..case.measured).map(|i| guarantees.settles_within[i] / worst[i]).fold(0.0, f64::max))
    }

    /// From x0, or from each axis.
    fn costs_hold(&self, equilibrium: &Vector) -> bool {
        let (Certificate { k, cost, cost_bound, .. }, n) = (&self.certificate, self.drift.len());
        let stated = |name: &str| self.operation["from_operating_point"][name].as_f64();
        let [distance, resting] =
            ["distance", "resting_cost"].map(|name| stated(name).unwrap_or(0.0));
        let stage = &cost.q + k.transpose() * &cost.r * k;
        let starts: Vec<Vector> = match &cost.x0 {
            Some(x0) => vec![x0.clone().into()],
            None => (0..n).map(|i| Vector::from_fn(n, |j, _| f64::from(i == j))).collect(),
        };
        let (mut to_equilibrium, mut holds) = (0.0, true);
        for start in starts {
            let (mut x, mut paid) = (start.clone(), 0.0);
            for steps in 1..300 {
                paid += x.dot(&(&stage * &x));
                to_equilibrium += (&x - equilibrium).dot(&(&stage * (&x - equilibrium)));
                holds &= paid.sqrt()
                    <= self.size(&start) + distance + (f64::from(steps) * resting).sqrt();
                x = &self.closed * x + &self.drift;
            }
        }
        holds && to_equilibrium <= stated("cost_bound").unwrap_or(*cost_bound)
    }
}
