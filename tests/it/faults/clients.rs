//! Those who go on using the service while it breaks: robots, an operator, and a watcher of offers.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize, Ordering::SeqCst};
use std::thread::sleep;
use std::time::Duration;

use quantcert::plant::{Plant, Weights};
use quantcert::snapshots::Batch;
use rand::{RngExt, SeedableRng};
use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::{Value, json};

use crate::server::{ADMIN, HTTP, eventually};
use crate::truth::{changed, spring};

/// The plant that is retuned, rolled out and revoked.
const OPERATED: &str = "/plants/p3";

pub struct Clients {
    pub plant: Plant,
    pub urls: Mutex<[String; 2]>,
    pub stop: AtomicBool,
    turn: AtomicUsize,
    /// The service has acknowledged the revocation of every version up to this one.
    revoked: AtomicI64,
}

impl Clients {
    pub fn new(plant: Plant, urls: [String; 2]) -> Self {
        let (stop, turn, revoked) = Default::default();
        Self { plant, urls: Mutex::new(urls), stop, turn, revoked }
    }

    pub fn batch(&self, seed: u64) -> Batch {
        let mut system = spring();
        system.experiment.trajectories = 2;
        system.excite(seed).quantized(&self.plant)
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let url = &self.urls.lock().unwrap()[self.turn.fetch_add(1, SeqCst) % 2];
        HTTP.request(method, format!("{url}/v1{path}")).bearer_auth(ADMIN)
    }

    /// Repeats a request until it gets a whole answer other than 503, which must be an expected one.
    fn insist(&self, expected: &[u16], request: impl Fn() -> RequestBuilder) -> Value {
        let mut answer = Value::Null;
        eventually("a request is answered", || {
            let Ok(reply) = request().send() else { return false };
            let (status, Ok(body)) = (reply.status().as_u16(), reply.json()) else { return false };
            assert!(status == 503 || expected.contains(&status), "{status}: {body}");
            answer = body;
            status != 503
        });
        answer
    }

    pub fn upload(&self, plant: usize, seed: u64) -> i64 {
        let request = || {
            let request = self.request(Method::POST, &format!("/plants/p{plant}/batches"));
            request.header("Idempotency-Key", seed).json(&self.batch(seed).to_json())
        };
        self.insist(&[201], request)["batch"].as_i64().unwrap()
    }

    /// Returns, for each batch number that was acknowledged, the seed of its data.
    pub fn robot(&self, plant: usize, first_seed: u64, pause: Duration) -> BTreeMap<i64, u64> {
        let mut acknowledged = BTreeMap::new();
        for seed in (first_seed..).take(20_000).take_while(|_| !self.stop.load(SeqCst)) {
            assert!(acknowledged.insert(self.upload(plant, seed), seed).is_none());
            sleep(pause);
        }
        acknowledged
    }

    /// Returns how many times it rotated the key.
    pub fn operator(&self, seed: u64) -> usize {
        let (mut rng, mut rotations) = (rand_chacha::ChaCha8Rng::seed_from_u64(seed), 0);
        let get = |path: &str| self.insist(&[200], || self.request(Method::GET, path));
        let send = |method: Method, path: &str, expected: &[u16], body: Value| {
            self.insist(expected, || {
                self.request(method.clone(), &format!("{OPERATED}{path}")).json(&body)
            })
        };
        send(
            Method::PUT,
            "/rollout",
            &[200],
            json!({"mode": "staged", "stages": [0.5, 1], "stage_seconds": 0}),
        );
        for round in (0..).take_while(|_| !self.stop.load(SeqCst)) {
            let status = get(OPERATED);
            let newest = status["certificate_version"].as_i64().unwrap_or(0);
            let weight = Weights::Diagonal(vec![rng.random_range(1.0..2.0)]);
            let retuned = changed(&self.plant, |spec| spec.cost.r = Some(weight));
            send(Method::PUT, "", &[200], json!(retuned.spec()));
            for robot in ["a", "b"] {
                let path = format!("{OPERATED}/certificates/latest?robot={robot}");
                let offered = self.insist(&[200, 404, 410], || self.request(Method::GET, &path));
                let report = json!({"version": offered["version"].as_i64().unwrap_or(0), "alarms": u8::from(rng.random_bool(0.1))});
                send(Method::PUT, &format!("/robots/{robot}"), &[200], report);
            }
            let action =
                ["approve", "pin", "roll-back", "resume", "resume"][rng.random_range(0..5)];
            let version = (newest - rng.random_range(0..3)).max(1);
            send(
                Method::POST,
                &format!("/rollout/{action}"),
                &[200, 404, 409],
                json!({"version": version}),
            );
            if round % 5 == 4 {
                let first_batch = (status["last_batch"].as_i64().unwrap() - 5).max(1);
                let begun =
                    send(Method::POST, "/epochs", &[201, 409], json!({"first_batch": first_batch}));
                if begun["code"] == "out_of_use" {
                    send(Method::POST, "/epochs", &[201], json!({}));
                }
                self.revoked.store(newest, SeqCst);
                let from = json!({"from": get("/signing-key")["public_key"]});
                self.insist(&[200], || {
                    self.request(Method::POST, "/signing-key/rotation").json(&from)
                });
                rotations += 1;
            }
            sleep(Duration::from_millis(200));
        }
        rotations
    }

    /// Asks for code all the time. Returns how often it was given or confirmed, and how often refused.
    pub fn watcher(&self) -> [usize; 2] {
        let (mut counts, mut held) = ([0; 2], (String::from("\"\""), 0));
        while !self.stop.load(SeqCst) {
            sleep(Duration::from_millis(20));
            let revoked = self.revoked.load(SeqCst);
            let poll = self.request(
                Method::GET,
                &format!("{OPERATED}/certificates/latest?format=binary&robot=a"),
            );
            let Ok(reply) = poll.header("If-None-Match", &held.0).send() else { continue };
            let status = reply.status().as_u16();
            assert!([200, 304, 404, 410, 503].contains(&status), "{status}");
            if status == 200 {
                let tag = reply.headers()["etag"].to_str().unwrap().to_owned();
                let Ok(compact) = reply.bytes() else { continue };
                held = (tag, u32::from_le_bytes(compact[8..12].try_into().unwrap()).into());
            }
            if status < 400 {
                assert!(
                    held.1 > revoked,
                    "version {} was served after {revoked} was revoked",
                    held.1
                );
            }
            counts[0] += usize::from(status < 400);
            counts[1] += usize::from(status == 410);
            let by_number =
                self.request(Method::GET, &format!("{OPERATED}/certificates/{revoked}?format=c"));
            assert!(!by_number.send().is_ok_and(|reply| reply.status() == 200));
        }
        counts
    }
}
