use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::plant::{Channel, Description, Plant, Quantizer, Rounding, StepQuantizer};

/// A plant with channels of every kind and width, and a batch that reaches their extremes.
fn random_batch(rng: &mut ChaCha8Rng) -> (Plant, Batch, usize) {
    let (n, m) = (rng.random_range(1..5), rng.random_range(1..4));
    let kinds: Vec<(u8, u32)> =
        (0..n + m).map(|_| (rng.random_range(0..3), rng.random_range(1..=32))).collect();
    let quantizer = |&(kind, bits): &(u8, u32)| match kind {
        0 => Quantizer::range(-1.0, 2.0, bits, true),
        1 => {
            Quantizer::Step(StepQuantizer { step: 0.1, rounding: Rounding::Down, bits: Some(bits) })
        }
        _ => Quantizer::EXACT,
    };
    let mut states: Vec<Channel> = kinds
        .iter()
        .enumerate()
        .map(|(c, kind)| Channel::new(format!("c{c}"), quantizer(kind)))
        .collect();
    let inputs = states.split_off(n);
    let plant = Plant::described(Description::new(1.0, states, inputs)).unwrap();
    let (mut batch, mut packed_bits) = (Batch::new(&plant), 96);
    for _ in 0..rng.random_range(1..4) {
        let length = rng.random_range(1..20) * (n + m) + n;
        let code = |&(kind, bits): &(u8, u32)| {
            packed_bits += if kind == 2 { 32 } else { bits as usize };
            let top = (1i64 << bits) - 1;
            let unsigned = [0, top, rng.random_range(0..=top)][rng.random_range(0..3)];
            [unsigned as f64, (unsigned - (1 << (bits - 1))) as f64, rng.random::<f32>().into()]
                [usize::from(kind)]
        };
        batch.push(&kinds.iter().cycle().take(length).map(code).collect::<Vec<f64>>(), None);
        packed_bits += 16;
    }
    (plant, batch, packed_bits.div_ceil(8))
}

#[test]
fn every_encoding_gives_the_batch_back_and_packing_wastes_no_bit() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..300 {
        let (plant, batch, packed_bytes) = random_batch(&mut rng);
        let packed = batch.to_packed(&plant).unwrap();
        assert_eq!(packed.len(), packed_bytes);
        assert_eq!(Batch::from_packed(&plant, &packed).unwrap(), batch);
        assert_eq!(Batch::from_stored(&plant, &batch.to_stored()).unwrap(), batch);
        assert_eq!(
            Batch::from_json(&plant, &serde_json::to_vec(&batch.to_body()).unwrap()).unwrap(),
            batch
        );
    }
}

#[test]
fn a_packed_batch_that_is_cut_padded_or_for_another_plant_is_refused() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for _ in 0..50 {
        let (plant, batch, _) = random_batch(&mut rng);
        let mut other = plant.description().clone();
        std::mem::swap(&mut other.states[0].name, &mut other.inputs[0].name);
        let other = Plant::described(other).unwrap();
        let packed = batch.to_packed(&plant).unwrap();
        assert!(
            (0..packed.len()).all(|length| Batch::from_packed(&plant, &packed[..length]).is_err())
        );
        assert!(Batch::from_packed(&plant, &[&packed[..], &[0]].concat()).is_err());
        assert!(Batch::from_packed(&other, &packed).unwrap_err().cause.contains("layout"));
    }
}

#[test]
fn splitting_keeps_every_transition_that_lags_can_use() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for _ in 0..100 {
        let ((_, batch, _), most, lags) =
            (random_batch(&mut rng), rng.random_range(4..30), rng.random_range(0..3));
        let windows = |batch: &Batch| -> Vec<Vec<f64>> {
            let of = |t: Trajectory| -> Vec<Vec<f64>> {
                t.codes
                    .windows(batch.length(lags + 1))
                    .step_by(batch.width())
                    .map(<[f64]>::to_vec)
                    .collect()
            };
            batch.trajectories().flat_map(of).collect()
        };
        let parts = batch.split(most, lags);
        assert!(parts.iter().all(|part| part.transitions() <= most));
        assert_eq!(parts.iter().flat_map(windows).collect::<Vec<_>>(), windows(&batch));
    }
}

/// Stored batches and robots in the field depend on these bytes.
#[test]
fn the_formats_are_fixed() {
    let spec = br#"{"sample_period": 1, "states": [{"name": "x", "quantizer": {"min": 0, "max": 8, "bits": 3}}],
        "inputs": [{"name": "u", "quantizer": {"step": 0.5, "bits": 4}}]}"#;
    let plant = Plant::from_json(spec).unwrap();
    let batch = Batch::from_json(
        &plant,
        br#"{"trajectories": [{"states": [[5], [2]], "inputs": [[-3]]}]}"#,
    )
    .unwrap();
    assert_eq!(hex::encode(batch.to_packed(&plant).unwrap()), "514201005fc541420100000001006d01");
    assert_eq!(
        Batch::from_stored(&plant, &hex::decode("010200040200050001010003").unwrap()).unwrap(),
        batch
    );
}
