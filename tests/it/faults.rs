//! Two API processes and two workers under retrying uploads, while things keep breaking.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::{sleep, spawn};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use quantcert::plant::{Plant, Quantizer};
use quantcert::snapshots::Batch;
use rand::{RngExt, SeedableRng};
use reqwest::Method;
use serde_json::Value;

use crate::server::{ADMIN, Expect, HTTP, Server, eventually};
use crate::truth::{self, spring};

const FAULTS: usize = 54;
const PLANTS: usize = 4;
/// Longer than a lease, so that the job goes to the other worker while this one still has it.
const LONG_CUT: Duration = Duration::from_secs(10);

/// A wire to Postgres that can be cut: while it is, bytes wait, and nobody is told.
struct Wire {
    url: String,
    cut: Arc<AtomicBool>,
}

impl Wire {
    fn to(socket: PathBuf) -> Self {
        let (listener, cut) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(AtomicBool::new(false)));
        let wire = Self {
            url: format!("postgres://quantcert@{}/postgres", listener.local_addr().unwrap()),
            cut: cut.clone(),
        };
        spawn(move || {
            for near in listener.incoming().flatten() {
                let Ok(far) = UnixStream::connect(&socket) else { continue };
                let (near, far) = (Arc::new(near), Arc::new(far));
                for outward in [true, false] {
                    let (near, far, cut) = (near.clone(), far.clone(), cut.clone());
                    spawn(move || {
                        if outward {
                            carry(&*near, &*far, &cut)
                        } else {
                            carry(&*far, &*near, &cut)
                        };
                        near.shutdown(std::net::Shutdown::Both)
                            .and(far.shutdown(std::net::Shutdown::Both))
                            .ok();
                    });
                }
            }
        });
        wire
    }

    fn cut_for(&self, time: Duration) {
        let cut = self.cut.clone();
        cut.store(true, SeqCst);
        spawn(move || {
            sleep(time);
            cut.store(false, SeqCst);
        });
    }
}

fn carry(mut from: impl Read, mut to: impl Write, cut: &AtomicBool) {
    let mut buffer = [0; 16384];
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        while cut.load(SeqCst) {
            sleep(Duration::from_millis(10));
        }
        if to.write_all(&buffer[..length]).is_err() {
            return;
        }
    }
}

fn batch(plant: &Plant, seed: u64) -> Batch {
    let mut system = spring();
    system.experiment.trajectories = 2;
    system.excite(seed).quantized(plant)
}

/// Uploads until told to stop, repeating each batch until it is acknowledged. Returns, for each
/// batch number, the seed of its data.
fn robot(
    index: usize,
    plant: &Plant,
    urls: &Mutex<[String; 2]>,
    stop: &AtomicBool,
) -> BTreeMap<i64, u64> {
    let mut acknowledged = BTreeMap::new();
    for seed in (index as u64 * 10_000..).take(2000).take_while(|_| !stop.load(SeqCst)) {
        let mut attempt = seed as usize;
        eventually("the batch is acknowledged", || {
            attempt += 1;
            let url = format!(
                "{}/v1/plants/p{}/batches",
                urls.lock().unwrap()[attempt % 2],
                index % PLANTS
            );
            let request = HTTP
                .post(url)
                .bearer_auth(ADMIN)
                .header("Idempotency-Key", seed)
                .json(&batch(plant, seed).to_json());
            let Ok(reply) = request.send() else { return false };
            assert!([201, 503].contains(&reply.status().as_u16()), "{}", reply.text().unwrap());
            let number = reply.json::<Value>().ok().and_then(|receipt| receipt["batch"].as_i64());
            number.map(|number| assert!(acknowledged.insert(number, seed).is_none())).is_some()
        });
        sleep(Duration::from_millis(100));
    }
    acknowledged
}

