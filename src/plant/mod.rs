//! A plant's channels, quantizers and cost, valid by construction.

mod bounded_spec;
mod cost;
mod decoder;
mod follow;
mod layout;
mod machine;
mod quantizer;
mod role;
mod signal;
mod sources;
mod spec;
#[cfg(test)]
mod tests;
mod views;

use sha2::{Digest, Sha256};

pub use bounded_spec::{Method, PlantSpec};
pub use cost::Cost;
pub(crate) use decoder::Decoder;
pub(crate) use layout::{Layout, Variable};
pub(crate) use machine::LONGEST_SMOOTHING;
pub use machine::{Mechanism, MechanismKind, Profile};
pub(crate) use quantizer::Scale;
pub use quantizer::{Exact, Quantizer, RangeQuantizer, Rounding, StepQuantizer};
pub(crate) use role::{Role, Roles};
pub(crate) use signal::Signal;
pub use spec::{Channel, CostSpec, Description, Known, MethodName, Timing, Weights};

use crate::base::text::{self, Invalid, is_label, require};

/// The most states a plant may have, counting lags and integrators.
pub const MAX_STATES: usize = 48;
/// The most inputs a plant may have.
pub const MAX_INPUTS: usize = 24;
/// The largest physical value.
pub const MAX_MAGNITUDE: f64 = 1e15;

/// The name of the constant regressor in a refusal's `direction`.
pub(crate) const OFFSET: &str = "the offset";

/// The most measured states and inputs together under the statistical method.
const MAX_STATISTICAL_CHANNELS: usize = 12;
const DEFAULT_RISK: f64 = 1e-3;
const STATISTICAL_DISK_MARGIN: f64 = 0.5;
/// A plant that allows a smaller disk margin is refused, unless its file asks for no more.
const THINNEST_DISK_MARGIN: f64 = 0.3;

/// A [`Description`] that has been checked.
#[derive(Clone, Debug)]
pub struct Plant {
    spec: Description,
    pub(crate) bounded_spec: PlantSpec,
    signals: Vec<Signal>,
    layout: Layout,
    cost: Cost,
    known: Vec<Vec<Option<f64>>>,
}

impl Plant {
    /// Checks a plant's description.
    pub fn described(mut spec: Description) -> Result<Self, Invalid> {
        check_options(&spec)?;
        check_channels(&spec)?;
        spec.tidy_following()?;
        spec.tidy_sources()?;
        spec.tidy_machine()?;
        let signals = Signal::all(&spec);
        let layout = Layout::of(&spec, &signals);
        let (n, most) = (layout.states.len(), MAX_STATES);
        require!(n <= most, "states", "lags and integrators make {n} states; the limit is {most}");
        let (cost, known) = (Cost::of(&spec, &signals, &layout)?, known_rows(&spec, &layout)?);
        Ok(Self { bounded_spec: spec.clone().into(), spec, signals, layout, cost, known })
    }

    /// Reads and checks a plant file.
    pub fn from_json(bytes: &[u8]) -> Result<Self, Invalid> {
        Self::described(text::parse_json(bytes)?)
    }

    /// What the user declared.
    pub fn description(&self) -> &Description {
        &self.spec
    }

    /// The cost, with defaults filled in.
    pub fn cost(&self) -> &Cost {
        &self.cost
    }

    /// The measured states, then the inputs.
    pub fn channels(&self) -> impl Iterator<Item = &Channel> + Clone {
        self.spec.states.iter().chain(&self.spec.inputs)
    }

    /// Every channel's quantizer, in the order of [`Self::channels`].
    pub fn quantizers(&self) -> Vec<Quantizer> {
        self.channels().map(|channel| channel.quantizer).collect()
    }

    pub(crate) fn roles(&self) -> Roles {
        self.spec.roles()
    }

    pub(crate) fn signals(&self) -> &[Signal] {
        &self.signals
    }

    pub(crate) fn signal(&self, channel: usize) -> &Signal {
        &self.signals[channel]
    }

    pub(crate) fn inputs(&self) -> &[Signal] {
        &self.signals[self.roles().input(0)..]
    }

    pub(crate) fn input_names(&self) -> Vec<String> {
        self.inputs().iter().map(|input| input.name.clone()).collect()
    }

    pub(crate) fn period(&self) -> f64 {
        self.spec.sample_period
    }

    pub(crate) fn errors_average_out(&self) -> bool {
        self.spec.method.errors_average_out()
    }

    pub(crate) fn risk(&self) -> f64 {
        self.spec.risk.unwrap_or(DEFAULT_RISK)
    }

    /// The disk margin to aim for.
    pub(crate) fn min_disk_margin(&self) -> f64 {
        let usual = if self.errors_average_out() { STATISTICAL_DISK_MARGIN } else { 0.0 };
        self.spec.min_disk_margin.unwrap_or(usual)
    }

