//! Up to 200 robots, which are the real C header in one process.

use std::process::Command;

use tempfile::TempDir;

use super::bytes;
use crate::process::Driver;
use crate::robots::STRICT_C;
use crate::server::{Remote, succeed};
use crate::truth::spring;

pub const OK: i64 = 0;
pub const OTHER_PLANT: i64 = 3;
pub const FORGED: i64 = 5;
pub const REPLAYED: i64 = 6;

pub struct Robots {
    driver: Driver,
    _folder: TempDir,
}

impl Robots {
    /// For the plant `spring`, and all trusting `key`.
    pub fn new(plant: &Remote, key: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("spring.h"), bytes(plant, "/channels.h")).unwrap();
        std::fs::write(folder.path().join("robot.c"), include_str!("robot.c")).unwrap();
        let rest =
            "-fsanitize=address,undefined -fno-sanitize-recover=all robot.c -o robot -lsodium";
        succeed(Command::new("cc").current_dir(&folder).args(STRICT_C).args(rest.split(' ')));
        let mut program = Command::new(folder.path().join("robot"));
        let driver = Driver::spawn(folder.path(), program.env("ASAN_OPTIONS", "detect_leaks=0"));
        let (mut robots, key) = (Self { driver, _folder: folder }, hex::decode(key).unwrap());
        (0..200).for_each(|robot| _ = robots.order(0, robot, key.iter().map(|&byte| byte.into())));
        robots
    }

    fn order(&mut self, order: u8, robot: usize, rest: impl Iterator<Item = f64>) -> [i64; 2] {
        let line: Vec<f64> = [order.into(), robot as f64].into_iter().chain(rest).collect();
        let answer = self.driver.exchange(&line);
        [answer[0] as i64, answer[1] as i64]
    }

    /// The status, and the version that it then runs.
    pub fn accept(&mut self, robot: usize, offer: &[u8]) -> [i64; 2] {
        let numbers = offer.iter().map(|&byte| byte.into());
        self.order(1, robot, [offer.len() as f64].into_iter().chain(numbers))
    }

    /// Its alarms with an actuator of this strength, and its version.
    pub fn run(&mut self, robot: usize, strength: f64) -> [i64; 2] {
        let system = spring();
        self.order(2, robot, [&strength].into_iter().chain(&system.a).chain(&system.b).copied())
    }
}
