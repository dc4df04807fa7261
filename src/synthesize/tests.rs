//! The search against Clarabel, as a second opinion.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::given::ScaledSmallGain;
use super::*;
use crate::certificate::proof::{self, Claim, Covered};
use crate::certificate::{Exact, Uncertainty};
use crate::linalg;
use crate::model::{Lft, StateFeedback};

fn problem(set: &Uncertainty, cost: &Cost, sizes: &Vector) -> Problem {
    Problem::new(&[set.plant_set().unwrap()], cost, sizes, Deadline::NEVER)
}

/// A box, a turned box or a ball, in units that differ widely, from tiny to far too large.
fn random_case(seed: u64, most_states: usize) -> (Uncertainty, Cost, Vector) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let n = rng.random_range(1..=most_states);
    let d = n + rng.random_range(1..=n.div_ceil(2));
    let is_ball = seed.is_multiple_of(5);
    let sizes =
        Vector::from_fn(
            d,
            |_, _| if is_ball { 1.0 } else { 10f64.powf(rng.random_range(-2.0..2.0)) },
        );
    let (pace, width) =
        (10f64.powf(rng.random_range(-1.5..0.0)), 10f64.powf(rng.random_range(-2.0..0.7)));
    let (carry, mut noise) =
        (1.0 - pace, |rows| Matrix::from_fn(rows, d, |_, _| rng.random_range(-1.0..1.0)));
    let in_units =
        |unit: Matrix| linalg::scaled(&sizes.rows(0, n).into(), &unit, &sizes.map(f64::recip));
    let centre =
        in_units(Matrix::identity(n, d) * carry + noise(n) * (2.0 * pace / (n as f64).sqrt()));
    let (a, b) = (centre.columns(0, n).into(), centre.columns_range(n..).into());
    // Some entries are known.
    let radius = noise(n).map(|entry| (entry + 0.8).max(0.0) * width * pace / d as f64);
    let turn = if seed.is_multiple_of(2) { linalg::identity(d) } else { noise(d).qr().q() };
    let set = match is_ball {
        true => Uncertainty::Ball { a, b, rho: width * pace, exact_rows: Vec::new() },
        false => Uncertainty::Box {
            a,
            b,
            radius: Matrix::from_diagonal(&sizes.rows(0, n)) * radius,
            directions: Matrix::from_diagonal(&sizes) * turn,
        },
    };
    let weights = sizes.map(|size| 10f64.powf(rng.random_range(-1.0..1.0)) / (size * size));
    let x0 = seed.is_multiple_of(7).then(|| sizes.as_slice()[..n].to_vec());
    let (q, r) = weights.as_slice().split_at(n);
    (set, Cost { q: linalg::diagonal(q), r: linalg::diagonal(r), x0 }, sizes)
}

/// Returns how many were certified, refused, and left to Clarabel.
fn compare(seeds: std::ops::Range<u64>, most_states: usize) -> [usize; 3] {
    let (mut counts, mut faults) = ([0; 3], Vec::new());
    for seed in seeds {
        let (set, cost, sizes) = random_case(seed, most_states);
        let problem = problem(&set, &cost, &sizes);
        let Some((estimate, policy)) = problem.estimate() else { continue };
        let Ok(ours) = problem.by_search(&estimate) else {
            counts[2] += 1;
            continue;
        };
        counts[usize::from(matches!(ours, Synthesis::TooLarge(_)))] += 1;
        let fault = match (ours, problem.by_lmi(estimate, &policy).unwrap()) {
            (Synthesis::Found(ours), Synthesis::Found(theirs)) => {
                let ratio = ours.cost_bound / theirs.cost_bound;
                (ratio > 1.01).then(|| {
                    format!(
                        "{ratio} times Clarabel's bound, {} times the centre's",
                        theirs.cost_bound / problem.centre_cost()
                    )
                })
            }
            (Synthesis::TooLarge(ours), Synthesis::TooLarge(theirs)) => {
                (ours > 1.1 * theirs).then(|| format!("{ours} times too large, against {theirs}"))
            }
            (Synthesis::TooLarge(times), Synthesis::Found(theirs)) => {
                let looseness = theirs.cost_bound / problem.centre_cost();
                (looseness < 1e3).then(|| {
                    format!("refused at {times}, where Clarabel has {looseness} times the centre's")
                })
            }
            _ => None,
        };
        faults.extend(fault.map(|fault| format!("seed {seed}: {fault}")));
    }
    println!("certified, refused, undecided: {counts:?}");
    assert!(faults.is_empty(), "{faults:#?}");
    counts
}

