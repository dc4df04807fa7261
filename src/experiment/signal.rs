//! The signal, and the forms in which it is handed over.
//!
//! It is a pseudo-random binary signal (PRBS), which has the most power for a limited amplitude. The
//! lengths of its holds shape its spectrum.

use std::iter::{once, repeat_n, repeat_with};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Experiment;
use crate::base::text::{Invalid, csv_heading, figure, require, rounded, to_digits};
use crate::export::{ROBOT_HEADER, c_identifier, harmless};
use crate::plant;

/// One input's signal. `qc_signal_next` in the C header gives the same values.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Signal {
    /// The input.
    pub name: String,
    /// It starts at `centre` − `amplitude`, and switches to and from `centre` + `amplitude`.
    pub centre: f64,
    /// How far it strays.
    pub amplitude: f64,
    /// How long it keeps each value.
    pub holds: Holds,
    /// The first state of its xorshift32 generator.
    pub seed: u32,
}

/// Each hold is a random number of samples: a quick one by chance, and else a usual one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
pub struct Holds {
    /// The fewest samples of a usual hold.
    pub shortest: u16,
    /// The most.
    pub longest: u16,
    /// The most of a quick hold; the fewest is 1.
    pub quick: u16,
    /// The chance of a quick hold, in 256ths.
    pub quick_chance: u8,
}

impl Holds {
    pub fn between(shortest: u16, longest: u16) -> Self {
        Self { shortest, longest, quick: 1, quick_chance: 0 }
    }

    /// The same with quick holds for about this share of the time.
    pub fn with_quick(self, quick: u16, share: f64) -> Self {
        let odds =
            share / (1.0 - share) * f64::from(self.shortest + self.longest) / f64::from(1 + quick);
        Self { quick, quick_chance: (256.0 * odds / (1.0 + odds)) as u8, ..self }
    }

    fn draw(self, random: u32) -> u32 {
        let is_quick = random >> 24 < u32::from(self.quick_chance);
        let [low, high] =
            if is_quick { [1, self.quick] } else { [self.shortest, self.longest] }.map(u32::from);
        low + random % (high - low + 1)
    }
}

impl Signal {
    /// Of amplitude 1 about zero, for the input at this place.
    pub fn unit(name: &str, input: usize, holds: Holds, seed: u32) -> Self {
        let seed =
            seed.wrapping_mul(16).wrapping_add(input as u32 + 1).wrapping_mul(0x9e37_79b9) | 1;
        Self { name: name.to_owned(), centre: 0.0, amplitude: 1.0, holds, seed }
    }

    pub fn values(&self) -> impl Iterator<Item = f64> + use<> {
        let Self { centre, mut amplitude, holds, seed: mut random, .. } = *self;
        let dwell = move || {
            random ^= random << 13;
            random ^= random >> 17;
            random ^= random << 5;
            amplitude = -amplitude;
            repeat_n(centre + amplitude, holds.draw(random) as usize)
        };
        repeat_with(dwell).flatten()
    }

    pub fn in_words(&self) -> String {
        let [low, high] = [-1.0, 1.0].map(|side| rounded(self.centre + side * self.amplitude, 9));
        let Holds { shortest, longest, quick, quick_chance } = self.holds;
        let bursts =
            (quick_chance > 0).then(|| format!(", with bursts of switches every 1 to {quick}"));
        format!(
            "{} switches between {low} and {high} every {shortest} to {longest} samples{}.",
            self.name,
            bursts.unwrap_or_default()
        )
    }
}

/// How far an input may stray from `centre`; infinite if it has no limits.
pub fn room(input: &plant::Signal, centre: f64) -> Result<f64, Invalid> {
    let Some([low, high]) = input.linear_range() else { return Ok(f64::INFINITY) };
    let name = &input.name;
    require!(
        low < centre && centre < high,
        "centre",
        "{} is not inside the limits of {name}, {low} to {high}",
        figure(centre)
    );
    Ok((high - centre).min(centre - low))
}

/// An amplitude that was asked for, if it fits.
pub fn fitting(input: &plant::Signal, amplitude: f64, room: f64) -> Result<f64, Invalid> {
    let name = &input.name;
    require!(
        amplitude <= room * (1.0 + 1e-12),
        "amplitude",
        "{amplitude} would take {name} past its limits; {} fits",
        round_down(room)
    );
    Ok(amplitude)
}

