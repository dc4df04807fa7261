//! The data folder, and the admin token that is kept in it.

use std::fs;
use std::io::{ErrorKind, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::api::access::new_token;

pub fn default_data_dir() -> PathBuf {
    let base = std::env::var_os("XDG_DATA_HOME").filter(|base| !base.is_empty()).map(PathBuf::from);
    base.or_else(|| Some(std::env::home_dir()?.join(".local/share")))
        .unwrap_or_default()
        .join("quantcert")
}

pub fn admin_token_file(data_dir: &Path) -> PathBuf {
    data_dir.join("admin-token")
}

pub fn create(data_dir: &Path) -> Result<()> {
    let made = fs::DirBuilder::new().recursive(true).mode(0o700).create(data_dir);
    made.with_context(|| format!("cannot make the data folder {}", data_dir.display()))
}

/// Reads the admin token, making it first if there is none.
pub fn admin_token(data_dir: &Path) -> Result<String> {
    let file = admin_token_file(data_dir);
    if !file.exists() {
        create(data_dir)?;
        // It appears whole, readable by its owner alone, and only once if replicas race.
        let mut fresh = tempfile::NamedTempFile::new_in(data_dir)
            .with_context(|| format!("cannot write in {}", data_dir.display()))?;
        writeln!(fresh, "{}", new_token())?;
        fresh.as_file().sync_all()?;
        match fresh.persist_noclobber(&file) {
            Err(lost) if lost.error.kind() != ErrorKind::AlreadyExists => {
                return Err(lost.error.into());
            }
            _ => {}
        }
    }
    let text =
        fs::read_to_string(&file).with_context(|| format!("cannot read {}", file.display()))?;
    let token = text.trim();
    ensure!(!token.is_empty(), "{} is empty; delete it to have a token made", file.display());
    tracing::info!("the admin token is in {}", file.display());
    Ok(token.to_owned())
}
