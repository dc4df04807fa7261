//! Holds a certificate against plants whose matrices are known, in code that shares nothing with
//! the product's own check.

use nalgebra::{DMatrix, DVector};
use quantcert::certificate::{Certificate, Uncertainty};
use quantcert::plant::{Plant, PlantSpec};
use quantcert::simulate::{Recording, System};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

pub type Matrix = DMatrix<f64>;
pub type Vector = DVector<f64>;

/// What this file's own floating point may be off by, relative to P.
const ROUND_OFF: f64 = 1e-8;

pub fn beside(a: &Matrix, b: &Matrix) -> Matrix {
    Matrix::from_fn(a.nrows(), a.ncols() + b.ncols(), |i, j| {
        if j < a.ncols() { a[(i, j)] } else { b[(i, j - a.ncols())] }
    })
}

pub fn norm(matrix: &Matrix) -> f64 {
    matrix.singular_values().max()
}

pub fn spring() -> System {
    System::example("mass_spring_damper").unwrap()
}

pub fn motor() -> System {
    System::example("dc_motor").unwrap()
}

pub fn changed(plant: &Plant, change: impl FnOnce(&mut PlantSpec)) -> Plant {
    let mut spec = plant.spec().clone();
    change(&mut spec);
    Plant::new(spec).unwrap()
}

pub fn certified(Recording { plant, batch }: Recording) -> Certificate {
    let conclusion = quantcert::pipeline::certify("test", &plant, [batch]);
    conclusion.certificate.unwrap_or_else(|| panic!("{:#?}", conclusion.identification.reason))
}

fn feedback(certificate: &Certificate) -> Matrix {
    let n = certificate.p.nrows();
    beside(&Matrix::identity(n, n), &-certificate.k.transpose()).transpose()
}

/// The largest eigenvalue of (GH)ᵀP(GH) + Q + KᵀRK − P, relative to P, and its state.
fn shortfall(certificate: &Certificate, g: &Matrix) -> (f64, Vector) {
    let Certificate { k, p, cost, .. } = certificate;
    let root = p.clone().cholesky().unwrap().unpack().transpose();
    let states = root.solve_upper_triangular(&Matrix::identity(p.nrows(), p.nrows())).unwrap();
    let next = &root * g * feedback(certificate) * &states;
    let paid = states.transpose() * (&cost.q + k.transpose() * &cost.r * k) * &states;
    let eigen = (next.tr_mul(&next) + paid).symmetric_eigen();
    let worst = eigen.eigenvalues.imax();
    assert!(
        norm(&next) <= certificate.guarantees.decay_rate + ROUND_OFF,
        "the decay rate is false"
    );
    (eigen.eigenvalues[worst] - 1.0, states * eigen.eigenvectors.column(worst))
}

pub fn assert_holds_on(certificate: &Certificate, g: &Matrix) {
    let (shortfall, _) = shortfall(certificate, g);
    assert!(shortfall <= ROUND_OFF, "FALSE CERTIFICATE: xᵀPx falls {shortfall:e} too little");
}

pub fn set_contains(certificate: &Certificate, g: &Matrix) -> bool {
    let apart = g - certificate.uncertainty.centre();
    match &certificate.uncertainty {
        Uncertainty::Ball { rho, .. } => norm(&apart) <= *rho,
        Uncertainty::Box { radius, directions, .. } => {
            (apart * directions).iter().zip(radius).all(|(d, r)| d.abs() <= *r)
        }
    }
}

pub fn assert_true_of(certificate: &Certificate, a: &Matrix, b: &Matrix) {
    assert!(set_contains(certificate, &beside(a, b)), "the true plant is outside the set");
    assert_holds_on(certificate, &beside(a, b));
}

/// Climbs to the plants on the set's boundary that are hardest on the certificate.
pub fn assert_holds_on_worst_plants(certificate: &Certificate, rng: &mut ChaCha8Rng) {
    let (centre, n) = (certificate.uncertainty.centre(), certificate.p.nrows());
    for _ in 0..4 {
        let mut x =
            Vector::from_fn(n, |i, _| rng.random_range(-1.0..1.0) / certificate.p[(i, i)].sqrt());
        let mut g = centre.clone();
        for _ in 0..6 {
            let visited = feedback(certificate) * &x;
            let mut push = &certificate.p * &g * &visited;
            g = &centre
                + match &certificate.uncertainty {
                    Uncertainty::Ball { rho, exact_rows, .. } => {
                        exact_rows.iter().for_each(|&i| push[i] = 0.0);
                        push.try_normalize(0.0).unwrap_or(push)
                            * visited.normalize().transpose()
                            * *rho
                    }
                    Uncertainty::Box { radius, directions, .. } => {
                        let coordinates = directions.clone().lu().try_inverse().unwrap();
                        let signs = (push * (&coordinates * visited).transpose()).map(f64::signum);
                        radius.component_mul(&signs) * coordinates
                    }
                };
            assert_holds_on(certificate, &g);
            x = shortfall(certificate, &g).1;
        }
    }
}
