//! One process: its database, its listener and its workers.

mod connections;
mod data_dir;
mod database;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
pub use data_dir::{admin_token_file, default_data_dir};
pub use database::Database;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::api::{self, App, Shared, limits::Limits, uploaders::Uploaders};
use crate::keyring::Keyring;
use crate::store::{Events, PrivatePostgres, token_digest};
use crate::web::console;
use crate::worker::metrics::Metrics;
use crate::worker::pace::SlowJobs;
use crate::worker::{Worker, janitor};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Role {
    /// The API, the console and the workers
    All,
    /// The API and the console
    Api,
    /// The workers, with probes and metrics
    Worker,
}

#[derive(Clone, Debug, clap::Parser)]
pub struct Config {
    /// The address to serve on
    #[arg(long, env = "QUANTCERT_LISTEN", default_value = "127.0.0.1:8080")]
    pub listen: String,
    #[command(flatten)]
    pub database: Database,
    /// What this process does
    #[arg(long, env = "QUANTCERT_ROLE", default_value = "all")]
    pub role: Role,
    /// A file with the secrets of the signing keys, to keep them out of the database
    #[arg(long, env = "QUANTCERT_SIGNING_KEY_FILE", value_name = "FILE")]
    pub signing_key_file: Option<PathBuf>,
    /// The admin token [default: made at the first start, in the data folder]
    #[arg(long, env = "QUANTCERT_ADMIN_TOKEN", hide_env_values = true, value_name = "TOKEN")]
    pub admin_token: Option<String>,
    /// How many plants are identified at once; one more worker takes only quick jobs
    #[arg(long, env = "QUANTCERT_WORKERS", default_value_t = 2, value_parser = clap::value_parser!(u32).range(1..=256))]
    pub workers: u32,
    /// The time limit of one identification
    #[arg(long, env = "QUANTCERT_SOLVE_SECONDS", default_value = "300", value_parser = seconds)]
    pub solve_seconds: Duration,
    /// How long a client may be silent within a request, or idle between two
    #[arg(long, env = "QUANTCERT_CLIENT_SECONDS", default_value = "30", value_parser = seconds)]
    pub client_seconds: Duration,
    /// Requests a second for each token, and 20 times as many for the admin; 0 for no limit
    #[arg(long, env = "QUANTCERT_RATE_LIMIT", default_value_t = 100)]
    pub rate_limit: u32,
    /// How many long polls may wait at once
    #[arg(long, env = "QUANTCERT_MAX_WAITING", default_value_t = 10_000)]
    pub max_waiting: usize,
    /// How often retention policies are applied
    #[arg(long, env = "QUANTCERT_PRUNE_SECONDS", default_value = "3600", value_parser = seconds)]
    pub prune_seconds: Duration,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (1e-6..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("it must be a number of seconds, up to a day")
}

pub struct Service {
    pub address: SocketAddr,
    stopping: CancellationToken,
    tasks: TaskTracker,
    /// Stopped last.
    _postgres: Option<PrivatePostgres>,
}

impl Service {
    pub async fn start(config: Config) -> Result<Self> {
        // Each long poll holds a descriptor.
        getrlimit(Resource::RLIMIT_NOFILE)
            .and_then(|(_, most)| setrlimit(Resource::RLIMIT_NOFILE, most, most))
            .ok();
        let listener = TcpListener::bind(&config.listen).await;
        let listener = listener.with_context(|| {
            format!("cannot listen on {}; --listen names another address", config.listen)
        })?;
        let (store, postgres) = config.database.open(6 + 2 * config.workers).await?;
        let admin_token = match config.admin_token.as_deref().map(str::trim) {
            None | Some("") => data_dir::admin_token(&config.database.folder())?,
            Some(token) => token.to_owned(),
        };
        let keys = Keyring::open(store.clone(), config.signing_key_file.clone()).await?;
        if let Err(error) = keys.signer().await {
            tracing::error!(%error, "this process is not ready until it can sign");
        }
        let app = App(Arc::new(Shared {
            keys,
            store,
            events: Events::new(),
            metrics: Arc::new(Metrics::new()),
            admin_digest: token_digest(&admin_token),
            limits: Limits::new(config.rate_limit, config.max_waiting),
            lanes: Default::default(),
            attempts: Default::default(),
            uploaders: Uploaders::default(),
            bodies: Default::default(),
            client_timeout: config.client_seconds,
            stopping: CancellationToken::new(),
        }));
        let service = Self {
            address: listener.local_addr()?,
            stopping: app.stopping.clone(),
            tasks: TaskTracker::new(),
            _postgres: postgres,
        };
        service.spawn_tasks(app, listener, &config);
        Ok(service)
    }

    fn spawn_tasks(&self, app: App, listener: TcpListener, config: &Config) {
        let relay = app.events.clone().relay(app.store.clone());
        self.tasks.spawn(self.stopping.clone().run_until_cancelled_owned(relay));
        if config.role != Role::Api {
            self.spawn_workers(&app, config);
        }
        let mut routes = Router::from(api::probes());
        if config.role != Role::Worker {
            routes = routes.merge(api::resources()).merge(console::routes());
        }
        let (router, stopping) = (app.serve(routes), self.stopping.clone());
        self.tasks.spawn(connections::accept(listener, router, config.client_seconds, stopping));
    }

    fn spawn_workers(&self, Shared { store, events, keys, metrics, .. }: &Shared, config: &Config) {
        let workers = config.workers as usize;
        let shared = Arc::new(SlowJobs::new(workers, config.role == Role::All));
        for slow_jobs in std::iter::repeat_n(Some(shared), workers).chain([None]) {
            let worker = Worker {
                store: store.clone(),
                events: events.clone(),
                keys: keys.clone(),
                metrics: metrics.clone(),
                solve_limit: config.solve_seconds,
                slow_jobs,
            };
            self.tasks.spawn(worker.run(self.stopping.clone()));
        }
        let janitor = janitor::run(store.clone(), config.prune_seconds);
        self.tasks.spawn(self.stopping.clone().run_until_cancelled_owned(janitor));
    }

    /// Finishes the requests under way, hands back unfinished jobs, then stops Postgres.
    pub async fn stop(self) {
        self.stopping.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}
