//! How a certified feedback follows set-points: it acts on the plant's distance from a reference.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Rejection;
use crate::base::text::{at_least, at_most, listed};
use crate::linalg::{self, Matrix, rows};
use crate::model::Reference;
use crate::model::controller::{Follower, NO_LIMIT};
use crate::plant::{Description, MAX_MAGNITUDE, Plant};

/// The share of its terms by which a stated equilibrium may move in a step.
const AT_REST: f64 = 1e-6;

/// u = u_ref − K (x − x_ref), where the model runs beside the plant to give x_ref and u_ref.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Following {
    /// The followed states, in the order of their integrators.
    pub outputs: Vec<Followed>,
    /// K₀ in u_ref = u* − K₀ (x_ref − x*), over the states without integrators.
    #[serde(with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub reference_gain: Matrix,
    /// The feedforward. A row for each channel and a column for each followed state: how far the
    /// channel's equilibrium moves when that set-point rises by 1.
    #[serde(with = "rows")]
    #[schema(value_type = Vec<Vec<f64>>)]
    pub steady: Matrix,
    /// What holds during a move, and while a command is clipped.
    pub statements: Vec<String>,
}

/// A state that follows a set-point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Followed {
    /// Its name.
    pub name: String,
    /// How fast its set-point is ramped, in its unit a second; null for no limit.
    pub rate_limit: Option<f64>,
    /// The range to which its set-point is held: its limits, or less for a plant that clipping could upset.
    pub range: Option<[f64; 2]>,
    /// The rate limit as declared. A plant that clipping could upset may get a lower one.
    pub declared_rate_limit: Option<f64>,
    /// Whether its integrator's weight was chosen for the loop, rather than declared.
    pub integral_is_chosen: bool,
}

impl Following {
    /// `model` is [A B] without integrators.
    pub(crate) fn reference(&self, plant: &Plant, model: Matrix) -> Result<Reference, Rejection> {
        let (layout, followed, n) = (plant.layout(), plant.integrated(), model.nrows());
        let names = followed.iter().map(|&state| &plant.signal(state).name);
        let is_usable = |Followed { rate_limit, range, .. }: &Followed| {
            rate_limit.is_none_or(|rate| rate > 0.0 && rate <= MAX_MAGNITUDE)
                && range.is_none_or(|[low, high]| low < high && (-low).max(high) <= MAX_MAGNITUDE)
        };
        let fits = !followed.is_empty()
            && self.outputs.iter().map(|output| &output.name).eq(names)
            && self.outputs.iter().all(is_usable)
            && self.reference_gain.shape() == (layout.inputs, n)
            && self.steady.shape() == (plant.signals().len(), followed.len())
            && self.steady.select_rows(&followed) == linalg::identity(followed.len());
        let rest = Reference::at_rest(&model, layout.measured).filter(|_| fits);
        let rest = rest.ok_or_else(|| Rejection("its following does not fit its plant".into()))?;
        Ok(Reference {
            steady: rest * &self.steady,
            gain: self.reference_gain.clone(),
            model,
            followed,
        })
    }

    /// The numbers that run it beside the gain `k`. With `is_single`, float32 holds the limits.
    pub(super) fn follower(
        &self,
        plant: &Plant,
        reference: &Reference,
        (k, slews): (&Matrix, &[f64]),
        is_single: bool,
    ) -> Result<Follower, Rejection> {
        let (n, count, none) =
            (reference.states(), reference.followed.len(), [-NO_LIMIT, NO_LIMIT]);
        let spread = |rows: Matrix| rows.insert_columns(n, count, 0.0);
        let limits = |j: usize, side: usize| {
            let limit = plant.inputs()[j].linear_range().unwrap_or(none)[side];
            if is_single { inward(limit, side == 1) } else { limit }
        };
        let moves = |which: usize, column: usize| {
            let Followed { rate_limit, range, .. } = self.outputs[which];
            let [low, high] = range.unwrap_or(none);
            [rate_limit.map_or(NO_LIMIT, |rate| rate * plant.period()), low, high][column]
        };
        let ill_posed = || Rejection("its reference or integrators do nothing".into());
        let (summing, weighted) =
            (k.columns(n, count), k.columns(n, count).tr_mul(&plant.cost().r));
        let slowest = reference.move_steps().ok_or_else(ill_posed)?.into_iter().fold(2.0, f64::max);
        Ok(Follower {
            fade: linalg::single((1.0 - slowest.recip()).min(0.9999)),
            limits: Matrix::from_fn(k.nrows(), 2, limits),
            slews: slews.to_vec(),
            moves: Matrix::from_fn(count, 3, moves),
            steady: spread(reference.steady.transpose()),
            gain: spread(reference.gain.clone()),
            predictor: spread(reference.model.rows(0, plant.roles().outputs).into()),
            unwind: linalg::solve(&(&weighted * summing), &weighted).ok_or_else(ill_posed)?,
        })
    }