#[test]
fn no_fault_loses_a_batch_skips_a_version_or_lets_a_stale_result_win() {
    let host = Server::start("--role api --rate-limit 0");
    let wires = [(); 2].map(|()| Wire::to(host.socket_folder().join(".s.PGSQL.5432")));
    let start_worker = |k: usize| {
        Server::start_in(
            host.folder.clone(),
            &format!("--role worker --database-url {}", wires[k].url),
        )
    };
    let (mut apis, mut workers) =
        ([(); 2].map(|()| host.replica("--role api")), [0, 1].map(start_worker));
    let plant = spring().plant(&[Quantizer::encoder(2e-3); 3]).unwrap();
    (0..PLANTS).for_each(|p| {
        drop(host.plant(&format!("p{p}")).call(Method::PUT, "").json(plant.spec()).expect(201))
    });

    let (urls, stop) =
        (Mutex::new(apis.each_ref().map(|api| api.url.clone())), AtomicBool::new(false));
    let acknowledged: Vec<BTreeMap<i64, u64>> = std::thread::scope(|scope| {
        let (plant, urls, stop) = (&plant, &urls, &stop);
        let robots: Vec<_> = (0..2 * PLANTS)
            .map(|index| scope.spawn(move || robot(index, plant, urls, stop)))
            .collect();
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for fault in 0..FAULTS {
            sleep(Duration::from_millis(rng.random_range(100..500)));
            let k = rng.random_range(0..2);
            match fault % 9 {
                0 | 3 | 6 => {
                    apis[k].end(Signal::SIGKILL);
                    apis[k] = host.replica("--role api");
                    urls.lock().unwrap()[k] = apis[k].url.clone();
                }
                1 | 4 => {
                    workers[k].end(Signal::SIGKILL);
                    workers[k] = start_worker(k);
                }
                2 | 5 => wires[k].cut_for(Duration::from_millis(rng.random_range(200..1500))),
                _ => {
                    let old = host.postgres_pid().unwrap();
                    kill(old, [Signal::SIGKILL, Signal::SIGINT, Signal::SIGQUIT][fault / 9 % 3])
                        .unwrap();
                    let is_ready =
                        || host.anonymous(Method::GET, "/readyz").send().unwrap().status() == 200;
                    eventually("Postgres is back", || {
                        host.postgres_pid().is_some_and(|new| new != old) && is_ready()
                    });
                }
            }
        }
        wires[0].cut_for(LONG_CUT);
        sleep(LONG_CUT + Duration::from_secs(1));
        stop.store(true, SeqCst);
        robots.into_iter().map(|robot| robot.join().unwrap()).collect()
    });

    for p in 0..PLANTS {
        let remote = apis[0].plant(&format!("p{p}"));
        let sent: BTreeMap<i64, u64> =
            acknowledged[p].clone().into_iter().chain(acknowledged[p + PLANTS].clone()).collect();
        assert!(
            sent.len() > 50 && sent.len() == acknowledged[p].len() + acknowledged[p + PLANTS].len()
        );
        assert_eq!(remote.get("").expect(200)["last_batch"], sent.len());
        for (number, &seed) in &sent {
            assert_eq!(
                host.plant(&format!("p{p}")).get(&format!("/batches/{number}")).expect(200)["data"],
                serde_json::json!(batch(&plant, seed).to_json())
            );
        }
        truth::assert_true_of(&remote.certificate(), &spring().a, &spring().b);
        assert_eq!(remote.outcome()["transitions"], 200 * sent.len());
    }
    let out_of_order = |table: &str, number: &str, covers: &str| {
        host.sql(&format!(
            "select count(*) from (
            select {number} <> row_number() over w or {covers} <= lag({covers}) over w as wrong
            from {table} window w as (partition by plant_id order by {number})
        ) checked where wrong"
        ))
    };
    assert_eq!(
        [
            out_of_order("certificates", "version", "transitions"),
            out_of_order("identifications", "number", "covers")
        ],
        ["0", "0"]
    );
    assert_eq!(host.sql("select count(*) from identifications where status = 'failed'"), "0");
    println!(
        "batches, certificates: {}",
        host.sql("select sum(last_batch), sum(last_version) from plants")
    );
}

#[test]
fn a_worker_that_wakes_after_losing_its_job_publishes_nothing() {
    let (api, mut system) = (Server::start("--role api"), truth::motor());
    system.experiment.trajectories = 1900;
    let recording = system.record(8, 0).unwrap();
    let (plant, sleeper) =
        (api.upload("motor", &recording), api.replica("--role worker --workers 1"));
    // It is frozen in the middle of the job, and the job is given away.
    eventually("the worker is frozen on the job", || {
        kill(sleeper.pid(), Signal::SIGSTOP).unwrap();
        let busy = "select count(*) from pg_stat_activity where state like 'idle in transaction%'";
        let frozen = api.sql("select count(lease) from jobs") == "1" && api.sql(busy) == "0";
        if !frozen {
            kill(sleeper.pid(), Signal::SIGCONT).unwrap();
            plant.send(&recording.batch.split(100, 0)[0]);
        }
        frozen
    });
    plant.send(&recording.batch.split(100, 0)[1]);
    api.sql("update jobs set due_at = now()");
    let other = api.replica("--role worker");
    let newest = plant.outcome();
    drop(other);

    kill(sleeper.pid(), Signal::SIGCONT).unwrap();
    api.upload("later", &spring().record(8, 0).unwrap()).certificate();
    assert_eq!(plant.outcome(), newest);
}
