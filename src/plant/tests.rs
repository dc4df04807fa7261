use nalgebra::dmatrix;
use serde_json::{Value, json};

use super::*;

fn plant(changes: Value) -> Result<Plant, Invalid> {
    let mut spec = json!({
        "sample_period": 0.5,
        "states": [{"name": "x", "quantizer": {"step": 0.1}}, {"name": "v", "quantizer": "exact"}],
        "inputs": [{"name": "u", "quantizer": {"min": -1, "max": 1, "bits": 8}}],
    });
    spec.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    Plant::from_json(spec.to_string().as_bytes())
}

#[test]
fn a_fault_names_its_place_and_cause() {
    let input = |quantizer| json!({"inputs": [{"name": "u", "quantizer": quantizer}]});
    for (changes, place, cause) in [
        (json!({"margn": 2}), "margn", "unknown field"),
        (json!({"margin": 0.5}), "margin", "1 to 1000"),
        (input(json!({"min": 0, "max": 1})), "inputs[0].quantizer", "missing field `bits`"),
        (input(json!({"min": 0, "max": 1, "bits": 33})), "inputs[0].quantizer", "1 to 32"),
        (input(json!({"min": 1, "max": 1, "bits": 3})), "inputs[0].quantizer", "below max"),
        (input(json!({"step": 0})), "inputs[0].quantizer", "step"),
        (json!({"inputs": [{"name": " X", "quantizer": "exact"}]}), "inputs[0].name", "earlier"),
        (json!({"cost": {"Q": [[1, 0.5], [0.4, 1]]}}), "cost.Q[1][0]", "symmetric"),
        (json!({"cost": {"Q": [[1, 2], [2, 1]]}}), "cost.Q[1][0]", "semidefinite"),
        (json!({"cost": {"Q": [1, 1, 1]}}), "cost.Q", "3 rows, not 2"),
        (json!({"cost": {"R": [0]}}), "cost.R", "definite"),
        (json!({"known": {"B": [[1], [1, 2]]}}), "known.B[1]", "2 entries, not 1"),
        (json!({"follow": ["x", "v"]}), "follow", "at most one for each input"),
        (json!({"follow": ["y"]}), "follow[0]", "not among the states: x and v"),
        (json!({"follow": ["x"], "cost": {"Q": [0, 1]}}), "cost.Q", "needs a weight"),
        (
            json!({"follow": ["x"], "rate_limits": {"v": 1}}),
            "rate_limits.v",
            "only a state in follow",
        ),
        (json!({"follow": ["X"], "rate_limits": {"x": 0}}), "rate_limits.x", "1e-15 to 1e15"),
    ] {
        let fault = plant(changes).unwrap_err();
        assert!(fault.place == place && fault.cause.contains(cause), "{fault}");
    }
}

#[test]
fn round_off_and_a_semidefinite_q_are_accepted() {
    let cost = plant(json!({"cost": {"Q": [[1, 1], [1.0000000000001, 1]]}})).unwrap().cost;
    assert_eq!(cost.q, cost.q.transpose());
    assert!(!cost.is_definite());
    assert!(plant(json!({"cost": {"Q": [1e-12, 1e12]}})).unwrap().cost.is_definite());
}

#[test]
fn lags_shift_and_integrators_sum() {
    let plant = plant(json!({
        "states": [{"name": "x", "quantizer": "exact", "lags": 1, "integral": 3}],
        "inputs": [{"name": "u", "quantizer": "exact", "lags": 1}],
        "cost": {"Q": [5], "R": [7], "x0": [2]},
    }))
    .unwrap();
    assert_eq!(plant.state_names(), ["x", "x[-1]", "u[-1]", "integral(x)"]);
    let (a, b) = plant.layout.dynamics(&dmatrix![2.0, 3.0, 4.0, 5.0]);
    assert_eq!(a, dmatrix![2., 3., 4., 0.; 1., 0., 0., 0.; 0., 0., 0., 0.; 0.5, 0., 0., 1.]);
    assert_eq!(b, dmatrix![5.0; 0.0; 1.0; 0.0]);
    assert_eq!(plant.cost.q.diagonal().as_slice(), [5.0, 5.0, 7.0, 3.0]);
    assert_eq!(plant.cost.x0.unwrap(), [2.0, 2.0, 0.0, 0.0]);
}
