//! A small disk of its own, which only root can mount.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Command;

pub struct Disk(PathBuf);

impl Disk {
    pub fn mounted_on(folder: &Path) -> Option<Self> {
        let options = ["-t", "tmpfs", "-o", "size=1g,mode=700", "tmpfs"];
        let mounted = Command::new("mount").args(options).arg(folder).output().ok()?;
        mounted.status.success().then(|| Self(folder.to_owned()))
    }

    pub fn full_during(&self, work: impl FnOnce()) {
        let ballast = self.0.join("ballast");
        let mut file =
            std::io::BufWriter::with_capacity(1 << 20, std::fs::File::create(&ballast).unwrap());
        let ended = std::io::copy(&mut std::io::repeat(0).take(2 << 30), &mut file);
        assert_eq!(ended.unwrap_err().kind(), std::io::ErrorKind::StorageFull);
        drop(file);
        work();
        std::fs::remove_file(ballast).unwrap();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        Command::new("umount").arg("--lazy").arg(&self.0).output().ok();
    }
}