    /// The least that is served where the plant does not allow that.
    pub(crate) fn thinnest_disk_margin(&self) -> f64 {
        self.min_disk_margin().min(THINNEST_DISK_MARGIN)
    }

    /// Whether it admits to noise or disturbance, as hardware has.
    pub(crate) fn declares_more_than_quantization(&self) -> bool {
        self.channels().any(|channel| channel.noise_bound + channel.disturbance_bound > 0.0)
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The known entries of a measured state's row, over the regressors.
    pub(crate) fn known(&self, state: usize) -> &[Option<f64>] {
        &self.known[state]
    }

    /// The error bound of a channel's samples on this scale.
    pub(crate) fn error_bound(&self, channel: usize, scale: &Scale) -> f64 {
        let declared = scale.quantizer.step() / 2.0 + self.signal(channel).noise_bound;
        self.spec.margin * (declared + scale.widening)
    }

    /// The same under the channel's present quantizer, which is the one in the loop.
    pub(crate) fn present_error_bound(&self, channel: usize) -> f64 {
        let quantizer = self.signal(channel).quantizer;
        self.error_bound(channel, &Scale { quantizer, widening: 0.0 })
    }

    /// Whether a sample may be of a saturated signal, and so has no error bound.
    #[inline]
    pub(crate) fn is_clipped(&self, channel: usize, scale: &Scale, code: f64) -> bool {
        let quantizer = &scale.quantizer;
        let past = |[low, high]: [f64; 2]| {
            let value = quantizer.decode(code);
            // A command at its limit is applied as it is; a reading there may hide a larger value.
            match self.signal(channel).is_output() {
                // A mechanism's limits are its travel, or its top speed.
                true if channel == 0 && self.mechanism().is_some() => false,
                true => (value - low).min(high - value) <= self.error_bound(channel, scale),
                false => value < low || high < value,
            }
        };
        // A count past an encoder's word was evidently not limited by it, but a command is.
        let overflows = self.roles().is_input(channel)
            && quantizer.end_codes().is_some_and(|[low, high]| code < low || high < code)
            && quantizer.unclipped_range().is_some();
        quantizer.is_clipped(code) || overflows || self.signal(channel).limits.is_some_and(past)
    }

    pub(crate) fn disturbance_bound(&self, state: usize) -> f64 {
        self.spec.margin * self.signal(state).disturbance_bound
    }

    pub(crate) fn name_of(&self, signal: Variable) -> String {
        match signal {
            Variable::Sample { channel, lag: 0 } => self.signal(channel).name.clone(),
            Variable::Sample { channel, lag } => format!("{}[-{lag}]", self.signal(channel).name),
            Variable::Integral { channel } => format!("integral({})", self.signal(channel).name),
            Variable::One => OFFSET.to_owned(),
        }
    }

    /// A name for each state, including lags and integrators.
    pub fn state_names(&self) -> Vec<String> {
        self.layout.states.iter().map(|&signal| self.name_of(signal)).collect()
    }

    /// Whether batches recorded for `other` are samples of the same signals.
    pub(crate) fn records_like(&self, other: &Self) -> bool {
        self.spec.sample_period == other.spec.sample_period
            && self.layout.measured == other.layout.measured
            && self.channels().map(|c| &c.name).eq(other.channels().map(|c| &c.name))
    }

    /// Equal for two plants exactly when the same data confines their models in the same way.
    pub(crate) fn assumptions_digest(&self) -> String {
        let of_channel = |c: &Channel| (c.noise_bound, c.disturbance_bound, c.lags, c.limits);
        let bounds: Vec<_> = self.channels().map(of_channel).collect();
        let Description { mechanism, integrates, not_fed_back, disturbances, schedule, .. } =
            &self.spec;
        let named = [integrates, not_fed_back, disturbances];
        let assumptions = match self.errors_average_out() {
            true if mechanism.is_some()
                || schedule.is_some()
                || named.iter().any(|names| !names.is_empty()) =>
            {
                serde_json::json!((bounds, self.spec.margin, mechanism, named, schedule))
            }
            true => serde_json::json!((self.spec.method, bounds, self.spec.margin)),
            false => serde_json::json!((bounds, self.spec.offset, self.spec.margin, &self.known)),
        };
        hex::encode(Sha256::digest(assumptions.to_string()))
    }
}

/// A channel or column name with case, spacing and punctuation between words removed.
pub(crate) fn folded(name: &str) -> String {
    use unicode_normalization::UnicodeNormalization;
    let is_spacing = |c: &char| c.is_whitespace() || "_-.\u{200b}\u{feff}".contains(*c);
    name.nfkc().filter(|c| !is_spacing(c)).flat_map(char::to_lowercase).collect()
}

fn check_options(spec: &Description) -> Result<(), Invalid> {
    let (period, margin) = (spec.sample_period, spec.margin);
    let valid_period = (1e-9..=1e9).contains(&period);
    require!(valid_period, "sample_period", "it must be 1e-9 to 1e9 seconds, not {period:?}");
    require!((1.0..=1e3).contains(&margin), "margin", "it must be 1 to 1000, not {margin:?}");
    let risk = spec.risk.unwrap_or(DEFAULT_RISK);
    require!((1e-12..=0.1).contains(&risk), "risk", "it must be 1e-12 to 0.1, not {risk:?}");
    let floor = spec.min_disk_margin.unwrap_or(0.0);
    let is_usable = floor == 0.0 || (0.01..=1.8).contains(&floor);
    require!(is_usable, "min_disk_margin", "it must be 0.01 to 1.8, or 0 for none, not {floor:?}");
    let channels = spec.states.len() + spec.inputs.len();
    require!(
        !spec.method.errors_average_out() || channels <= MAX_STATISTICAL_CHANNELS,
        "method",
        "statistical takes up to {MAX_STATISTICAL_CHANNELS} states and inputs together, not {channels}"
    );
    require!(
        spec.to_confirm.len() <= 200 && spec.to_confirm.iter().all(|note| is_label(note, 600)),
        "to_confirm",
        "it takes up to 200 lines of up to 600 printable characters"
    );
    Ok(())
}

fn check_channels(spec: &Description) -> Result<(), Invalid> {
    let mut names = Vec::new();
    for (list, channels, most) in
        [("states", &spec.states, MAX_STATES), ("inputs", &spec.inputs, MAX_INPUTS)]
    {
        let count = channels.len();
        require!((1..=most).contains(&count), list, "there must be 1 to {most}, not {count}");
        for (index, channel) in channels.iter().enumerate() {
            let at = |field: &str| format!("{list}[{index}].{field}");
            check_channel(channel, list == "states", at)?;
            let name = folded(&channel.name);
            require!(
                !names.contains(&name),
                at("name"),
                "\"{}\" names an earlier channel too; case and spacing do not tell names apart",
                channel.name
            );
            names.push(name);
        }
    }
    Ok(())
}

fn check_channel(c: &Channel, is_state: bool, at: impl Fn(&str) -> String) -> Result<(), Invalid> {
    let named = is_label(&c.name, 64) && !folded(&c.name).is_empty();
    require!(named, at("name"), "it must be 1 to 64 printable characters, not only spacing");
    let unit = c.unit.as_deref().unwrap_or_default();
    require!(is_label(unit, 32), at("unit"), "it must be up to 32 printable characters");
    c.quantizer.check().map_err(|cause| Invalid::new(at("quantizer"), cause))?;
    for (field, bound) in
        [("noise_bound", c.noise_bound), ("disturbance_bound", c.disturbance_bound)]
    {
        let valid = (0.0..=MAX_MAGNITUDE).contains(&bound);
        require!(valid, at(field), "it must be 0 to {MAX_MAGNITUDE:e}, not {bound:?}");
    }
    require!(c.lags < MAX_STATES, at("lags"), "it must be below {MAX_STATES}, not {}", c.lags);
    require!(
        is_state || c.disturbance_bound == 0.0,
        at("disturbance_bound"),
        "only a state has one; an input's error is its noise_bound"
    );
    require!(is_state || c.integral.is_none(), at("integral"), "only a state can be integrated");
    let weighted = c.integral.is_none_or(|weight| (1e-30..=1e30).contains(&weight));
    require!(weighted, at("integral"), "it is a weight in the cost, from 1e-30 to 1e30");
    let ordered = |[low, high]: [f64; 2]| low < high && (-low).max(high) <= MAX_MAGNITUDE;
    require!(c.limits.is_none_or(ordered), at("limits"), "it must be [low, high], with low < high");
    Ok(())
}

fn known_rows(spec: &Description, layout: &Layout) -> Result<Vec<Vec<Option<f64>>>, Invalid> {
    let (measured, m) = (layout.measured, layout.inputs);
    let sampled = layout.varying() - m;
    let mut known = vec![vec![None; layout.regressors.len()]; measured];
    for (place, given, start, widths) in [
        ("known.A", &spec.known.a, 0, [measured, sampled]),
        ("known.B", &spec.known.b, sampled, [m, m]),
    ] {
        let Some(given) = given else { continue };
        require!(given.len() == measured, place, "it has {} rows, not {measured}", given.len());
        for (i, row) in given.iter().enumerate() {
            let (place, width) = (format!("{place}[{i}]"), row.len());
            let expected = cost::either(widths);
            require!(widths.contains(&width), place, "it has {width} entries, not {expected}");
            let bounded = row.iter().flatten().all(|entry| entry.abs() <= MAX_MAGNITUDE);
            require!(bounded, place, "entries must lie within ±{MAX_MAGNITUDE:e}");
            known[i][start..start + width].copy_from_slice(row);
        }
    }
    Ok(known)
}
