//! Each module uses only those above it in `lib.rs`, and the mathematics knows no service.

use std::path::{Path, PathBuf};

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().filter(|end| *end == "rs").map(|_| path.into())),
    }
}

#[test]
fn no_module_uses_one_below_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let listed = std::fs::read_to_string(root.join("lib.rs")).unwrap();
    let modules =
        listed.lines().filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod "));
    let modules: Vec<&str> = modules.map(|name| name.trim_end_matches(';')).collect();
    let service = modules.iter().position(|&name| name == "store").unwrap();
    for (place, module) in modules[..service].iter().enumerate() {
        let below = modules[place + 1..].iter().map(|name| format!("crate::{name}::"));
        let fitting = (*module == "certificate").then(|| "crate::identify::".to_owned());
        let barred: Vec<String> =
            below.chain(fitting).chain(["tokio::", "axum::", "sqlx::"].map(String::from)).collect();
        let files = sources(&root.join(module));
        assert!(!files.is_empty(), "{module}");
        for file in files.iter().filter(|file| !file.ends_with("tests.rs")) {
            // A re-export only keeps a released path reachable.
            let text = std::fs::read_to_string(file).unwrap();
            let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            for line in
                text.lines().filter(|line| !line.starts_with("pub use") && !line.starts_with("//"))
            {
                assert!(!barred.iter().any(|name| line.contains(name)), "{file:?}: {line}");
            }
        }
    }
}
