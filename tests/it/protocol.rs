//! Plants, batches and certificates over HTTP.

use std::io::Write;

use quantcert::plant::{Method as Bounding, Quantizer, Weights};
use quantcert::simulate::Recording;
use quantcert::snapshots::PACKED_MEDIA_TYPE;
use reqwest::Method;
use serde_json::{Value, json};

use crate::server::{Expect, Server, quantcert};
use crate::truth::{self, changed, motor, spring};

#[test]
fn a_batch_is_stored_whole_once_or_not_at_all() {
    let (server, recording) = (Server::start(""), spring().record(10, 0).unwrap());
    let plant = server.plant("spring");
    plant.post().json(&recording.batch.to_json()).problem(404, "plant_not_found");
    plant.call(Method::PUT, "").json(recording.plant.spec()).expect(201);
    assert_eq!(plant.outcome()["reason"]["code"], "insufficient_data");

    let keyed = || plant.post().header("Idempotency-Key", "first");
    let receipts: Vec<Value> = std::thread::scope(|scope| {
        let racers: Vec<_> = (0..6)
            .map(|_| scope.spawn(|| keyed().json(&recording.batch.to_json()).expect(201)))
            .collect();
        racers.into_iter().map(|racer| racer.join().unwrap()).collect()
    });
    assert!(
        receipts
            .iter()
            .all(|r| *r
                == json!({"batch": 1, "trajectories": 150, "transitions": 15000, "notes": []}))
    );
    keyed()
        .json(&json!({"transitions": [{"state": [1, 1], "input": [1], "next": [1, 1]}]}))
        .problem(409, "idempotency_key_reused");

    let good = json!({"states": [[1, 1], [2, 2]], "inputs": [[1]]});
    for (bad, place) in [
        (json!({"states": [[1, 1], [1024, 1]], "inputs": [[1]]}), "trajectories[1].states[1][0]"),
        (json!({"states": [[1, 1], [1, 1]], "inputs": [[0.5]]}), "trajectories[1].inputs[0][0]"),
        (json!({"states": [[1, 1], [1]], "inputs": [[1]]}), "trajectories[1].states[1]"),
        (json!({"states": [[1, 1], [1, "x"]], "inputs": [[1]]}), "trajectories[1].states[1][1]"),
        (json!({"states": [[1, 1], [1, 1]], "inputs": []}), "trajectories[1].inputs"),
    ] {
        assert_eq!(
            plant.post().json(&json!({"trajectories": [good, bad]})).problem(422, "invalid_batch")
                ["place"],
            place
        );
    }
    assert_eq!(plant.outcome()["transitions"], 15000);

    // A repeat gets its first answer even when the body would no longer be valid.
    plant.describe(&spring().record(4, 0).unwrap().plant);
    assert_eq!(keyed().json(&recording.batch.to_json()).expect(201), receipts[0]);
}

#[test]
fn uploads_that_share_a_commit_get_their_own_numbers_and_repeats_get_none() {
    let host = Server::start("--role api --rate-limit 0");
    let replica = host.replica("--role api --rate-limit 0");
    let spec = spring().record(10, 0).unwrap().plant.spec().clone();
    for name in ["a", "b", "c"] {
        host.plant(name).call(Method::PUT, "").json(&spec).expect(201);
    }
    let data =
        |code: usize| json!({"trajectories": [{"states": [[code, 0], [0, 0]], "inputs": [[0]]}]});
    // Each batch is sent by four clients at about the same time, two to each process.
    let client = |index: usize| -> Vec<(&str, usize, Value)> {
        let upload = |step: usize| {
            let (name, code) = (["a", "b", "c"][step % 3], index / 4 * 100 + step);
            let request = [&host, &replica][index % 2].plant(name).post();
            (name, code, request.header("Idempotency-Key", code).json(&data(code)).expect(201))
        };
        (0..30).map(upload).collect()
    };
    let receipts: Vec<_> = std::thread::scope(|scope| {
        let clients: Vec<_> = (0..16).map(|index| scope.spawn(move || client(index))).collect();
        clients.into_iter().flat_map(|client| client.join().unwrap()).collect()
    });
    for (name, code, receipt) in receipts {
        let stored = host.plant(name).get(&format!("/batches/{}", receipt["batch"])).expect(200);
        assert_eq!(stored["data"], data(code));
    }
    assert_eq!(host.sql("select count(*), max(number) from batches"), "120|40");
    assert_eq!(host.sql("select sum(last_batch) from plants"), "120");
}

