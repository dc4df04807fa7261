use std::time::Duration;

use anyhow::Result;

use super::Exit;
use crate::client::http_client;

/// Ask a running service whether it is ready; for container health checks
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quantcert health --listen 127.0.0.1:9000")]
pub struct Args {
    /// The address that the service listens on
    #[arg(long, env = "QUANTCERT_LISTEN", default_value = "127.0.0.1:8080")]
    listen: String,
}

impl Args {
    pub async fn run(self) -> Result<Exit> {
        let url = format!("http://{}/readyz", self.listen);
        let url = url.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:");
        let request = http_client(&url)?.get(url).timeout(Duration::from_secs(4));
        match request.send().await.and_then(reqwest::Response::error_for_status) {
            Ok(_) => Ok(Exit::Done),
            Err(error) => {
                eprintln!("not ready: {:#}", anyhow::Error::from(error));
                Ok(Exit::No)
            }
        }
    }
}