#[test]
fn the_search_decides_as_clarabel_does_with_as_low_a_bound() {
    let [certified, refused, undecided] = compare(0..150, 4);
    assert!(certified > 60 && refused > 10 && undecided < 5);
}

#[test]
#[ignore = "takes some minutes"]
fn long_run_of_second_opinions() {
    let [certified, refused, undecided] = compare(1000..3000, 7);
    assert!(20 * undecided < certified + refused);
}

/// Clarabel is too slow to stand in at these sizes.
#[test]
fn the_search_decides_large_problems_by_itself() {
    let fails = |&seed: &u64| {
        let (set, cost, sizes) = random_case(seed, 24);
        let problem = problem(&set, &cost, &sizes);
        matches!(problem.by_search(&problem.estimate().unwrap().0), Err(None))
    };
    let failed: Vec<u64> = (0..100).filter(fails).collect();
    println!("{failed:?}");
    assert!(failed.len() <= 2, "{failed:?}");
}

#[test]
fn a_search_resumed_from_a_like_problem_ends_as_low_as_one_from_scratch() {
    let mut resumed = 0;
    for seed in 0..60 {
        let (old, cost, sizes) = random_case(seed, 6);
        let mut new = old.clone();
        match &mut new {
            Uncertainty::Box { radius, directions, .. } if seed % 2 == 1 => {
                (*radius, *directions) = (&*radius * 1.9, &*directions * 2.0)
            }
            Uncertainty::Box { radius, .. } => *radius *= 0.95,
            Uncertainty::Ball { rho, .. } => *rho *= 0.95,
        }
        let [before, after] = [&old, &new].map(|set| problem(set, &cost, &sizes));
        let solved = [&before, &after].map(|problem| problem.synthesize(None).unwrap());
        let [Synthesis::Found(Design { policy, scaling, .. }), Synthesis::Found(cold)] = &solved
        else {
            continue;
        };
        let last = (&before.set, scaling, &policy.p);
        let Some(warm) = after.resumed(last) else { continue };
        assert!(warm.cost_bound <= 1.01 * cold.cost_bound, "seed {seed}");
        resumed += 1;
    }
    assert!(resumed >= 30, "{resumed}");
}

/// Two unstable plants whose gains differ, each known to a ball.
#[test]
fn one_gain_is_proved_on_each_of_several_sets_and_on_no_other() {
    let around = |a: f64, b: f64| {
        let (input, output) = (linalg::identity(1) * 0.02, linalg::identity(2));
        PlantSet::exactly(nalgebra::dmatrix![a, b]).with(Lft { input, output })
    };
    let cost = Cost { q: linalg::identity(1), r: linalg::identity(1) * 100.0, x0: None };
    let (weight, starts) = (cost.weight_of(1), linalg::identity(1));
    let sets = [around(1.05, 1.0), around(1.3, 0.7)];
    let law_for = |sets: &[PlantSet]| {
        let problem = Problem::new(sets, &cost, &Vector::repeat(2, 1.0), Deadline::NEVER);
        let Ok(Synthesis::Found(design)) = problem.synthesize(None) else { panic!("no gain") };
        StateFeedback::of_gain(&design.policy.k)
    };
    let (law, for_the_first) = (law_for(&sets), law_for(&sets[..1]));
    let values = sets.each_ref().map(|set| {
        ScaledSmallGain::of(set, &law).unwrap().values(set, &law, &weight, &starts).remove(0)
    });
    let check = |law: &StateFeedback, sets: &[PlantSet; 2]| {
        let claims = [0, 1].map(|i| Claim {
            set: Covered::of(&sets[i], &values[i].scaling).unwrap(),
            p: &values[i].p,
            decay_rate: Some(1.0),
            starts: Exact::of(&starts),
            cost_bound: values[i].bound,
        });
        proof::check(law, &Exact::of(&weight), &claims)
    };
    assert_eq!(check(&law, &sets), Ok(()));
    assert!(check(&law, &[sets[0].clone(), around(2.5, 0.7)]).is_err());
    assert!(linalg::spectral_radius(&for_the_first.closed(&sets[1].centre)) > 1.0);
}
