//! Two API processes and two workers under uploads, roll-outs, pruning and rotations, while things
//! keep breaking.

mod clients;
mod disk;
mod wire;

use std::collections::BTreeMap;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::sleep;
use std::time::Duration;

use clients::Clients;
use disk::Disk;
use nix::sys::signal::{Signal, kill};
use quantcert::plant::Quantizer;
use rand::{RngExt, SeedableRng};
use reqwest::Method;
use serde_json::json;
use wire::Wire;

use crate::server::{BINARY, Expect, Server, eventually, isolated, quantcert, succeed};
use crate::truth::{self, spring};

/// The last two are pruned, and the last is operated on.
const PLANTS: usize = 4;
const UNPRUNED: usize = 2;
const BETWEEN_RESTORES: usize = 27;
const API: &str = "--role api --rate-limit 0";
/// Longer than a lease, so that the job goes to the other worker while this one still has it.
const LONG_CUT: Duration = Duration::from_secs(10);

struct Stack {
    apis: [Server; 2],
    workers: [Server; 2],
    wires: [Wire; 2],
    host: Server,
    disk: Option<Disk>,
}

fn worker(host: &Server, wire: &Wire) -> Server {
    let flags = format!("--role worker --prune-seconds 0.2 --database-url {}", wire.url);
    Server::start_in(host.folder.clone(), &flags)
}

impl Stack {
    fn start() -> Self {
        let folder = Arc::new(tempfile::tempdir().unwrap());
        let disk = Disk::mounted_on(folder.path());
        let host = Server::start_in(folder, API);
        let wires = [(); 2].map(|()| Wire::to(host.socket_folder().join(".s.PGSQL.5432")));
        let workers = wires.each_ref().map(|wire| worker(&host, wire));
        Self { apis: [(); 2].map(|()| host.replica(API)), workers, wires, host, disk }
    }

    fn wait_for_postgres(&self) {
        let ready = || self.host.anonymous(Method::GET, "/readyz").send().unwrap().status();
        eventually("Postgres is back", || ready() == 200);
    }

    /// A backup, and a restore of it by the manual.
    fn restore(&mut self, keeps_certificates: bool, clients: &Clients) {
        for process in self.apis.iter_mut().chain(&mut self.workers) {
            process.end(Signal::SIGKILL);
        }
        let (url, dump) = (self.host.database_url(), tempfile::NamedTempFile::new().unwrap());
        // A statement whose client was killed may still commit.
        let busy = "select count(*) from pg_stat_activity where backend_xid is not null";
        eventually("nothing is being written", || self.host.sql(busy) == "0");
        succeed(Command::new("pg_dump").args(["-Fc", &url, "--file"]).arg(dump.path()));
        succeed(Command::new("pg_restore").args(["--clean", "-1", "-d", &url]).arg(dump.path()));
        let flag = keeps_certificates.then_some("--keep-certificates");
        succeed(isolated(BINARY).args(["restored", "--database-url", &url]).args(flag));
        self.apis = [(); 2].map(|()| self.host.replica(API));
        self.workers = self.wires.each_ref().map(|wire| worker(&self.host, wire));
        *clients.urls.lock().unwrap() = self.apis.each_ref().map(|api| api.url.clone());
        for p in 0..PLANTS {
            self.apis[0].plant(&format!("p{p}")).call(Method::POST, "/rollout/resume").expect(200);
        }
    }

