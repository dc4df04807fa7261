//! Reading users' files, so that every fault names its file, and writing results.

use std::io::{Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::logs::files_at;
use super::terminal::print;
use crate::base::text::{Invalid, require};
use crate::certificate::{Document, Unverified};
use crate::logs::LogFile;
use crate::plant::Plant;
use crate::snapshots::{Batch, Numbered};

const LARGEST_FILE: u64 = 2 << 30;

/// Reads a file, or standard input for `-`, and parses it.
pub fn read<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T, Invalid>) -> Result<T> {
    parse(&bytes_of(path)?).context(path.display().to_string())
}

pub fn bytes_of(path: &Path) -> Result<Vec<u8>> {
    let name = path.display().to_string();
    let mut bytes = Vec::new();
    let read = match name.as_str() {
        "-" => std::io::stdin().take(LARGEST_FILE).read_to_end(&mut bytes),
        _ => std::fs::File::open(path).and_then(|file| {
            if file.metadata()?.len() >= LARGEST_FILE {
                return Err(std::io::ErrorKind::FileTooLarge.into());
            }
            file.take(LARGEST_FILE).read_to_end(&mut bytes)
        }),
    };
    let length = read.map_err(|cause| Invalid::new(&name, cause.to_string()))?;
    require!((length as u64) < LARGEST_FILE, &name, "it is larger than 2 GiB");
    Ok(bytes)
}

/// A file that is not read as a stream.
pub fn whole(file: LogFile) -> Result<Vec<u8>, Invalid> {
    require!(file.part(LARGEST_FILE, 1)?.is_empty(), "file", "it is larger than 2 GiB");
    file.part(0, LARGEST_FILE)
}

pub fn plant(path: &Path) -> Result<Plant> {
    read(path, Plant::from_json)
}

/// A certificate that has passed its check.
pub fn certificate(path: &Path) -> Result<Document> {
    Ok(read(path, Unverified::from_json)?.verified(None)?)
}

/// Numbers the batches from 1.
pub fn numbered(batches: impl IntoIterator<Item = Batch>) -> Vec<Numbered> {
    (1..).zip(batches).map(|(number, batch)| Numbered { number, batch }).collect()
}

/// Parses `NAME=LOW:HIGH`.
pub fn named_limits(text: &str) -> Result<(String, [f64; 2]), &'static str> {
    let parsed = || {
        let (name, limits) = text.rsplit_once('=')?;
        let (low, high) = limits.split_once(':')?;
        Some((name.to_owned(), [low.trim().parse().ok()?, high.trim().parse().ok()?]))
    };
    parsed().ok_or("write it as NAME=LOW:HIGH, such as voltage=-12:12")
}

/// What to call a plant that has only a file.
pub fn stem(path: &Path) -> String {
    path.file_stem().map_or_else(|| "plant".to_owned(), |stem| stem.to_string_lossy().into_owned())
}

/// Refuses an output that is one of the inputs, or another output, under whatever name.
pub fn spare<'a>(
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    outputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let identity =
        |path: &Path| path.metadata().ok().filter(|it| it.is_file()).map(|it| (it.dev(), it.ino()));
    let mut read = Vec::new();
    for input in inputs {
        let input = if input == Path::new("-") { Path::new("/dev/stdin") } else { input };
        read.extend(identity(input));
        // A folder may hold earlier results beside its log.
        let is_log =
            |file: &&PathBuf| !file.extension().is_some_and(|end| end == "json" || end == "html");
        read.extend(
            files_at(input)?.iter().flatten().filter(is_log).filter_map(|file| identity(file)),
        );
    }
    let mut written = Vec::new();
    for output in outputs {
        let (place, own) = (output.display().to_string(), std::path::absolute(output)?);
        let is_read = identity(output).is_some_and(|own| read.contains(&own));
        require!(
            !is_read,
            place,
            "this command reads it, so it will not write over it; choose another name"
        );
        require!(
            !written.contains(&own),
            place,
            "two results cannot both be saved under this name"
        );
        written.push(own);
    }
    Ok(())
}

/// A file that is there stays whole until its successor is.
pub fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    let spare_beside = |real: PathBuf| {
        let old = real.metadata().ok().filter(|it| it.is_file() && !it.permissions().readonly())?;
        let new = tempfile::NamedTempFile::new_in(real.parent()?).ok()?;
        new.as_file().set_permissions(old.permissions()).ok().map(|()| (new, real))
    };
    let is_a_stream = path.starts_with("/dev") || path.starts_with("/proc");
    let written = match path.canonicalize().ok().filter(|_| !is_a_stream).and_then(spare_beside) {
        Some((mut new, real)) => new.write_all(bytes.as_ref()).and_then(|()| {
            // A file that is mounted by itself cannot be replaced.
            new.persist(&real).map(drop).or_else(|_| std::fs::write(real, &bytes))
        }),
        None => std::fs::write(path, bytes),
    };
    written.with_context(|| format!("cannot write {}", path.display()))
}

pub fn make_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).with_context(|| format!("cannot make {}", path.display()))
}

pub fn write_or_print(path: Option<&Path>, bytes: &[u8]) -> Result<()> {
    match path {
        Some(path) => write(path, bytes),
        None => {
            print(bytes);
            Ok(())
        }
    }
}

pub fn pretty(document: &impl serde::Serialize) -> String {
    format!("{:#}\n", serde_json::json!(document))
}
