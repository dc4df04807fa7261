//! Limited-memory BFGS, for a function that is smooth where it exists and steep toward that edge.

use std::collections::VecDeque;

use crate::linalg::Vector;

const MEMORY: usize = 20;
const MOST_STEPS: usize = 150;
/// The variables are logarithms, and none moves further than this in a step.
const LONGEST_STEP: f64 = 2.0;
/// Progress is judged over this many steps.
const PATIENCE: usize = 8;

/// A function at one point.
pub struct Sample<T> {
    pub at: Vector,
    pub value: f64,
    pub gradient: Vector,
    /// A positive estimate of the Hessian's diagonal.
    pub curvature: Vector,
    /// What else the function worked out there.
    pub solution: T,
}

/// Descends until less than about `tolerance` is left to gain, or a sample `is_enough`. Returns the
/// last sample, and whether it ended so rather than by a breakdown.
pub fn descend<T>(
    mut now: Sample<T>,
    tolerance: f64,
    sample: impl Fn(Vector) -> Option<Sample<T>>,
    is_enough: impl Fn(&Sample<T>) -> bool,
) -> (Sample<T>, bool) {
    let (mut pairs, mut values) = (VecDeque::<(Vector, Vector)>::new(), vec![now.value]);
    while values.len() <= MOST_STEPS {
        let to_gain = left_to_gain(&now);
        let has_stalled =
            values.iter().rev().nth(PATIENCE).is_some_and(|then| then - now.value < tolerance);
        if to_gain < tolerance || is_enough(&now) {
            return (now, true);
        }
        if has_stalled {
            return (now, to_gain < 100.0 * tolerance);
        }
        let direction = direction(&now, &pairs);
        let slope = direction.dot(&now.gradient);
        let first = (LONGEST_STEP / direction.amax()).min(1.0);
        let next = (0..12).map(|tries| first * 0.35f64.powi(tries)).find_map(|length| {
            // The cost stays finite up to the edge of feasibility, where no step could leave it again.
            // So a step is refused if it ends where the gradient is far steeper.
            sample(&now.at + &direction * length).filter(|next| {
                next.value < now.value + 1e-4 * length * slope
                    && left_to_gain(next) < 3.0 * to_gain + 1.0
            })
        });
        let Some(next) = next else {
            if std::mem::take(&mut pairs).is_empty() {
                break;
            }
            continue;
        };
        let (moved, turned) = (&next.at - &now.at, &next.gradient - &now.gradient);
        if moved.dot(&turned) > 1e-10 * moved.norm() * turned.norm() {
            pairs.truncate(MEMORY - 1);
            pairs.push_front((moved, turned));
        }
        values.push(next.value);
        now = next;
    }
    (now, false)
}

fn left_to_gain<T>(sample: &Sample<T>) -> f64 {
    sample.gradient.component_div(&sample.curvature).dot(&sample.gradient)
}

/// The two-loop recursion, newest pair first.
fn direction<T>(now: &Sample<T>, pairs: &VecDeque<(Vector, Vector)>) -> Vector {
    let (mut direction, mut shares) = (-&now.gradient, Vec::new());
    for (moved, turned) in pairs {
        shares.push(moved.dot(&direction) / moved.dot(turned));
        direction.axpy(-shares[shares.len() - 1], turned, 1.0);
    }
    direction.component_div_assign(&now.curvature);
    for ((moved, turned), share) in pairs.iter().zip(shares).rev() {
        direction.axpy(share - turned.dot(&direction) / moved.dot(turned), moved, 1.0);
    }
    direction
}
