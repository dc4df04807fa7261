//! C headers: `quantcert.h`, followed by one plant's constants.

use super::Target;
use super::numbers::{Lead, Numbers};
use super::source::{Source, harmless, identifier};
use crate::base::text::{at_most, joined, listed};
use crate::certificate::{Precision, Rejection, StatisticalCertificate, conversion_error};
use crate::model::controller::ControlLaw;
use crate::plant::{Plant, Quantizer, Signal};

pub const TARGET: Target = Target {
    name: "c",
    label: "C header",
    media_type: "text/x-c",
    extensions: &["h", "c", "hh", "hpp", "hxx", "cc", "cpp", "cxx", "inc", "ino"],
    precision: Precision::Float32,
    write: |source| controller_header(source).map(String::into_bytes),
};

/// `quantcert.h`: quantizing, packing, parsing, control and the monitor.
pub const ROBOT_HEADER: &str = include_str!("quantcert.h");

/// The header's defaults for `QC_MAX_STATES`, `QC_MAX_INPUTS` and `QC_MAX_FILTER_STATES`.
const USUAL_STATES: usize = 24;
const USUAL_INPUTS: usize = 12;
const USUAL_FILTER_STATES: usize = 48;
/// The `QC_MAX_FEEDFORWARD` in a plant's own header, if it needs any.
const USUAL_FEEDFORWARD: usize = 256;

/// What a plant's names in C start with. `qc_layout` and `qc_certificate` are the header's own.
pub fn c_identifier(name: &str) -> String {
    identifier(if name == "qc" { "plant_qc" } else { name })
}

/// Rust prints the shortest digits that read back as the same float.
fn float(value: f32) -> String {
    format!("{value:?}f")
}

fn floats<'a>(values: impl IntoIterator<Item = &'a f64>) -> String {
    joined(values, |&value| float(value as f32))
}

/// `quantcert.h` with a plant's channels: all that a robot needs to record and to take updates.
pub fn channels_header(name: &str, plant: &Plant) -> String {
    let follows = !plant.followed().is_empty();
    with_channels(
        name,
        plant,
        [plant.errors_average_out(), follows, plant.has_feedforward()].map(usize::from),
    )
}

/// The `QC_MAX_FOLLOWING` that holds any bounded certificate of the plant, and most statistical ones.
fn usual_following(plant: &Plant) -> usize {
    let (channels, width) = (plant.signals().len(), plant.layout().columns.len());
    if plant.errors_average_out() { 512 * channels } else { (width + 2 * channels + 6) * width }
}

