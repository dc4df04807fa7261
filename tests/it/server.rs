//! The real binary, on its own Postgres, spoken to over HTTP.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use quantcert::certificate::{Certificate, Unverified};
use quantcert::simulate::Recording;
use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder, Response};
use serde_json::{Value, json};
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_quantcert");
pub const ADMIN: &str = "admin-token-of-the-tests";

pub static HTTP: LazyLock<Client> = LazyLock::new(|| {
    #[allow(deprecated, reason = "it is the provider that the product is built with")]
    rustls::crypto::ring::default_provider().install_default().ok();
    Client::builder()
        .tls_certs_only([])
        .no_proxy()
        .timeout(Duration::from_secs(90))
        .build()
        .unwrap()
});

/// A command that the caller's own settings cannot reach.
pub fn isolated(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    let ours = |name: &str| name.starts_with("QUANTCERT_") && name != "QUANTCERT_POSTGRES_BIN";
    for (name, _) in std::env::vars().filter(|(name, _)| ours(name)) {
        command.env_remove(name);
    }
    command.env_remove("DATABASE_URL").env_remove("XDG_DATA_HOME").env_remove("RUST_LOG");
    command
}

/// Runs quantcert in a folder; returns its exit code and all that it printed.
pub fn quantcert(folder: &Path, arguments: &str) -> (i32, String) {
    let output = isolated(BINARY).current_dir(folder).args(arguments.split(' ')).output().unwrap();
    (output.status.code().unwrap(), printed(&output))
}

pub fn printed(output: &Output) -> String {
    String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into_owned()
}

/// Runs a command that must succeed, and returns its standard output.
pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}\n{}", printed(&output));
    String::from_utf8(output.stdout).unwrap()
}

pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(120), "never happened: {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

pub struct Server {
    pub url: String,
    pub folder: Arc<TempDir>,
    process: Child,
}

impl Server {
    pub fn start(flags: &str) -> Self {
        Self::start_in(Arc::new(tempfile::tempdir().unwrap()), flags)
    }

    pub fn start_in(folder: Arc<TempDir>, flags: &str) -> Self {
        let mut command = isolated(BINARY);
        command.env("QUANTCERT_ADMIN_TOKEN", ADMIN).env("QUANTCERT_DATA_DIR", folder.path());
        Self::launch(command, folder, flags)
    }

    /// Another process on this server's database.
    pub fn replica(&self, flags: &str) -> Self {
        Self::start_in(
            self.folder.clone(),
            &format!("--database-url {} {flags}", self.database_url()),
        )
    }

