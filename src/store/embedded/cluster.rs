//! The private Postgres's folder, and how its programs are run there.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use nix::unistd::{Uid, User};

use super::install;

pub const USER: &str = "quantcert";
pub const PORT: u16 = 5432;
const LONGEST_LOG: u64 = 8 << 20;
const SETTINGS: [&str; 5] = [
    "listen_addresses=",
    "fsync=on",
    "synchronous_commit=on",
    "full_page_writes=on",
    "log_checkpoints=off",
];

pub struct Cluster {
    pub folder: PathBuf,
    programs: PathBuf,
    /// Postgres refuses to run as root.
    run_as: Option<User>,
}

impl Cluster {
    pub fn at(folder: PathBuf) -> Result<Self> {
        let made_by = fs::read_to_string(folder.join("data/PG_VERSION")).ok();
        let programs = install::find(made_by.and_then(|major| major.trim().parse().ok()))?;
        fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder)?;
        let owner = Uid::from_raw(std::os::unix::fs::MetadataExt::uid(&fs::metadata(&folder)?));
        let run_as = Uid::effective().is_root().then(|| unprivileged_user(owner)).transpose()?;
        let cluster = Self { folder, programs, run_as };
        if let Some(user) = cluster.run_as.as_ref().filter(|user| user.uid != owner) {
            chown_recursively(&cluster.folder, user)?;
        }
        Ok(cluster)
    }

    /// Starts the server, making the database first if there is none.
    pub fn start(&self) -> Result<Child> {
        let held = self.wait_until_unused()?;
        let inside = reachable(&self.folder, &held);
        if !self.folder.join("data").exists() {
            self.initialise(&held, &inside)?;
        }
        // No Postgres is alive, so these are left from a crash, and may name another process by now.
        for stale in ["data/postmaster.pid".to_owned(), format!(".s.PGSQL.{PORT}.lock")] {
            fs::remove_file(self.folder.join(stale)).ok();
        }
        let mut postgres = self.command("postgres", &held)?;
        postgres.arg("-D").arg(inside.join("data")).arg("-k").arg(&inside);
        postgres.args(["-p", &PORT.to_string()]);
        for setting in SETTINGS {
            postgres.args(["-c", setting]);
        }
        postgres.spawn().context("cannot start postgres")
    }

    /// Every Postgres process inherits this lock, so having it means that none is left.
    fn wait_until_unused(&self) -> Result<File> {
        let (folder, started) = (File::open(&self.folder)?, Instant::now());
        while folder.try_lock().is_err() {
            let waiting = started.elapsed() < Duration::from_secs(60);
            ensure!(waiting, "an earlier Postgres is still running in {}", self.folder.display());
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(folder)
    }

    /// Built under another name, so that a crash cannot leave half a database.
    fn initialise(&self, held: &File, inside: &Path) -> Result<()> {
        fs::remove_dir_all(self.folder.join("unfinished")).ok();
        let mut initdb = self.command("initdb", held)?;
        initdb.arg("-D").arg(inside.join("unfinished")).args(["-U", USER]);
        initdb.args(["--auth=trust", "--encoding=UTF8", "--locale=C", "--data-checksums"]);
        if !initdb.status().context("cannot run initdb")?.success() {
            bail!("initdb failed:\n{}", self.log_tail());
        }
        fs::rename(self.folder.join("unfinished"), self.folder.join("data"))?;
        Ok(held.sync_all()?)
    }

    fn command(&self, program: &str, held: &File) -> Result<Command> {
        let log = self.folder.join("log");
        if fs::metadata(&log).is_ok_and(|log| log.len() > LONGEST_LOG) {
            fs::rename(&log, self.folder.join("log.old"))?;
        }
        let log = File::options().create(true).append(true).open(log)?;
        let mut command = Command::new(self.programs.join(program));
        // Its own process group keeps Ctrl-C from stopping it before the service has finished.
        command.env_clear().env("LC_ALL", "C").current_dir("/").process_group(0);
        command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log);
        if let Some(user) = &self.run_as {
            command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
        }
        let descriptor = held.as_raw_fd();
        // SAFETY: both calls are async-signal-safe, and `held` outlives the spawn.
        unsafe {
            command.pre_exec(move || {
                libc::fcntl(descriptor, libc::F_SETFD, 0);
                // A fast shutdown, should the thread that started it die.
                #[cfg(target_os = "linux")]
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGINT);
                Ok(())
            });
        }
        Ok(command)
    }

    pub fn log_tail(&self) -> String {
        let log = fs::read_to_string(self.folder.join("log")).unwrap_or_default();
        let lines: Vec<&str> = log.lines().collect();
        lines[lines.len().saturating_sub(8)..].join("\n")
    }
}

/// A path to the folder through `/proc/self/fd`. It is short enough for a socket's name, and needs
/// no permission on the folders above, such as root's home.
pub fn reachable(folder: &Path, open: &File) -> PathBuf {
    let link = PathBuf::from(format!("/proc/self/fd/{}", open.as_raw_fd()));
    if link.is_dir() { link } else { folder.to_owned() }
}

fn unprivileged_user(owner: Uid) -> Result<User> {
    let present = User::from_uid(owner).ok().flatten().filter(|user| !user.uid.is_root());
    let usual = || ["postgres", "nobody"].iter().find_map(|name| User::from_name(name).ok()?);
    present
        .or_else(usual)
        .context("Postgres cannot run as root, and there is no user postgres or nobody")
}

/// A restored copy belongs to root. The top folder changes last, so an interrupted run is repeated.
fn chown_recursively(path: &Path, user: &User) -> Result<()> {
    if fs::symlink_metadata(path)?.is_dir() {
        for entry in fs::read_dir(path)? {
            chown_recursively(&entry?.path(), user)?;
        }
    }
    Ok(std::os::unix::fs::lchown(path, Some(user.uid.as_raw()), Some(user.gid.as_raw()))?)
}