/// To two digits.
pub fn round_down(size: f64) -> f64 {
    let digit = 10f64.powf(size.log10().floor() - 1.0);
    to_digits((size / digit + 1e-9).floor() * digit, 2)
}

/// What an experiment can be written as.
#[derive(Clone, Copy, Debug, Default, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Representation {
    /// The design.
    #[default]
    Json,
    /// A table of the signal.
    Csv,
    /// `quantcert.h` with the constants of its generator.
    C,
}

impl Representation {
    pub const ALL: [Self; 3] = [Self::Json, Self::Csv, Self::C];

    pub fn extension(self) -> &'static str {
        ["json", "csv", "h"][self as usize]
    }

    pub fn media_type(self) -> &'static str {
        ["application/json", "text/csv", "text/x-c"][self as usize]
    }
}

impl Experiment {
    pub fn write(&self, representation: Representation, plant: &str) -> Vec<u8> {
        match representation {
            Representation::Json => format!("{:#}\n", serde_json::json!(self)).into(),
            Representation::Csv => self.to_csv(),
            Representation::C => self.to_header(plant).into(),
        }
    }

    pub fn length_in_words(&self) -> String {
        let how = match self.added {
            true => "added to the running controller's commands",
            false => "as the commands",
        };
        let seconds = figure(self.samples as f64 * self.sample_period);
        format!("{} samples ({seconds} s), {how}.", self.samples)
    }

    fn to_csv(&self) -> Vec<u8> {
        let mut table = csv::Writer::from_writer(Vec::new());
        let headings = self.signals.iter().map(|signal| csv_heading(&signal.name));
        let headings = once("time (s)".to_owned()).chain(headings);
        table.write_record(headings).expect("a Vec takes any record");
        let mut signals: Vec<_> = self.signals.iter().map(Signal::values).collect();
        for step in 0..self.samples {
            let values = signals.iter_mut().filter_map(Iterator::next);
            let row = once(step as f64 * self.sample_period).chain(values);
            table
                .write_record(row.map(|value| rounded(value, 12)))
                .expect("a Vec takes any record");
        }
        table.into_inner().expect("a Vec takes any record")
    }

    fn to_header(&self, plant: &str) -> String {
        let name = c_identifier(plant);
        let signal = |Signal { name, centre, amplitude, holds, seed }: &Signal| {
            let Holds { shortest, longest, quick, quick_chance } = holds;
            let ends = [centre - amplitude, centre + amplitude].map(|end| end as f32);
            let (centre, mut amplitude, name) = (*centre as f32, *amplitude as f32, harmless(name));
            // Round-off must not take a value past a limit that it just reaches.
            while amplitude > 0.0 && (centre - amplitude < ends[0] || centre + amplitude > ends[1])
            {
                amplitude = (amplitude - f32::EPSILON * centre.abs()).next_down();
            }
            format!(
                "    {{{centre:?}f, {amplitude:?}f, {shortest}, {longest}, {quick}, {quick_chance}, {seed}u, 0}}, /* {name} */\n"
            )
        };
        let sentences = [self.length_in_words(), self.expected.clone()];
        let lines: Vec<String> =
            sentences.iter().chain(&self.notes).map(|line| harmless(line)).collect();
        format!(
            "/* An experiment from quantcert, for a sample period of {period} s.
 * {lines}
 *
 *     qc_signal signal = {name}_signals[0];
 *     ... at each of {name}_samples samples:
 *     command[0] {operator} qc_signal_next(&signal);
 */
{ROBOT_HEADER}
#ifndef QC_EXPERIMENT_{name}
#define QC_EXPERIMENT_{name}
static const uint32_t {name}_samples = {samples};
static const qc_signal {name}_signals[] = {{
{signals}}};
#endif
",
            period = self.sample_period,
            lines = lines.join("\n * "),
            operator = if self.added { "+=" } else { "=" },
            samples = self.samples,
            signals = self.signals.iter().map(signal).collect::<String>(),
        )
    }
}
