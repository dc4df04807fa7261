//! A private Postgres, run from the installed programs for as long as the service lives.

mod cluster;
mod install;

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use cluster::Cluster;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use sqlx::postgres::PgConnectOptions;

const WATCH_EVERY: Duration = Duration::from_millis(50);

/// Dropping it shuts the server down.
pub struct PrivatePostgres {
    options: PgConnectOptions,
    stop: Option<Sender<()>>,
    supervisor: Option<JoinHandle<()>>,
    _open: [File; 2],
}

impl PrivatePostgres {
    /// Blocks until the server accepts connections.
    pub fn start(data_dir: &Path) -> Result<Self> {
        let lock = File::create(data_dir.join("lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => bail!(
                "another quantcert is using {}; processes that share data need DATABASE_URL",
                data_dir.display()
            ),
            other => other.context("cannot lock the data folder")?,
        }
        let cluster = Cluster::at(std::path::absolute(data_dir)?.join("postgres"))?;
        let folder = File::open(&cluster.folder)?;
        let options = PgConnectOptions::new_without_pgpass()
            .socket(cluster::reachable(&cluster.folder, &folder))
            .port(cluster::PORT)
            .ssl_mode(sqlx::postgres::PgSslMode::Disable)
            .username(cluster::USER)
            .database("postgres");
        let ((stop, stopped), (report, started)) = (mpsc::channel(), mpsc::channel());
        let supervisor = std::thread::spawn(move || supervise(&cluster, &stopped, report));
        let postgres =
            Self { options, stop: Some(stop), supervisor: Some(supervisor), _open: [lock, folder] };
        started.recv().context("the Postgres supervisor ended")??;
        Ok(postgres)
    }

    pub fn options(&self) -> PgConnectOptions {
        self.options.clone()
    }
}

impl Drop for PrivatePostgres {
    fn drop(&mut self) {
        self.stop = None;
        self.supervisor.take().map(JoinHandle::join);
    }
}

/// Runs the server, and again whenever it dies. A failure before its first readiness is final.
fn supervise(cluster: &Cluster, stopped: &Receiver<()>, report: Sender<Result<()>>) {
    let mut report = Some(report);
    let rest = |time| stopped.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
    loop {
        let failure = match cluster.start() {
            Err(error) => error,
            Ok(mut server) => loop {
                if let Some(report) = report.take_if(|_| is_ready(cluster)) {
                    report.send(Ok(())).ok();
                }
                if !matches!(server.try_wait(), Ok(None)) {
                    break anyhow!("Postgres stopped:\n{}", cluster.log_tail());
                }
                if !rest(WATCH_EVERY) {
                    kill(Pid::from_raw(server.id() as i32), Signal::SIGINT).ok();
                    server.wait().ok();
                    return;
                }
            },
        };
        if let Some(report) = report {
            report.send(Err(failure)).ok();
            return;
        }
        tracing::error!("{failure:#}");
        if !rest(Duration::from_millis(500)) {
            return;
        }
    }
}

/// The last line of the pid file is the server's status; `pg_ctl` waits on it too.
fn is_ready(cluster: &Cluster) -> bool {
    let status = std::fs::read_to_string(cluster.folder.join("data/postmaster.pid"));
    status.is_ok_and(|status| status.trim_end().ends_with("ready"))
}