    fn suffer(&mut self, fault: usize, rng: &mut impl RngExt, clients: &Clients) {
        let k = rng.random_range(0..2);
        match (fault % 9, &self.disk) {
            _ if fault % BETWEEN_RESTORES == 12 => {
                self.restore(fault / BETWEEN_RESTORES % 2 == 1, clients)
            }
            (8, Some(disk)) if fault % 27 == 26 => {
                disk.full_during(|| {
                    sleep(Duration::from_millis(700));
                    let grow = ["-Xc", "create table filler as select generate_series(1, 100000)"];
                    let grown =
                        Command::new("psql").arg(self.host.database_url()).args(grow).output();
                    assert!(!grown.unwrap().status.success());
                    // With no room for its next log file, Postgres stops.
                    let switch = ["-c", "select pg_switch_wal(), pg_current_xact_id()"].repeat(3);
                    Command::new("psql")
                        .arg(self.host.database_url())
                        .args(switch)
                        .output()
                        .unwrap();
                    sleep(Duration::from_millis(700));
                });
                self.wait_for_postgres();
            }
            (0 | 3 | 6, _) => {
                self.apis[k].end(Signal::SIGKILL);
                self.apis[k] = self.host.replica(API);
                clients.urls.lock().unwrap()[k] = self.apis[k].url.clone();
            }
            (1 | 4, _) => {
                self.workers[k].end(Signal::SIGKILL);
                self.workers[k] = worker(&self.host, &self.wires[k]);
            }
            (2 | 5, _) => self.wires[k].cut_for(Duration::from_millis(rng.random_range(200..1500))),
            _ => {
                let old = self.host.postgres_pid().unwrap();
                kill(old, [Signal::SIGKILL, Signal::SIGINT, Signal::SIGQUIT][fault / 9 % 3])
                    .unwrap();
                eventually("it restarts", || {
                    self.host.postgres_pid().is_some_and(|new| new != old)
                });
                self.wait_for_postgres();
            }
        }
    }

    /// Each batch is stored as it was sent; or its plant's policy let it go, and its key is remembered.
    fn assert_nothing_is_lost_or_doubled(
        &self,
        p: usize,
        sent: &BTreeMap<i64, u64>,
        clients: &Clients,
    ) {
        let remote = self.host.plant(&format!("p{p}"));
        assert!(sent.len() > 50 && sent.keys().copied().eq(1..=sent.len() as i64));
        for (&number, &seed) in sent {
            let reply = remote.get(&format!("/batches/{number}")).send().unwrap();
            if reply.status() == 404 && p >= UNPRUNED {
                assert_eq!(clients.upload(p, seed), number);
            } else {
                let stored: serde_json::Value = reply.json().unwrap();
                assert_eq!(stored["data"], json!(clients.batch(seed).to_json()));
            }
        }
        assert_eq!(remote.get("").expect(200)["last_batch"], sent.len());
        let outcome = remote.outcome();
        assert!(p >= UNPRUNED || outcome["transitions"] == 200 * sent.len());

        let (folder, path) = (
            tempfile::tempdir().unwrap(),
            format!("/certificates/{}", outcome["certificate_version"]),
        );
        let certificate = remote.get(&path).reply(200).bytes().unwrap();
        truth::assert_true_of(
            &serde_json::from_slice(&certificate).unwrap(),
            &spring().a,
            &spring().b,
        );
        let keys = self.host.admin(Method::GET, "/v1/signing-key").expect(200);
        let export = remote.get("/export").reply(200).bytes().unwrap();
        for (name, bytes) in
            [("it", certificate), ("keys", keys.to_string().into()), ("data", export)]
        {
            std::fs::write(folder.path().join(name), bytes).unwrap();
        }
        let first = keys["succession"][0]["public_key"].as_str().unwrap();
        let (code, said) = quantcert(
            folder.path(),
            &format!("verify it --data data --keys keys --public-key {first}"),
        );
        assert!(code == 0 && said.contains("it is the data that was used"), "p{p}: {said}");
    }