    /// The description as it was declared: with `follow`, and without what was chosen for it.
    pub(crate) fn declared(&self, mut description: Description) -> Description {
        description.follow = self.outputs.iter().map(|output| output.name.clone()).collect();
        description.rate_limits.clear();
        for output in &self.outputs {
            let rate = output.declared_rate_limit;
            description.rate_limits.extend(rate.map(|rate| (output.name.clone(), rate)));
            let state = description.states.iter_mut().find(|state| state.name == output.name);
            if let Some(state) = state.filter(|_| output.integral_is_chosen) {
                state.integral = None;
            }
        }
        description
    }

    /// Each sentence with a label; from the numbers, rather than from the document's own words.
    pub(crate) fn in_words(&self, plant: &Plant) -> Vec<(&'static str, String)> {
        let names: Vec<&str> = self.outputs.iter().map(|output| &*output.name).collect();
        let (names, inputs) = (listed(&names), plant.inputs());
        let unlimited = inputs.iter().filter(|input| input.linear_range().is_none());
        let unlimited: Vec<&str> = unlimited.map(|input| &*input.name).collect();
        let names = match plant.mechanism().is_some_and(|it| it.is_position()) {
            true => format!("{names} beyond its deadband"),
            false => names,
        };
        let mut words = vec![(
            "Follows",
            format!(
                "The proof covers the feedback with its integrators, which acts on the distance from a reference model. While no command is clipped, the loop is stable at every set-point at which the plant is as it was in the log, and a constant load leaves no steady error in {names}. Costs and settling figures are for set-points at the operating point; elsewhere the model's error acts as a further load."
            ),
        )];
        if unlimited.len() < inputs.len() {
            words.push(("Clipped", "Commands stay within their limits. While one is clipped, nothing is proved of the plant, and an unstable one can be lost. The reference is held back with the plant, so the integrators sum only the model's error, and do not wind up.".to_owned()));
        }
        if !unlimited.is_empty() {
            let sentence = format!(
                "Nothing holds {} back. If an actuator saturates there, the integrators wind up: declare its limits.",
                listed(&unlimited)
            );
            words.push(("No limits", sentence));
        }
        for Followed { name, rate_limit, range, .. } in &self.outputs {
            let Some(rate) = rate_limit else { continue };
            let range = range.map(|[low, high]| {
                let (low, high) = (at_most(low), at_least(high));
                format!(", and held between {low} and {high}")
            });
            let range = range.unwrap_or_default();
            words.push((
                "Moves",
                format!("The set-point of {name} is ramped at {rate} a second{range}. The plant may briefly move faster."),
            ));
        }
        words
    }
}

/// In floating point: the reference rests at each set-point, and gets there.
pub(super) fn check(reference: &Reference) -> Result<(), Rejection> {
    let Reference { model, steady, .. } = reference;
    let moved = model * steady - steady.rows(0, reference.states());
    let allowed = (model.abs() * steady.abs() + steady.rows(0, reference.states()).abs()) * AT_REST;
    let rests = moved.iter().zip(&allowed).all(|(moved, allowed)| moved.abs() <= *allowed);
    Rejection::unless(rests, "its feedforward is not an equilibrium of its model")?;
    let is_stable = linalg::spectral_radius(&reference.closed()) < 1.0;
    Rejection::unless(is_stable, "its reference_gain does not stabilise its model")
}

/// The nearest float32 that is not past a limit.
fn inward(limit: f64, is_upper: bool) -> f64 {
    let nearest = limit as f32;
    f64::from(match is_upper {
        true if f64::from(nearest) > limit => nearest.next_down(),
        false if f64::from(nearest) < limit => nearest.next_up(),
        _ => nearest,
    })
}
