//! A program that answers each line of numbers with another.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use crate::server::succeed;

pub struct Driver {
    child: Child,
    output: BufReader<ChildStdout>,
}

/// Builds a program with `cc` or `rustc`, and returns the command that runs it.
pub fn compiled(folder: &Path, compiler: &str, source: String) -> Command {
    let (file, edition) = if compiler == "rustc" {
        ("driver.rs", Some("--edition=2021"))
    } else {
        ("driver.c", None)
    };
    std::fs::write(folder.join(file), source).unwrap();
    succeed(Command::new(compiler).current_dir(folder).args(edition).args(["-o", "driver", file]));
    Command::new(folder.join("driver"))
}

impl Driver {
    pub fn spawn(folder: &Path, command: &mut Command) -> Self {
        let command = command.current_dir(folder).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        Self { output: BufReader::new(child.stdout.take().unwrap()), child }
    }

    pub fn exchange(&mut self, numbers: &[f64]) -> Vec<f64> {
        let mut line: String = numbers.iter().map(|number| format!("{number:?} ")).collect();
        line.push('\n');
        self.child.stdin.as_ref().unwrap().write_all(line.as_bytes()).unwrap();
        line.clear();
        self.output.read_line(&mut line).unwrap();
        line.split_whitespace().map(|number| number.parse().unwrap()).collect()
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
