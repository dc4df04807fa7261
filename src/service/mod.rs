//! One process: its database, its listener and its workers.

mod connections;
mod data_dir;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use axum::Router;
pub use data_dir::{admin_token_file, default_data_dir};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use sqlx::postgres::PgConnectOptions;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::api::{self, App, Shared, limits::Limits, uploaders::Uploaders};
use crate::store::{Events, PrivatePostgres, Store, token_digest};
use crate::web::console;
use crate::worker::Worker;
use crate::worker::metrics::Metrics;

/// How long a start waits for a database that is not up yet.
const DATABASE_WAIT: Duration = Duration::from_secs(60);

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
    /// Holds the private Postgres and the admin token [default: ~/.local/share/quantcert]
    #[arg(long, env = "QUANTCERT_DATA_DIR", value_name = "DIR")]
    pub data_dir: Option<PathBuf>,
    /// What this process does
    #[arg(long, env = "QUANTCERT_ROLE", default_value = "all")]
    pub role: Role,
    /// An external Postgres, in place of the private one
    #[arg(long, env = "DATABASE_URL", hide_env_values = true, value_name = "URL")]
    pub database_url: Option<String>,
    /// A file that holds the external Postgres's password
    #[arg(long, env = "QUANTCERT_DATABASE_PASSWORD_FILE", value_name = "FILE")]
    pub database_password_file: Option<PathBuf>,
    /// The admin token [default: made at the first start, in the data folder]
    #[arg(long, env = "QUANTCERT_ADMIN_TOKEN", hide_env_values = true, value_name = "TOKEN")]
    pub admin_token: Option<String>,
    /// How many plants are identified at once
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
        let folder = config.data_dir.clone().unwrap_or_else(default_data_dir);
        let (options, postgres) = match config.database_url.as_deref().filter(|url| !url.is_empty())
        {
            Some(url) => (external(url, &config)?, None),
            None => {
                data_dir::create(&folder)?;
                let folder = folder.clone();
                let postgres =
                    tokio::task::spawn_blocking(move || PrivatePostgres::start(&folder)).await??;
                (postgres.options(), Some(postgres))
            }
        };
        let admin_token =
            match config.admin_token.as_deref().map(str::trim).filter(|token| !token.is_empty()) {
                Some(token) => token.to_owned(),
                None => data_dir::admin_token(&folder)?,
            };
        let store = open_store(options, 8 + 2 * config.workers).await?;
        let app = App(Arc::new(Shared {
            key: store.signing_key().await?,
            store,
            events: Events::new(),
            metrics: Arc::new(Metrics::new()),
            admin_digest: token_digest(&admin_token),
            limits: Limits::new(config.rate_limit, config.max_waiting),
            uploaders: Uploaders::default(),
            client_patience: config.client_seconds,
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
        for _ in 0..if config.role == Role::Api { 0 } else { config.workers } {
            let Shared { store, events, key, metrics, .. } = &*app;
            let worker = Worker {
                store: store.clone(),
                events: events.clone(),
                key: key.clone(),
                metrics: metrics.clone(),
                solve_limit: config.solve_seconds,
            };
            self.tasks.spawn(worker.run(self.stopping.clone()));
        }
        let mut routes = Router::from(api::probes());
        if config.role != Role::Worker {
            routes = routes.merge(api::resources()).merge(console::routes());
        }
        self.tasks.spawn(connections::accept(
            listener,
            app.serve(routes),
            config.client_seconds,
            self.stopping.clone(),
        ));
    }

    /// Finishes the requests under way, hands back unfinished jobs, then stops Postgres.
    pub async fn stop(self) {
        self.stopping.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}

fn external(url: &str, config: &Config) -> Result<PgConnectOptions> {
    let options: PgConnectOptions = url.parse().context("DATABASE_URL is not a Postgres URL")?;
    let Some(file) = &config.database_password_file else { return Ok(options) };
    let password =
        std::fs::read_to_string(file).with_context(|| format!("cannot read {}", file.display()))?;
    Ok(options.password(password.trim()))
}

async fn open_store(options: PgConnectOptions, connections: u32) -> Result<Store> {
    let started = Instant::now();
    loop {
        match Store::open(options.clone(), connections).await {
            Err(error) if error.is_transient() && started.elapsed() < DATABASE_WAIT => {
                tracing::warn!(%error, host = options.get_host(), "waiting for the database");
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
            opened => return opened.context("cannot open the database"),
        }
    }
}
