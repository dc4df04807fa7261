//! No command loses a user's file, or a result, without saying so.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use crate::commands::assert_says;
use crate::server::{BINARY, isolated, printed};

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), std::fs::read(path).unwrap())).collect()
}

fn with_a_certificate() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    assert_says(folder.path(), "simulate fan --out .", 0, "log.csv");
    assert_says(folder.path(), "certify log.csv --plant plant.json -o c.json", 0, "CERTIFIED");
    folder
}

#[test]
fn an_input_is_never_written_over_under_any_name() {
    let folder = with_a_certificate();
    let folder = folder.path();
    std::os::unix::fs::symlink("log.csv", folder.join("link.csv")).unwrap();
    std::fs::hard_link(folder.join("log.csv"), folder.join("same.csv")).unwrap();
    let before = contents(folder);
    for command in [
        "certify log.csv --plant plant.json -o log.csv",
        "certify log.csv --plant plant.json -o ./link.csv",
        "certify log.csv --plant plant.json --report same.csv",
        "certify log.csv --plant plant.json -o plant.json",
        "certify . --plant plant.json -o log.csv",
        "experiment log.csv --plant plant.json -o log.csv",
        "experiment log.csv --plant plant.json -o plant.json",
        "init log.csv --force -o log.csv",
        "export c.json --format python -o c.json",
        "push log.csv --plant plant.json -o log.csv",
    ] {
        assert_says(folder, command, 2, "will not write over it");
    }
    assert_says(
        folder,
        "certify log.csv --plant plant.json -o new --report ./new",
        2,
        "two results",
    );
    assert_says(folder, "simulate dc_motor --out .", 2, "--force");
    assert_says(folder, "simulate fan --out .", 0, "log.csv");
    assert!(contents(folder) == before);
    assert_says(folder, "simulate dc_motor --out . --force", 0, "log.csv");
    assert!(contents(folder) != before);
}

#[test]
fn a_failure_to_print_is_a_failure() {
    let folder = with_a_certificate();
    let commands = [
        "certify log.csv --plant plant.json --json",
        "init log.csv",
        "export c.json",
        "inspect log.csv",
        "analyse c.json",
        "--version",
    ];
    for command in commands {
        let full = File::options().write(true).open("/dev/full").unwrap();
        let done = isolated(BINARY)
            .current_dir(&folder)
            .args(command.split(' '))
            .stdout(full)
            .output()
            .unwrap();
        assert!(
            done.status.code() == Some(3) && printed(&done).contains("No space left"),
            "{command}"
        );
    }
}