    pub fn launch(mut command: Command, folder: Arc<TempDir>, flags: &str) -> Self {
        let log = std::fs::File::options()
            .create(true)
            .append(true)
            .open(folder.path().join("log"))
            .unwrap();
        command.args(["serve", "--listen", "127.0.0.1:0"]).args(flags.split_whitespace());
        let mut process = command.stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let first =
            BufReader::new(process.stdout.take().unwrap()).lines().next().and_then(Result::ok);
        let mut server = Self { url: String::new(), folder, process };
        server.url =
            first.unwrap_or_else(|| panic!("{}", server.log())).replace("listening on ", "");
        server
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path().join("log")).unwrap()
    }

    pub fn socket_folder(&self) -> PathBuf {
        self.folder.path().join("postgres")
    }

    pub fn database_url(&self) -> String {
        format!("postgres:///postgres?user=quantcert&host={}", self.socket_folder().display())
    }

    pub fn sql(&self, statement: &str) -> String {
        succeed(Command::new("psql").args(["-XAtc", statement, &self.database_url()]))
            .trim()
            .to_owned()
    }

    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.process.id() as i32)
    }

    /// A figure of its memory, such as `VmRSS`, or `VmHWM` for the peak.
    pub fn megabytes(&self, figure: &str) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        let kilobytes = status.split_once(figure).unwrap().1.split_whitespace().nth(1).unwrap();
        kilobytes.parse::<f64>().unwrap() / 1024.0
    }

    pub fn postgres_pid(&self) -> Option<Pid> {
        let file =
            std::fs::read_to_string(self.socket_folder().join("data/postmaster.pid")).ok()?;
        Some(Pid::from_raw(file.lines().next()?.parse().ok()?))
    }

    /// Signals the process and waits for it; returns its exit code.
    pub fn end(&mut self, signal: Signal) -> Option<i32> {
        if self.process.try_wait().unwrap().is_none() {
            kill(self.pid(), signal).ok();
            kill(self.pid(), Signal::SIGCONT).ok();
        }
        self.process.wait().unwrap().code()
    }

    pub fn anonymous(&self, method: Method, path: &str) -> RequestBuilder {
        HTTP.request(method, format!("{}{path}", self.url))
    }

    pub fn admin(&self, method: Method, path: &str) -> RequestBuilder {
        self.anonymous(method, path).bearer_auth(ADMIN)
    }

    pub fn token(&self, scope: &str, plant: Option<&str>) -> String {
        let made = self
            .admin(Method::POST, "/v1/tokens")
            .json(&json!({"scope": scope, "plant": plant}))
            .expect(201);
        made["token"].as_str().unwrap().to_owned()
    }

    pub fn plant(&self, name: &str) -> Remote<'_> {
        Remote { server: self, path: format!("/v1/plants/{name}") }
    }

    /// A new plant with one batch.
    pub fn upload(&self, name: &str, recording: &Recording) -> Remote<'_> {
        let plant = self.plant(name);
        plant.call(Method::PUT, "").json(recording.plant.spec()).expect(201);
        plant.send(&recording.batch);
        plant
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.end(Signal::SIGTERM);
    }
}

/// One plant on a server, with the admin's token.
pub struct Remote<'a> {
    server: &'a Server,
    path: String,
}

impl Remote<'_> {
    pub fn call(&self, method: Method, path: &str) -> RequestBuilder {
        self.server.admin(method, &format!("{}{path}", self.path))
    }

    pub fn get(&self, path: &str) -> RequestBuilder {
        self.call(Method::GET, path)
    }

    pub fn post(&self) -> RequestBuilder {
        self.call(Method::POST, "/batches")
    }

    pub fn send(&self, batch: &quantcert::snapshots::Batch) -> Value {
        self.post().json(&batch.to_json()).expect(201)
    }

    pub fn describe(&self, plant: &quantcert::plant::Plant) {
        self.call(Method::PUT, "").json(plant.spec()).expect(200);
    }

    pub fn outcome(&self) -> Value {
        // On a busy machine a long history can outlast one poll.
        let mut polls = (0..4).map(|_| self.get("/identifications/latest?wait=60").send().unwrap());
        let reply = polls.find(|reply| reply.status() != 202).expect("no result came");
        assert_eq!(reply.status(), 200);
        reply.json().unwrap()
    }

    /// Waits for the result, which must be a certificate that verifies.
    pub fn certificate(&self) -> Certificate {
        let outcome = self.outcome();
        assert_eq!(outcome["status"], "certified", "{:#}", outcome["reason"]);
        let bytes = self.get("/certificates/latest").reply(200).bytes().unwrap();
        Unverified::from_json(&bytes).unwrap().verify(None).unwrap()
    }
}

pub trait Expect: Sized {
    fn reply(self, status: u16) -> Response;

    /// The body as JSON, or null if there is none.
    fn expect(self, status: u16) -> Value {
        self.reply(status).json().unwrap_or_default()
    }

    fn problem(self, status: u16, code: &str) -> Value {
        let reply = self.reply(status);
        assert_eq!(reply.headers()["content-type"], "application/problem+json");
        let problem: Value = reply.json().unwrap();
        assert_eq!(problem["code"], code, "{problem}");
        problem
    }
}

impl Expect for RequestBuilder {
    fn reply(self, status: u16) -> Response {
        let reply = self.send().unwrap();
        let (got, url) = (reply.status(), reply.url().clone());
        assert!(got == status, "{url}: {got}, not {status}: {:.400}", reply.text().unwrap());
        reply
    }
}
