//! Output, progress and signals.

use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::OnceLock;
use std::time::Duration;

use futures_util::future::select_all;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;

/// `println!` that does not panic when the reader has gone, as `head` does.
macro_rules! say {
    ($($text:tt)*) => { $crate::cli::terminal::print_line(format_args!($($text)*)) };
}
pub(super) use say;

pub fn print_line(text: std::fmt::Arguments) {
    print(format!("{text}\n").as_bytes());
}

/// The first failure to print. A command goes on, since it may have files to save.
static UNPRINTED: OnceLock<String> = OnceLock::new();

pub fn print(bytes: &[u8]) {
    let mut out = std::io::stdout().lock();
    let failure = out.write_all(bytes).and_then(|()| out.flush()).err();
    if let Some(cause) = failure.filter(|cause| cause.kind() != ErrorKind::BrokenPipe) {
        UNPRINTED.get_or_init(|| cause.to_string());
    }
}

pub fn all_was_printed() -> anyhow::Result<()> {
    UNPRINTED
        .get()
        .map_or(Ok(()), |cause| Err(anyhow::anyhow!("cannot write to standard output: {cause}")))
}

/// Shown on a terminal only, and cleared when dropped. With no length it is a spinner.
pub fn progress(message: &'static str, length: Option<u64>) -> ProgressBar {
    let (bar, template) = match length {
        Some(length) => (ProgressBar::new(length), "{msg} [{bar:30}] {pos}/{len}, {eta} left"),
        None => (ProgressBar::new_spinner(), "{spinner} {msg} {elapsed}"),
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = bar
        .with_style(style.progress_chars("=> "))
        .with_message(message)
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar
}

/// Logs go to standard error; `RUST_LOG` overrides `filter`.
pub fn start_logging(filter: &str, json: bool) {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(filter));
    let logs = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        // It would report a full disk on that same disk, and panic.
        .log_internal_errors(false)
        .with_target(false);
    if json {
        logs.json().flatten_event(true).with_span_list(false).init();
    } else {
        logs.with_ansi(std::io::stderr().is_terminal()).init();
    }
}

/// Starts listening at once; the future ends at the first SIGINT, SIGTERM or signal in `others`.
pub fn interruption(others: &[SignalKind]) -> std::io::Result<impl Future<Output = ()> + use<>> {
    let kinds = [&[SignalKind::interrupt(), SignalKind::terminate()], others].concat();
    let mut signals = kinds.into_iter().map(signal).collect::<Result<Vec<_>, _>>()?;
    Ok(async move {
        select_all(signals.iter_mut().map(|signal| Box::pin(signal.recv()))).await;
    })
}
