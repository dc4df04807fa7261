//! Reading users' files, so that every fault names its file, and writing results.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::base::text::{Invalid, joined, require};
use crate::certificate::{Document, Unverified};
use crate::logs::{Log, LogFile, LogOptions, Reading, Window};
use crate::plant::Plant;
use crate::snapshots::{Batch, Numbered, PART};

const LARGEST_FILE: u64 = 2 << 30;

#[derive(clap::Args)]
pub struct LogArgs {
    /// The log's column of times, or "none" [default: recognised by its name]
    #[arg(long, value_name = "NAME")]
    time_column: Option<String>,
    /// The log's column that tells runs apart, or "none" [default: recognised by its name]
    #[arg(long, value_name = "NAME")]
    run_column: Option<String>,
    /// Read the log from this time on, in seconds as `quantcert inspect` shows them
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    from: Option<f64>,
    /// Read the log up to this time
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    to: Option<f64>,
}

/// A batch, with the file that it came from.
pub struct Part {
    pub file: PathBuf,
    pub batch: Batch,
}

/// Reads a file, or standard input for `-`, and parses it.
pub fn read<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T, Invalid>) -> Result<T> {
    parse(&bytes_of(path)?).context(path.display().to_string())
}

fn bytes_of(path: &Path) -> Result<Vec<u8>> {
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

/// Reads a log as a stream, unless it comes from a pipe.
pub fn read_log<T>(path: &Path, parse: impl FnOnce(LogFile) -> Result<T, Invalid>) -> Result<T> {
    read_logs(&[path.to_owned()], |logs| parse(logs[0]))
}

/// The same for several at once.
pub fn read_logs<T>(
    paths: &[PathBuf],
    parse: impl FnOnce(&[LogFile]) -> Result<T, Invalid>,
) -> Result<T> {
    let piped = |path: &PathBuf| {
        (!path.is_file() || path == Path::new("-")).then(|| bytes_of(path)).transpose()
    };
    let piped = paths.iter().map(piped).collect::<Result<Vec<_>>>()?;
    let logs = paths
        .iter()
        .zip(&piped)
        .map(|(path, bytes)| bytes.as_deref().map_or(LogFile::OnDisk(path), LogFile::Bytes));
    parse(&Vec::from_iter(logs)).with_context(|| joined(paths, |path| path.display().to_string()))
}

/// A file that is not read as a stream.
pub fn whole(file: LogFile) -> Result<Vec<u8>, Invalid> {
    require!(file.part(LARGEST_FILE, 1)?.is_empty(), "file", "it is larger than 2 GiB");
    file.part(0, LARGEST_FILE)
}

/// Whether it starts as a JSON object does, in any encoding.
pub fn is_json(file: LogFile) -> Result<bool, Invalid> {
    let is_filler = |byte: &u8| b" \t\r\n\0\xef\xbb\xbf\xfe\xff".contains(byte);
    Ok(file.part(0, 4096)?.into_iter().find(|byte| !is_filler(byte)) == Some(b'{'))
}

impl LogArgs {
    pub fn reading(&self) -> Reading {
        let (time_column, run_column) = (self.time_column.clone(), self.run_column.clone());
        let window = Window { from: self.from, to: self.to };
        Reading { columns: LogOptions { time_column, run_column }, window }
    }

    /// For a command that is suggested next; each with a space before it.
    pub fn as_flags(&self) -> String {
        let columns = [("time-column", &self.time_column), ("run-column", &self.run_column)];
        let columns =
            columns.map(|(flag, name)| name.as_ref().map(|name| format!(" --{flag} {name:?}")));
        let times = [("from", self.from), ("to", self.to)]
            .map(|(flag, time)| time.map(|time| format!(" --{flag} {time}")));
        columns.into_iter().chain(times).flatten().collect()
    }

    /// A log, a JSON batch or a packed batch, told apart by how it starts.
    pub fn parse(
        &self,
        plant: &Plant,
        file: LogFile,
    ) -> Result<(Vec<Batch>, Vec<String>), Invalid> {
        let (reading, is_packed) = (self.reading(), file.part(0, 3)? == b"QB\x01");
        if is_packed || is_json(file)? {
            require!(reading.window == Window::default(), "from and to", "a batch has no times");
            let parse = if is_packed { Batch::from_packed } else { Batch::from_json };
            return Ok((vec![parse(plant, &whole(file)?)?], Vec::new()));
        }
        let Log { batch, notes } = Log::open(plant, file, &reading)?;
        Ok((batch.split(PART, plant.layout().longest_lag), notes))
    }

    /// Every file's batches, numbered from 1.
    pub fn read_numbered(&self, plant: &Plant, files: &[PathBuf]) -> Result<Vec<Numbered>> {
        Ok(numbered(self.read_all(plant, files)?.0.into_iter().map(|part| part.batch)))
    }

    /// Every file's batches, and what was noticed in reading them.
    pub fn read_all(&self, plant: &Plant, files: &[PathBuf]) -> Result<(Vec<Part>, Vec<String>)> {
        let (mut parts, mut all_notes) = (Vec::new(), Vec::new());
        for file in files {
            let (batches, notes) = read_log(file, |log| self.parse(plant, log))?;
            parts.extend(batches.into_iter().map(|batch| Part { file: file.clone(), batch }));
            let prefix =
                if files.len() > 1 { format!("{}: ", file.display()) } else { String::new() };
            all_notes.extend(notes.iter().map(|note| format!("{prefix}{note}")));
        }
        Ok((parts, all_notes))
    }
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

pub fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    std::fs::write(path, bytes).with_context(|| format!("cannot write {}", path.display()))
}

pub fn make_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).with_context(|| format!("cannot make {}", path.display()))
}

pub fn write_or_print(path: Option<&Path>, bytes: &[u8]) -> Result<()> {
    match path {
        Some(path) => write(path, bytes),
        None => match std::io::stdout().write_all(bytes) {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        },
    }
}

pub fn pretty(document: &impl serde::Serialize) -> String {
    format!("{:#}\n", serde_json::json!(document))
}