/// The same, with room for at least this many filter states, numbers of a reference and numbers of
/// feedforward, unless the includer says otherwise.
fn with_channels(
    name: &str,
    plant: &Plant,
    [filter_states, following, feedforward]: [usize; 3],
) -> String {
    let (name, layout) = (c_identifier(name), plant.layout());
    let room = |limit: &str, needed: usize, usual: usize| match needed {
        0 => String::new(),
        _ => format!("#ifndef {limit}\n#define {limit} {}\n#endif\n", needed.max(usual)),
    };
    let room = room("QC_MAX_FILTER_STATES", filter_states, USUAL_FILTER_STATES)
        + &room("QC_MAX_FOLLOWING", following, usual_following(plant))
        + &room("QC_MAX_FEEDFORWARD", feedforward, USUAL_FEEDFORWARD);
    let channel = |channel: &Signal| {
        let quantizer = &channel.quantizer;
        let (kind, bits) = match quantizer {
            Quantizer::Range(range) => ("QC_RANGE", range.bits),
            Quantizer::Step(encoder) => ("QC_STEP", encoder.width()),
            Quantizer::Exact(_) => ("QC_EXACT", 32),
        };
        let cells = floats(&[quantizer.origin(), quantizer.step()]);
        let (name, caution) = (harmless(&channel.name), caution(plant, channel));
        format!("    {{{kind}, {bits}, {cells}}}, /* {name}{caution} */\n")
    };
    let channels: String = plant.signals().iter().map(channel).collect();
    format!(
        "{room}{ROBOT_HEADER}
#ifndef QC_CHANNELS_{name}
#define QC_CHANNELS_{name}
static const qc_channel {name}_channels[] = {{
{channels}}};
static const qc_layout {name}_layout = {{{:#010x}u, {}, {}, {name}_channels}};
#endif
",
        plant.layout_id(),
        layout.measured,
        layout.inputs
    )
}

/// What a robot's author must know of a channel, as the end of a comment.
fn caution(plant: &Plant, channel: &Signal) -> String {
    let (quantizer, margin) = (channel.quantizer, plant.description().margin);
    let spare = margin * channel.noise_bound + (margin - 1.0) * quantizer.step() / 2.0;
    let round_off = quantizer.unclipped_range().map_or(0.0, |[low, high]| {
        conversion_error(quantizer, (low + high) / 2.0, (high - low) / 2.0)
    });
    let mut caution = String::new();
    if quantizer.shortfall() > 0.0 {
        caution += "; it rounds down, and qc_control takes the centres that qc_decode gives";
    }
    if round_off > spare && !plant.errors_average_out() {
        caution +=
            &format!("; to record with qc_quantize, add {} to its noise_bound", at_most(round_off));
    }
    caution
}

/// The least `QC_MAX_FILTER_STATES` whose arrays hold the stages, their gains and the monitor.
fn filter_room(law: &ControlLaw, Numbers { monitor, .. }: &Numbers) -> usize {
    monitor.filtered.map_or(0, |_| {
        let stages = law.first_integrator() - law.roles.outputs;
        let gains = (law.roles.inputs * stages).div_ceil(2);
        stages.max(gains).max((2 * monitor.numbers.len()).isqrt() + 1)
    })
}

/// Why a robot that was built on its plant's own header may be unable to run a statistical certificate.
pub fn header_warnings(certificate: &StatisticalCertificate) -> Vec<String> {
    let Ok(source) = Source::new(certificate, Precision::Float32, None) else { return Vec::new() };
    let too_old = "This controller limits the rate of its commands, which takes version 4 of the compact format. A robot whose quantcert.h does not read that gets QC_UNKNOWN_FORMAT, and keeps the controller that it has. Build it again with today's header.";
    // A plant with feedforward is no older than the header that runs it.
    let is_newer = source.law.limits_slew() && source.law.feedforward.is_none();
    lack_of_room(&source).into_iter().chain(is_newer.then(|| too_old.to_owned())).collect()
}

fn lack_of_room(source: &Source) -> Option<String> {
    let (numbers, (m, n)) = (Numbers::of(source).ok()?, source.law.k.shape());
    // These are the arrays of a `qc_certificate`, at the header's default limits.
    let [states, inputs, stages] = [USUAL_STATES, USUAL_INPUTS, USUAL_FILTER_STATES];
    let fits = n <= states + stages
        && m * n <= inputs * states + 2 * stages
        && numbers.monitor.numbers.len() <= states * (states + 1) / 2 + stages * stages / 2;
    let (room, following) = (filter_room(&source.law, &numbers), numbers.following.len());
    let needed = [
        (!fits).then(|| format!("QC_MAX_FILTER_STATES as {room}")),
        (following > usual_following(&source.plant))
            .then(|| format!("QC_MAX_FOLLOWING as {following}")),
        numbers
            .lead
            .filter(|lead| lead.room > USUAL_FEEDFORWARD)
            .map(|lead| format!("QC_MAX_FEEDFORWARD as {}", lead.room)),
    ];
    let needed = Vec::from_iter(needed.into_iter().flatten());
    (!needed.is_empty()).then(|| {
        format!(
            "A robot built on this plant's channels.h has no room for this controller: it gets QC_TOO_LARGE, and keeps the one that it has. Build it again with {} or more defined.",
            listed(&needed)
        )
    })
}

fn guard(limit: &str, room: usize) -> String {
    format!(
        "#if {limit} < {room}\n#error \"define {limit} as {room} or more before the first header\"\n#endif\n"
    )
}

fn controller_header(source: &Source) -> Result<String, Rejection> {
    let (Source { law, plant, .. }, certificate) = (source, source.certificate.head());
    let all = Numbers::of(source)?;
    let room = filter_room(law, &all);
    let Numbers { monitor, sources, following: numbers, mismatches, lead } = all;
    let (name, gain) = (c_identifier(certificate.plant), law.k.transpose());
    let (n, m) = gain.shape();
    let [exposures, settling] = monitor.filtered.unwrap_or_default();
    let fixed = match source.precision {
        Precision::Fixed(bits) => {
            let entries =
                joined(&gain, |entry| ((entry * f64::from(bits).exp2()) as i32).to_string());
            format!(
                "enum {{ {name}_shift = {bits} }};\nstatic const int32_t {name}_fixed_gain[] = {{{entries}}};\n"
            )
        }
        _ => String::new(),
    };
    let sources =
        if sources.is_empty() { "0".to_owned() } else { joined(&sources, usize::to_string) };
    let (mut following_room, mut following_guard, mut following) =
        (0, String::new(), String::new());
    if law.follower.is_some() {
        following_room = numbers.len();
        following_guard = guard("QC_MAX_FOLLOWING", following_room);
        following = format!(
            "    .follows = 1,\n    .mismatches = {mismatches},\n{}    .following = {{{}}},\n",
            if law.limits_slew() { "    .slews = 1,\n" } else { "" },
            joined(numbers, float)
        );
    }
    if let Some(Lead { sizes, numbers, room }) = &lead {
        following_guard += &guard("QC_MAX_FEEDFORWARD", *room);
        let numbers = if numbers.is_empty() {
            "0".to_owned()
        } else {
            joined(numbers.iter().copied(), float)
        };
        following += &format!(
            "    .lead = {{{}}},\n    .feedforward = {{{numbers}}},\n",
            joined(sizes, u8::to_string)
        );
    }
    Ok(format!(
        "/* {description}
 *
 *     qc_loop loop;
 *     qc_reset(&{name}_certificate, &loop);
 *     ... at every sample:
 *     qc_control(&{name}_certificate, &loop, measured, command);
 *     if (qc_violated(&{name}_certificate, &loop)) stop_safely();
 */
{channels}
#ifndef QC_CONTROLLER_{name}
#define QC_CONTROLLER_{name}
#if QC_MAX_STATES < {unfiltered} || QC_MAX_INPUTS < {m} || QC_MAX_FILTER_STATES < {room}
#error \"QC_MAX_STATES, QC_MAX_INPUTS or QC_MAX_FILTER_STATES is too small: define them as {unfiltered}, {m} and {room} before this header\"
#endif
{following_guard}static const qc_certificate {name}_certificate = {{
    .layout_id = {layout_id:#010x}u,
    .version = {version}u,
    .measured = {measured},
    .inputs = {m},
    .states = {n},
    .first_integrator = {first_integrator},
    .sample_period = {period},
    .decay_rate = {decay_rate},
    .slack = {slack},
    .safe_level = {safe_level},
    .rest = {{{rest}}},
    .gain = {{{gain}}},
    .factor = {{{factor}}},
    .sources = {{{sources}}},
    .exposures = {exposures},
    .settling = {settling},
{following}}};
{fixed}{extrapolating}#endif
",
 extrapolating = extrapolating(&name, law),
        description = source.description().join("\n * "),
        channels = with_channels(certificate.plant, plant, [room, following_room, lead.map_or(0, |lead| lead.room)]),
        layout_id = plant.layout_id(),
        version = certificate.version as u32,
        measured = law.roles.outputs,
        unfiltered = plant.layout().states.len(),
        first_integrator = law.first_integrator(),
        period = float(law.period as f32),
        decay_rate = float(monitor.decay_rate),
        slack = float(monitor.slack),
        safe_level = float(monitor.safe_level),
        rest = floats(&law.rest),
        gain = floats(&gain),
        factor = joined(monitor.numbers.iter().copied(), float),
    ))
}

/// A function that tells of a set-point outside the range of the data, if the certificate gives that.
fn extrapolating(name: &str, law: &ControlLaw) -> String {
    let ranges = law
        .integrated
        .iter()
        .filter_map(|&i| Some((i, law.logged.get(i)?.map(|end| float(end as f32)))));
    let outside = Vec::from_iter(ranges.map(|(i, [low, high])| {
        format!("loop->setpoint[{i}] < {low} || loop->setpoint[{i}] > {high}")
    }));
    match outside.is_empty() {
        true => String::new(),
        false => format!(
            "/* 1 if a set-point is outside the range of the log. The plant may differ there. */\nstatic inline int {name}_extrapolating(const qc_loop *loop) {{\n    return {};\n}}\n",
            outside.join(" ||\n           ")
        ),
    }
}