    fn assert_results_are_in_order(&self, restores: usize) {
        let gaps = "select coalesce(max(gaps), 0) from (
            select count(*) filter (where step <> 1) as gaps from (
                select plant_id, version - lag(version, 1, 0::bigint) over (partition by plant_id order by version) as step
                from certificates
            ) steps group by plant_id
        ) counted";
        assert!(self.host.sql(gaps).parse::<usize>().unwrap() <= restores, "only a restore skips");
        for (table, number, wrong) in [
            ("certificates", "version", "last_batch < lag(last_batch) over w"),
            ("identifications", "number", "number <> 1 + lag(number) over w"),
            ("identifications", "number", "covers <= lag(covers) over w"),
            ("identifications", "number", "status = 'failed'"),
        ] {
            let select = format!(
                "select count(*) from (
                    select {wrong} as wrong from {table} window w as (partition by plant_id order by {number})
                ) checked where wrong"
            );
            assert_eq!(self.host.sql(&select), "0", "{wrong}");
        }
    }
}

/// Stops the clients even if the faults end in a panic.
struct Stops<'a>(&'a AtomicBool);

impl Drop for Stops<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

fn survive(mut stack: Stack, faults: usize, pause: Duration) {
    let plant = spring().plant(&[Quantizer::encoder(2e-3); 3]).unwrap();
    for p in 0..PLANTS {
        let remote = stack.host.plant(&format!("p{p}"));
        remote.call(Method::PUT, "").json(plant.spec()).expect(201);
        if p >= UNPRUNED {
            remote.call(Method::PUT, "/retention").json(&json!({"max_bytes": 10_000})).expect(200);
        }
    }
    let clients = &Clients::new(plant, stack.apis.each_ref().map(|api| api.url.clone()));
    let (acknowledged, rotations, polls) = std::thread::scope(|scope| {
        let robot = |index: usize| {
            scope.spawn(move || clients.robot(index / 2, index as u64 * 100_000, pause))
        };
        let robots: Vec<_> = (0..2 * PLANTS).map(robot).collect();
        let (operator, watcher) =
            (scope.spawn(|| clients.operator(0)), scope.spawn(|| clients.watcher()));
        let (mut rng, stops) = (rand_chacha::ChaCha8Rng::seed_from_u64(0), Stops(&clients.stop));
        for fault in 0..faults - 1 {
            sleep(Duration::from_millis(rng.random_range(100..500)));
            stack.suffer(fault, &mut rng, clients);
        }
        stack.wires[0].cut_for(LONG_CUT);
        sleep(LONG_CUT + Duration::from_secs(1));
        drop(stops);
        let acknowledged: Vec<_> = robots.into_iter().map(|robot| robot.join().unwrap()).collect();
        (acknowledged, operator.join().unwrap(), watcher.join().unwrap())
    });

    for (p, pair) in acknowledged.chunks(2).enumerate() {
        let sent: BTreeMap<i64, u64> = pair.iter().flat_map(BTreeMap::clone).collect();
        assert_eq!(sent.len(), pair[0].len() + pair[1].len());
        stack.assert_nothing_is_lost_or_doubled(p, &sent, clients);
    }
    stack.assert_results_are_in_order(faults.div_ceil(BETWEEN_RESTORES));
    let sql = |select: &str| stack.host.sql(select);
    assert_eq!(sql("select count(*) - 1 from public_keys"), rotations.to_string());
    eventually("some batches are pruned", || sql("select count(*) from pruned_keys") != "0");
    println!(
        "batches and certificates: {}; pruned: {}; rotations: {rotations}; polls served, told to stop and held against a roll-back: {polls:?}; roll-outs: {}",
        sql("select sum(last_batch), (select count(*) from certificates) from plants"),
        sql("select count(*) from pruned_keys"),
        sql(
            "select json_object_agg(action, n) from (select action, count(*) n from rollout_events group by 1) t"
        ),
    );
}

/// The disk is filled too, where one can be mounted.
#[test]
fn no_fault_loses_a_batch_skips_a_version_or_serves_a_withdrawn_gain() {
    survive(Stack::start(), 55, Duration::from_millis(100));
}

#[test]
#[ignore = "takes a quarter of an hour, and root; docs/measurements.md records it"]
fn long_run_of_1000_faults() {
    let stack = Stack::start();
    assert!(stack.disk.is_some(), "only root can mount the disk that is to be filled");
    survive(stack, 1000, Duration::from_millis(400));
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