#[test]
fn looking_for_a_key_reads_none_of_the_plants_other_batches_even_in_a_large_fleet() {
    let server = Server::start("--role api");
    // With one batch for most plants, the primary key looks as good as the index of keys.
    server.sql(
        "insert into plants (name, last_batch) select n, 1 from generate_series(1, 70000) n;
        insert into batches (plant_id, number, revision, trajectories, transitions, idempotency_key, payload)
            select id, 1, 1, 1, 1, md5(name), '' from plants;
        analyze",
    );
    let read = server.sql(
        "do $$ begin perform accept_batches(
            '{1}', '{null}', '{1}', '{1}', '{new}', '{null}', '{1}', '{1}', '{null}', '{x}'
        ); end $$;
        select last_batch, pg_stat_get_xact_tuples_returned('batches_pkey'::regclass)
        from plants where id = 1",
    );
    assert_eq!(read.lines().last(), Some("2|0"));
}

#[test]
fn versions_count_up_only_when_the_result_changes_and_old_ones_never_do() {
    let (server, recording) = (Server::start(""), motor().record(15, 0).unwrap());
    let plant = server.upload("motor", &recording);
    let first = plant.certificate();
    truth::assert_true_of(&first, &motor().a, &motor().b);
    let reply = plant.get("/certificates/latest").reply(200);
    let (tag, text) = (reply.headers()["etag"].clone(), reply.text().unwrap());

    plant.describe(&changed(&recording.plant, |spec| spec.states[0].unit = Some("rad".into())));
    plant.send(&recording.batch);
    assert_eq!(
        (&plant.outcome()["transitions"], &plant.outcome()["certificate_version"]),
        (&json!(30000), &json!(1))
    );
    plant.get("/certificates/latest").header("If-None-Match", &tag).reply(304);

    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| {
            plant.get("/certificates/latest?wait=60").header("If-None-Match", &tag).expect(200)
        });
        plant.describe(&changed(&recording.plant, |spec| {
            spec.cost.r = Some(Weights::Diagonal(vec![2.0, 1.0]))
        }));
        assert_eq!(waiting.join().unwrap()["version"], 2);
    });
    plant.describe(&changed(&recording.plant, |spec| spec.method = Bounding::NormBall));
    let third = plant.certificate();
    assert_eq!(
        (third.version, third.method, third.data.plant_revision, third.data.batches),
        (3, Bounding::NormBall, 4, 2)
    );
    assert_eq!(plant.get("/certificates/1").reply(200).text().unwrap(), text);

    let page = plant.get("/certificates?limit=2").expect(200);
    assert_eq!((page["items"].as_array().unwrap().len(), &page["next"]), (2, &json!("2")));
    let page = plant.get("/certificates?limit=2&after=2").expect(200);
    assert_eq!((&page["items"][0]["version"], &page["next"]), (&json!(3), &Value::Null));
}

#[test]
fn every_encoding_stores_the_same_batch() {
    let (server, folder) = (Server::start(""), tempfile::tempdir().unwrap());
    assert_eq!(quantcert(folder.path(), "simulate dc_motor --bits 7 --out .").0, 0);
    let file = |name: &str| std::fs::read(folder.path().join(name)).unwrap();
    let plant = server.plant("motor");
    plant.call(Method::PUT, "").body(file("plant.json")).expect(201);
    assert!(file("batch-1.bin").len() < 70_000);

    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(&file("log.csv")).unwrap();
    for (media_type, compression, body) in [
        ("application/json", "identity", file("batch-1.json")),
        (PACKED_MEDIA_TYPE, "identity", file("batch-1.bin")),
        ("text/csv; charset=utf-8", "gzip", gzip.finish().unwrap()),
        ("application/json", "zstd", zstd::encode_all(&file("batch-1.json")[..], 1).unwrap()),
    ] {
        let receipt = plant
            .post()
            .header("Content-Type", media_type)
            .header("Content-Encoding", compression)
            .body(body)
            .expect(201);
        let mut data =
            plant.get(&format!("/batches/{}", receipt["batch"])).expect(200)["data"].take();
        data["trajectories"]
            .as_array_mut()
            .unwrap()
            .iter_mut()
            .for_each(|t| drop(t.as_object_mut().unwrap().remove("first_line")));
        assert!(
            data == serde_json::from_slice::<Value>(&file("batch-1.json")).unwrap(),
            "{media_type}, {compression}"
        );
    }
    plant
        .post()
        .header("Content-Type", "image/png")
        .body("x")
        .problem(415, "unsupported_media_type");
    plant.post().header("Content-Encoding", "gzip").body("not gzip").problem(400, "bad_encoding");
}

