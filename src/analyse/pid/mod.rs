//! The best P, PI and PID that can be proved on a certificate's set.

mod search;

use search::{Form, Search};
use serde::Serialize;
use utoipa::ToSchema;

use super::{CertifiedLoop, Judgement, Margins, Pid, Verdict};
use crate::base::parallel;
use crate::base::settings::SETTINGS;
use crate::base::text::{Invalid, figure};
use crate::model::StateFeedback;

/// Factors on the small-gain ratio, tried in turn until the gains have a proof.
const CAUTIONS: [f64; 3] = [1.0, 1.6, 4.0];

/// With no feedback the disk margin is 2. Gains that leave this much do nothing.
const NO_FEEDBACK: f64 = 1.99;

/// PID gains for a certificate's plant.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Offers {
    /// The input that they drive.
    pub input: String,
    /// The state that they read.
    pub output: String,
    /// The law that was proved.
    pub form: &'static str,
    /// T
    pub sample_period: f64,
    /// The units of Kp, Ki and Kd.
    pub units: [String; 3],
    /// The cheapest with integral action, if any has a proof; null if none of them has.
    pub best: Option<Offer>,
    /// The other forms that have a proof.
    pub others: Vec<Offer>,
}

/// Gains with a proof.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Offer {
    /// `P`, `PD`, `PI` or `PID`.
    pub kind: String,
    /// The very numbers that were proved.
    pub gains: Pid,
    /// For a drive that takes Kp (1 + 1/(Ti·s) + Td·s): Ti = Kp/Ki.
    pub integral_seconds: Option<f64>,
    /// And Td = Kd/Kp.
    pub derivative_seconds: Option<f64>,
    /// Its margins, cost and proof.
    pub judgement: Judgement,
}

impl CertifiedLoop<'_> {
    /// `output` names the state to read, if the plant leaves that open.
    pub fn pid_offers(&self, output: Option<&str>) -> Result<Offers, Invalid> {
        let output = Pid::output_of(&self.plant, output)?;
        let search = Search::new(self, output);
        let proved = |form: Form| {
            CAUTIONS.into_iter().find_map(|caution| {
                let (gains, objective) = search.as_ref()?.best(form, caution)?;
                let mut judgement = self.judge(&self.pid_law(&gains, output));
                let disk = judgement.margins.first()?.disk;
                (disk >= self.plant.thinnest_disk_margin() && (disk < NO_FEEDBACK || gains.ki != 0.0)).then_some(())?;
                if disk < self.certificate.disk_margin() {
                    judgement.detail += &format!(" Its disk margin is {}, under the certificate's: this form allows no more.", figure(disk));
                }
                let offer = Offer {
                    kind: gains.kind(),
                    integral_seconds: (gains.ki != 0.0).then(|| gains.kp / gains.ki),
                    derivative_seconds: (gains.kd != 0.0).then(|| gains.kd / gains.kp),
                    gains: Pid { output: Some(self.channel_name(output)), ..gains },
                    judgement,
                };
                (offer.judgement.verdict == Verdict::Proved).then_some((offer, objective))
            })
        };
        let found = parallel::map([Form::Pid, Form::Pi, Form::P].into_iter(), proved);
        let mut found: Vec<(Offer, f64)> = found.into_iter().flatten().collect();
        if found.is_empty() {
            found.extend(proved(Form::Pd));
        }
        let rank = |(offer, objective): &(Offer, f64)| {
            let penalty = offer.kind.len() as f64 * SETTINGS.worth_a_term.ln();
            let is_thin = offer.judgement.margins[0].disk < self.certificate.disk_margin();
            ((offer.gains.ki == 0.0, is_thin), objective + penalty)
        };
        found.sort_by(|a, b| rank(a).0.cmp(&rank(b).0).then(rank(a).1.total_cmp(&rank(b).1)));
        let mut offers = found.into_iter().map(|(offer, _)| offer);
        let unit = |channel: usize| {
            let channel = self.plant.signal(channel);
            channel.unit.clone().unwrap_or_else(|| format!("[{}]", channel.name))
        };
        let (command, reading) = (unit(self.plant.roles().input(0)), unit(output));
        Ok(Offers {
            input: self.input_name(0),
            output: self.channel_name(output),
            form: Pid::FORM,
            sample_period: self.period(),
            units: [
                format!("{command} per {reading}"),
                format!("{command} per {reading} per s"),
                format!("{command} s per {reading}"),
            ],
            best: offers.next(),
            others: offers.collect(),
        })
    }

    fn pid_law(&self, gains: &Pid, output: usize) -> StateFeedback {
        gains.law(self.set.states(), output, self.period())
    }
}

impl Offers {
    pub const NONE: &str = "No P, PI or PID was found that can be proved on this set. The plant may need more than one reading or a controller of higher order; or a better experiment would shrink the set.";

    pub const COST: &str = "Cost/full is an estimate: the cost on the fitted model over that of the certificate's own controller, both without any integrator's term. Limits and anti-windup are up to your drive.";

    pub fn all(&self) -> impl Iterator<Item = &Offer> {
        self.best.iter().chain(&self.others)
    }

    pub fn units_in_words(&self) -> String {
        let [kp, ki, kd] = &self.units;
        format!("Kp is in {kp}, Ki in {ki}, and Kd in {kd}. T is {} s.", self.sample_period)
    }
}

impl Offer {
    pub const HEADINGS: [&str; 8] =
        ["Form", "Kp", "Ki", "Kd", "Tf (s)", "Ti (s)", "Td (s)", "Cost/full"];

    pub fn margin_headings() -> [&'static str; 7] {
        let mut headings = Margins::HEADINGS;
        headings[0] = Self::HEADINGS[0];
        headings
    }

    /// For a table under [`Self::margin_headings`].
    pub fn margin_cells(&self) -> Option<[String; 7]> {
        let margins = self.judgement.margins.first()?.clone();
        Some(Margins { input: self.kind.clone(), ..margins }.cells())
    }

    /// For a table under [`Self::HEADINGS`].
    pub fn cells(&self) -> [String; 8] {
        let Pid { kp, ki, kd, filter_seconds, .. } = self.gains;
        let cell = |value: Option<f64>| value.map_or("–".to_owned(), figure);
        let [kp, ki, kd, filter] =
            [kp, ki, kd, filter_seconds].map(|gain| cell((gain != 0.0).then_some(gain)));
        let [ti, td] = [self.integral_seconds, self.derivative_seconds].map(cell);
        [self.kind.clone(), kp, ki, kd, filter, ti, td, cell(self.judgement.cost_ratio())]
    }
}
