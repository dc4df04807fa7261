//! A wire to Postgres that can be cut.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{sleep, spawn};
use std::time::Duration;

/// While it is cut, bytes wait, and nobody is told.
pub struct Wire {
    pub url: String,
    cut: Arc<AtomicBool>,
}

impl Wire {
    pub fn to(socket: PathBuf) -> Self {
        let (listener, cut) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(AtomicBool::new(false)));
        let wire = Self {
            url: format!("postgres://quantcert@{}/postgres", listener.local_addr().unwrap()),
            cut: cut.clone(),
        };
        spawn(move || {
            for near in listener.incoming().flatten() {
                let Ok(far) = UnixStream::connect(&socket) else { continue };
                let (near, far) = (Arc::new(near), Arc::new(far));
                for outward in [true, false] {
                    let (near, far, cut) = (near.clone(), far.clone(), cut.clone());
                    spawn(move || {
                        if outward {
                            carry(&*near, &*far, &cut)
                        } else {
                            carry(&*far, &*near, &cut)
                        };
                        near.shutdown(std::net::Shutdown::Both)
                            .and(far.shutdown(std::net::Shutdown::Both))
                            .ok();
                    });
                }
            }
        });
        wire
    }

    pub fn cut_for(&self, time: Duration) {
        let cut = self.cut.clone();
        cut.store(true, SeqCst);
        spawn(move || {
            sleep(time);
            cut.store(false, SeqCst);
        });
    }
}

fn carry(mut from: impl Read, mut to: impl Write, cut: &AtomicBool) {
    let mut buffer = [0; 16384];
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        while cut.load(SeqCst) {
            sleep(Duration::from_millis(10));
        }
        if to.write_all(&buffer[..length]).is_err() {
            return;
        }
    }
}
