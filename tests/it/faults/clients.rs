//! Those who go on using the service while it breaks: robots, an operator, and a watcher of offers.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize, Ordering::SeqCst};
use std::thread::sleep;
use std::time::Duration;

use nalgebra::DVector;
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
    /// A gain that was rolled back, and the newest version at that time; until the next approval or pin.
    rolled_back: Mutex<Option<(Value, i64)>>,
}

impl Clients {
    pub fn new(plant: Plant, urls: [String; 2]) -> Self {
        let (stop, turn, revoked, rolled_back) = Default::default();
        Self { plant, urls: Mutex::new(urls), stop, turn, revoked, rolled_back }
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
        let mut body = json!(self.batch(seed).to_json()).to_string();
        let is_large = seed.is_multiple_of(10);
        body += &" ".repeat(if is_large { 1 << 18 } else { 0 });
        let request = || {
            let request = self.request(Method::POST, &format!("/plants/p{plant}/batches"));
            request.header("Idempotency-Key", seed).body(body.clone())
        };
        // Its sender first hangs up a few times, at any stage.
        for patience in [2, 6, 20].into_iter().filter(|_| is_large) {
            request().timeout(Duration::from_millis(patience)).send().ok();
        }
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
            // So few that each gain comes again.
            let weight = Weights::Diagonal(vec![1.5f64.powi(rng.random_range(0..10))]);
            let retuned = changed(&self.plant, |spec| spec.cost.r = Some(weight));
            send(Method::PUT, "", &[200], json!(retuned.spec()));
            for robot in ["a", "b"] {
                let path = format!("{OPERATED}/certificates/latest?robot={robot}");
                let offered = self.insist(&[200, 404, 410], || self.request(Method::GET, &path));
                let report = json!({"version": offered["version"].as_i64().unwrap_or(0), "alarms": u8::from(rng.random_bool(0.1))});
                send(Method::PUT, &format!("/robots/{robot}"), &[200], report);
            }
            let actions =
                ["approve", "approve", "pin", "roll-back", "roll-back", "resume", "resume"];
            let action = actions[rng.random_range(0..actions.len())];
            let mut version = (newest - rng.random_range(0..3)).max(1);
            if ["approve", "pin"].contains(&action) {
                *self.rolled_back.lock().unwrap() = None;
            } else if action == "roll-back" {
                let rollout = get(&format!("{OPERATED}/rollout"));
                let offered = rollout["trial"]["version"].as_i64().or(rollout["stable"].as_i64());
                version = offered.unwrap_or(version);
            }
            let listed = format!("{OPERATED}/certificates?after={}&limit=1", version - 1);
            let is_withdrawn = || {
                let first = &get(&listed)["items"][0];
                first["version"] == version && first["withdrawn"] == true
            };
            let (path, was_withdrawn) = (format!("/rollout/{action}"), is_withdrawn());
            send(Method::POST, &path, &[200, 404, 409], json!({"version": version}));
            if action == "roll-back" && !was_withdrawn && is_withdrawn() {
                let gain = get(&format!("{OPERATED}/certificates/{version}"))["K"].take();
                let newest = get(OPERATED)["certificate_version"].as_i64().unwrap();
                *self.rolled_back.lock().unwrap() = Some((gain, newest));
            }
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

    /// Asks for code all the time. Returns how often it was given or confirmed, how often refused,
    /// and how often it was held against a roll-back.
    pub fn watcher(&self) -> [usize; 3] {
        let (mut counts, mut held) = ([0; 3], (String::from("\"\""), 0));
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
            counts[2] += usize::from(self.holds_the_offer_against_a_roll_back());
        }
        counts
    }

    /// Returns whether there was one to hold it against.
    fn holds_the_offer_against_a_roll_back(&self) -> bool {
        // The lock keeps the operator from approving that gain meanwhile.
        let Some((gain, newest)) = &*self.rolled_back.lock().unwrap() else { return false };
        let poll = self.request(Method::GET, &format!("{OPERATED}/certificates/latest?robot=a"));
        let Ok(offer) = poll.send().and_then(|reply| reply.json::<Value>()) else { return false };
        if offer["version"].as_i64().is_some_and(|version| version > *newest) {
            let [own, other] = [&offer["K"], gain]
                .map(|k| DVector::<f64>::from_vec(serde_json::from_value(k[0].clone()).unwrap()));
            let apart: f64 = (&own - other).norm() / own.norm();
            assert!(apart > 0.02, "version {} has a gain that was rolled back", offer["version"]);
        }
        true
    }
}
