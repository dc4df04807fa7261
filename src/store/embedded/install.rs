//! Finds the machine's Postgres programs.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail};

const OLDEST: u32 = 13;

/// The folder with `postgres` and `initdb`: of the `major` version, or else the newest.
pub fn find(major: Option<u32>) -> Result<PathBuf> {
    let usable = |found: u32| major.map_or(found >= OLDEST, |major| found == major);
    let versions = folders().into_iter().filter_map(|folder| Some((version(&folder)?, folder)));
    let newest = versions.filter(|(found, _)| usable(*found)).max_by_key(|(found, _)| *found);
    if let Some((_, folder)) = newest {
        return Ok(folder);
    }
    let (which, package) = match major {
        Some(major) => (
            format!("Postgres {major}, which made this data folder,"),
            format!("postgresql-{major}"),
        ),
        None => (format!("Postgres {OLDEST} or later"), "postgresql".to_owned()),
    };
    let install = match () {
        () if cfg!(target_os = "macos") => format!("brew install {}", package.replace('-', "@")),
        () if Path::new("/etc/redhat-release").exists() => {
            "sudo dnf install postgresql-server".to_owned()
        }
        () if Path::new("/etc/arch-release").exists() => "sudo pacman -S postgresql".to_owned(),
        () => format!("sudo apt-get install {package}"),
    };
    bail!(
        "{which} is not installed. Install it with\n\n    {install}\n\n\
        or set QUANTCERT_POSTGRES_BIN to the folder of its programs, or DATABASE_URL to a server."
    )
}

fn folders() -> Vec<PathBuf> {
    if let Some(folder) = std::env::var_os("QUANTCERT_POSTGRES_BIN") {
        return vec![folder.into()];
    }
    let parents = ["/usr/lib/postgresql", "/usr", "/opt/homebrew/opt", "/usr/local/opt"];
    let installs = parents.iter().flat_map(std::fs::read_dir).flatten().flatten();
    let path = std::env::var_os("PATH").unwrap_or_default();
    installs.map(|entry| entry.path().join("bin")).chain(std::env::split_paths(&path)).collect()
}

fn version(folder: &Path) -> Option<u32> {
    if !folder.join("initdb").is_file() {
        return None;
    }
    // "postgres (PostgreSQL) 15.18 (Debian …)"
    let output = Command::new(folder.join("postgres")).arg("--version").output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    text.split(|c: char| !c.is_ascii_digit()).find(|word| !word.is_empty())?.parse().ok()
}