#[test]
fn batches_decode_as_they_were_sent_even_from_a_robot_that_was_not_updated() {
    let server = Server::start("");
    let (coarse, fine) = (spring().record(6, 0).unwrap(), spring().record(12, 1).unwrap());
    let plant = server.upload("spring", &coarse);
    let before = plant.certificate();
    plant.describe(&fine.plant);
    assert_eq!(plant.certificate().uncertainty, before.uncertainty);
    for Recording { plant: sent_as, batch } in [&fine, &coarse] {
        plant
            .post()
            .header("Content-Type", PACKED_MEDIA_TYPE)
            .body(batch.to_packed(sent_as).unwrap())
            .expect(201);
    }
    let after = plant.certificate();
    // The repeated coarse batch may leave the set, and so the certificate, as the fine one made it.
    assert!(after.cost_bound < before.cost_bound && plant.outcome()["transitions"] == 45_000);
    truth::assert_true_of(&after, &spring().a, &spring().b);

    let renamed = changed(&fine.plant, |spec| spec.states.swap(0, 1));
    plant.call(Method::PUT, "").json(renamed.spec()).problem(409, "channels_changed");
    let stranger = spring().plant(&[Quantizer::range(-1.0, 1.0, 9, true); 3]).unwrap();
    let packed = spring().excite(0).quantized(&stranger).to_packed(&stranger).unwrap();
    plant
        .post()
        .header("Content-Type", PACKED_MEDIA_TYPE)
        .body(packed)
        .problem(422, "invalid_batch");
}

#[test]
fn an_export_lets_verify_check_the_data_and_deleting_leaves_nothing() {
    let (server, folder) = (Server::start(""), tempfile::tempdir().unwrap());
    let recording = spring().record(8, 0).unwrap();
    let plant = server.upload("spring", &recording);
    plant.send(
        &spring().excite(1).quantized(&changed(&recording.plant, |spec| spec.states.swap(0, 1))),
    );
    plant.call(Method::PUT, "/batches/2/exclusion").expect(200);
    plant.certificate();
    server.token("robot", Some("spring"));
    for (path, name) in [
        ("/export", "data"),
        ("/certificates/latest", "certificate"),
        ("/certificates/latest?format=binary", "compact"),
    ] {
        std::fs::write(folder.path().join(name), plant.get(path).reply(200).bytes().unwrap())
            .unwrap();
    }
    let key = server.admin(Method::GET, "/v1/signing-key").expect(200)["public_key"]
        .as_str()
        .unwrap()
        .to_owned();
    let (code, said) =
        quantcert(folder.path(), &format!("verify certificate --public-key {key} --data data"));
    assert!(code == 0 && said.contains("it is the data that was used"), "{said}");
    assert_eq!(quantcert(folder.path(), &format!("verify compact --public-key {key}")).0, 0);
    assert_eq!(
        quantcert(folder.path(), &format!("verify compact --public-key {}", "11".repeat(32))).0,
        1
    );

    plant.call(Method::DELETE, "").reply(204);
    plant.get("").problem(404, "plant_not_found");
    for table in ["batches", "certificates", "identifications", "plant_revisions", "tokens", "jobs"]
    {
        assert_eq!(server.sql(&format!("select count(*) from {table}")), "0");
    }
}

#[test]
fn the_served_openapi_document_is_the_one_in_the_repository() {
    let served =
        Server::start("").anonymous(Method::GET, "/openapi.yaml").reply(200).text().unwrap();
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi.yaml");
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(file, &served).unwrap();
    }
    assert!(
        std::fs::read_to_string(file).unwrap() == served,
        "run UPDATE_OPENAPI=1 cargo test openapi"
    );
}
