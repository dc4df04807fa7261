use anyhow::{Context, Result, ensure};
use clap::Parser;
use tokio::signal::unix::SignalKind;

use super::terminal::{self, progress, say};
use super::{Exit, files, report};
use crate::api::access::new_token;
use crate::base::text::rounded;
use crate::certificate::{Head, Unverified};
use crate::client::Client;
use crate::linalg::Vector;
use crate::pipeline::{Source, follows_from};
use crate::plant::Plant;
use crate::service::{Config, Database, Role, Service};
use crate::simulate::{Recording, System};

const PLANT: &str = "dc_motor";
const TRANSITIONS_IN_A_BATCH: usize = 1500;

/// See it work: a simulated motor gets a controller from a throw-away server
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  quantcert demo\n  quantcert demo --bits 5 --stay")]
pub struct Args {
    /// The word length of the motor's sensors and actuators
    #[arg(long, default_value_t = 7, value_parser = clap::value_parser!(u32).range(1..=32))]
    bits: u32,
    /// The random seed
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Keep the server up afterwards, and print the console's address
    #[arg(long)]
    stay: bool,
    /// The address to serve on [default: a free port on 127.0.0.1]
    #[arg(long, default_value = "127.0.0.1:0", hide_default_value = true)]
    listen: String,
}

impl Args {
    pub async fn run(self) -> Result<Exit> {
        terminal::start_logging("error", false);
        // Closing the terminal must delete the data too.
        let mut interrupted = std::pin::pin!(terminal::interruption(&[SignalKind::hangup()])?);
        let (folder, token) =
            (tempfile::Builder::new().prefix("quantcert-demo-").tempdir()?, new_token());
        let config = Config {
            listen: self.listen.clone(),
            database: Database {
                data_dir: Some(folder.path().to_owned()),
                database_url: None,
                database_password_file: None,
            },
            role: Role::All,
            signing_key_file: None,
            admin_token: Some(token.clone()),
            ..Config::try_parse_from(["serve"])?
        };
        let starting = progress("starting a private Postgres", None);
        let service = Service::start(config).await?;
        drop(starting);
        let server = format!("http://{}", service.address);
        say!("1. A server is up at {server}, on a private Postgres.");

        let show = async {
            let exit = self.play(&Client::new(&server, PLANT, &token)?).await?;
            if self.stay {
                say!(
                    "\nThe console is at {server}/console/plants/{PLANT}\nSign in with {token}\nCtrl-C stops the server and deletes its data."
                );
            }
            anyhow::Ok(exit)
        };
        let ended = tokio::select! {
            ended = show => ended,
            () = &mut interrupted => Err(anyhow::anyhow!("interrupted")),
        };
        if self.stay && ended.is_ok() {
            interrupted.await;
        }
        service.stop().await;
        ended
    }

    async fn play(&self, client: &Client) -> Result<Exit> {
        let motor = System::example(PLANT).context("the motor is built in")?;
        let Recording { plant, batch } = motor.record(self.bits, self.seed)?;
        let mut spec = plant.description().clone();
        spec.cost.x0.clone_from(&motor.x0);
        let plant = Plant::described(spec)?;
        let described = client.describe(Some(&plant)).await?;

        let (parts, mut bytes) = (batch.split(TRANSITIONS_IN_A_BATCH, 0), 0);
        let bar = progress("uploading batches", Some(parts.len() as u64));
        for part in bar.wrap_iter(parts.iter()) {
            bytes += client.upload(&described, part).await?.1;
        }
        drop(bar);
        say!(
            "2. A simulated DC motor sent {} transitions at {} bits, in {} kB.",
            batch.transitions(),
            self.bits,
            bytes.div_ceil(1000)
        );

        let waiting = progress("waiting for the certificate", None);
        let identification = client.identification().await?.identification;
        drop(waiting);
        let Some(version) = identification.certificate_version else {
            report::identification(&identification, None);
            return Ok(identification.status.into());
        };
        let certificate =
            Unverified::from_json(&client.certificate(version).await?.0)?.verified(None)?;
        let source = follows_from(&certificate, &files::numbered(parts))?;
        ensure!(source != Source::Other, "the certificate is not from the data that was sent");
        let method = certificate.head().method;
        say!(
            "3. It got certificate {version} ({method}), and checked its proof, data and signature."
        );
        report::gain(&certificate);

        let (Head { cost, cost_bound, .. }, mut controller) =
            (certificate.head(), certificate.controller()?);
        let (mut x, mut paid) = (motor.start(), 0.0);
        for _ in 0..100_000 {
            let u = Vector::from_column_slice(controller.step(x.as_slice())?);
            paid += x.dot(&(&cost.q * &x)) + u.dot(&(&cost.r * &u));
            x = &motor.a * x + &motor.b * u;
            if x.amax() < 1e-12 {
                break;
            }
        }
        let optimum =
            cost.value(&motor.optimal_value(cost).context("the motor can be stabilised")?);
        say!("4. It ran that loop on the true motor, from an angle of 1 rad:");
        let row = |name: &str, value: f64| vec![name.to_owned(), rounded(value, 5)];
        report::table([
            row("optimum, knowing the motor", optimum),
            row("cost paid", paid),
            row("certified bound", cost_bound),
        ]);
        ensure!(paid <= cost_bound, "the cost paid exceeds the bound");
        Ok(Exit::Done)
    }
}
