//! Word lengths at which only a set in cells is small enough.

use quantcert::certificate::Document;
use quantcert::pipeline::{assess, follows_from};
use quantcert::simulate::Recording;
use quantcert::snapshots::Numbered;
use serde_json::{Value, json};

use crate::truth::{self, motor};

fn at_three_bits() -> (Value, [Numbered; 1]) {
    let Recording { plant, batch } = motor().record(3, 0).unwrap();
    let issued = json!(assess("motor", &plant, [batch.clone()]).certificate.unwrap());
    (issued, [Numbered { number: 1, batch }])
}

fn holds(document: &Value, data: &[Numbered]) -> bool {
    match serde_json::from_value(document.clone()).unwrap() {
        Document::Bounded(certificate) => certificate.check_witness(data).is_ok(),
        _ => unreachable!(),
    }
}

#[test]
fn the_motor_is_certified_from_three_bits_and_lost_cuts_are_found_again() {
    let (mut issued, data) = at_three_bits();
    truth::assert_true_of(&serde_json::from_value(issued.clone()).unwrap(), &motor().a, &motor().b);
    assert!(holds(&issued, &data));
    for row in issued["witness"]["rows"].as_array_mut().unwrap() {
        row["split"] = Value::Null;
    }
    assert!(!holds(&issued, &data));
    assert!(follows_from(&serde_json::from_value(issued).unwrap(), &data).is_ok());
}

#[test]
fn no_half_of_a_cut_can_be_left_out_or_called_empty() {
    let (issued, data) = at_three_bits();
    type Change = fn(&mut Value);
    let changes: [Change; 5] = [
        |split| split["above"] = json!({"last": [], "length": [], "pivot": [], "faces": []}),
        |split| split["below"] = split["above"].clone(),
        |split| split["at"] = json!(-1e308),
        |split| split["entry"] = json!(1000),
        |split| {
            split["below"]["split"] = Value::Null;
            for face in split["below"]["faces"].as_array_mut().unwrap() {
                face["along"] = json!("nothing");
            }
        },
    ];
    for (k, change) in changes.into_iter().enumerate() {
        let mut changed = issued.clone();
        let rows = changed["witness"]["rows"].as_array_mut().unwrap().iter_mut();
        rows.filter_map(|row| row.get_mut("split")).for_each(change);
        assert!(!holds(&changed, &data), "change {k}");
    }
}
