//! ArduPilot's DataFlash log: `FMT` messages that define the others, each behind a two-byte mark.
//!
//! A signal is `RATE.R`, and `IMU[1].GyrX` for a message with several instances, as in Mission Planner.

use std::collections::HashMap;

use super::{Label, Output, Scalar};
use crate::base::text::{Invalid, counted};
use crate::logs::file::{LogFile, Stream};

const MARK: [u8; 2] = [0xa3, 0x95];
const FMT: u8 = 0x80;
/// These describe the log itself.
const DEFINITIONS: [&str; 4] = ["FMT", "FMTU", "UNIT", "MULT"];

#[derive(Clone, Copy)]
enum Kind {
    /// The value is the number over this divisor.
    Number(Scalar, f64),
    Float16,
    Other(usize),
}

struct Field {
    name: String,
    at: usize,
    kind: Kind,
}

struct Format {
    name: String,
    /// Of a message's body.
    length: usize,
    /// Empty if some field is of an unknown type.
    fields: Vec<Field>,
}

/// What `FMTU` and `UNIT` messages say. They may come after the first samples.
#[derive(Default)]
struct Units {
    /// By a message's type: a letter for each field's unit, and one for its multiplier.
    letters: HashMap<u8, [Vec<u8>; 2]>,
    names: HashMap<u8, String>,
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into()
}

impl Kind {
    fn of(letter: char) -> Option<Self> {
        use Scalar::*;
        Some(match letter {
            'b' => Self::Number(Signed(1), 1.0),
            'B' | 'M' => Self::Number(Unsigned(1), 1.0),
            'h' => Self::Number(Signed(2), 1.0),
            'H' => Self::Number(Unsigned(2), 1.0),
            'i' => Self::Number(Signed(4), 1.0),
            'I' => Self::Number(Unsigned(4), 1.0),
            'q' => Self::Number(Signed(8), 1.0),
            'Q' => Self::Number(Unsigned(8), 1.0),
            'f' => Self::Number(Float32, 1.0),
            'd' => Self::Number(Float64, 1.0),
            'c' => Self::Number(Signed(2), 100.0),
            'C' => Self::Number(Unsigned(2), 100.0),
            'e' => Self::Number(Signed(4), 100.0),
            'E' => Self::Number(Unsigned(4), 100.0),
            'L' => Self::Number(Signed(4), 1e7),
            'g' => Self::Float16,
            'n' => Self::Other(4),
            'N' => Self::Other(16),
            'Z' | 'a' => Self::Other(64),
            _ => return None,
        })
    }

    fn size(self) -> usize {
        match self {
            Self::Number(scalar, _) => scalar.size(),
            Self::Float16 => 2,
            Self::Other(size) => size,
        }
    }
}

impl Field {
    fn read(&self, body: &[u8]) -> Option<f64> {
        match self.kind {
            Kind::Number(scalar, divisor) => Some(scalar.read(&body[self.at..], false)? / divisor),
            Kind::Float16 => {
                let bits = u16::from_le_bytes(*body[self.at..].first_chunk()?);
                let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
                let size = match exponent {
                    0 => fraction * 2f64.powi(-24),
                    31 => f64::NAN,
                    _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
                };
                Some(if bits >> 15 == 1 { -size } else { size })
            }
            Kind::Other(_) => None,
        }
    }
}

impl Format {
    /// From an `FMT` message's body: type, length, name, the fields' types and their names.
    fn of(body: &[u8]) -> Self {
        let (length, mut at) = (usize::from(body[1]).saturating_sub(3), 0);
        let field = |(letter, name): (char, &str)| {
            let kind = Kind::of(letter)?;
            at += kind.size();
            (at <= length).then(|| Field { name: name.to_owned(), at: at - kind.size(), kind })
        };
        let (letters, names) = (text(&body[6..22]), text(&body[22..]));
        let fields = letters.chars().zip(names.split(',')).map(field).collect::<Option<_>>();
        Self { name: text(&body[2..6]), length, fields: fields.unwrap_or_default() }
    }

    /// Nanoseconds, if the first field is a time.
    fn stamp(&self, body: &[u8]) -> Option<i128> {
        let first = self.fields.first()?;
        let (_, tick) = [("TimeUS", 1_000), ("TimeMS", 1_000_000)]
            .into_iter()
            .find(|(name, _)| *name == first.name)?;
        Some(tick * i128::from(first.read(body)? as i64))
    }
}

/// Calls `each` on every sound message, with its type. Returns how many places are damaged, and where the last message
/// starts if it is cut short.
fn messages(
    mut stream: impl Stream,
    mut each: impl FnMut(u8, &Format, &[u8]) -> Result<(), Invalid>,
) -> Result<(usize, Option<u64>), Invalid> {
    let mut formats: Vec<Option<Format>> = (0..256).map(|_| None).collect();
    formats[usize::from(FMT)] = Some(Format { name: "FMT".into(), length: 86, fields: Vec::new() });
    let (mut head, mut body, mut at) = ([0; 3], Vec::new(), 0);
    let (mut damaged, mut is_lost) = (0, false);
    while stream.read_exact(&mut head[2..]).is_ok() {
        at += 1;
        let [first, second, kind] = head;
        head = [second, kind, 0];
        let format = formats[usize::from(kind)].as_ref().filter(|_| [first, second] == MARK);
        let Some(format) = format else { continue };
        body.resize(format.length, 0);
        if stream.read_exact(&mut body).is_err() {
            return Ok((damaged, Some(at - 3)));
        }
        (at, head) = (at + body.len() as u64, [0; 3]);
        // There is no checksum. A message that lost bytes shows by what follows it.
        let next = stream.fill_buf().unwrap_or_default();
        let is_sound = next.iter().zip(MARK).all(|(&own, mark)| own == mark);
        damaged += usize::from(std::mem::replace(&mut is_lost, !is_sound));
        match kind {
            _ if !is_sound => {}
            FMT if body[0] != FMT => formats[usize::from(body[0])] = Some(Format::of(&body)),
            _ => each(kind, format, &body)?,
        }
    }
    Ok((damaged, None))
}

impl Units {
    fn take(&mut self, format: &Format, body: &[u8]) {
        match (&*format.name, body.get(8..)) {
            ("FMTU", Some([kind, rest @ ..])) if rest.len() == 32 => {
                self.letters.insert(*kind, [rest[..16].to_vec(), rest[16..].to_vec()]);
            }
            ("UNIT", Some([letter, name @ ..])) => _ = self.names.insert(*letter, text(name)),
            _ => {}
        }
    }

    /// The field that tells a message's instances apart.
    fn instance(&self, kind: u8) -> Option<usize> {
        self.letters.get(&kind)?[0].iter().position(|&letter| letter == b'#')
    }

    /// None is given if the number would have to be multiplied first.
    fn of(&self, kind: u8, place: usize, field: &Field) -> Option<&str> {
        let [units, multipliers] = self.letters.get(&kind)?;
        let is_scaled = matches!(field.kind, Kind::Number(_, divisor) if divisor != 1.0);
        (is_scaled || b"-?0".contains(multipliers.get(place)?)).then_some(())?;
        let name = self.names.get(units.get(place)?)?;
        (!["", "UNKNOWN"].contains(&&**name)).then_some(name)
    }
}

pub fn read(file: LogFile, output: &mut Output) -> Result<(), Invalid> {
    output.clock_among(&["TimeUS"])?;
    let mut units = Units::default();
    messages(output.open(file)?.0, |_, format, body| {
        units.take(format, body);
        Ok(())
    })?;
    // By type and instance: the format's name, and each wanted field's place and signal.
    let mut wanted = HashMap::<(u8, Option<i64>), (String, Vec<(usize, usize)>)>::new();
    let (damaged, cut_at) = messages(output.open(file)?.0, |kind, format, body| {
        let Format { name, fields, .. } = format;
        let stamp = format.stamp(body);
        // A parameter or a named value is another signal in each message.
        let is_signal = stamp.is_some() && fields.iter().all(|field| field.name != "Name");
        let Some(stamp) = stamp.filter(|_| is_signal && !DEFINITIONS.contains(&&**name)) else {
            if !DEFINITIONS.contains(&&**name) {
                output.notes.skip(name, "messages that are no series of numbers in time");
            }
            return Ok(());
        };
        let place = units.instance(kind);
        let instance = place.and_then(|place| Some(fields.get(place)?.read(body)? as i64));
        if wanted.get(&(kind, instance)).is_none_or(|(own, _)| own != name) {
            let topic = instance.map_or(name.clone(), |instance| format!("{name}[{instance}]"));
            let mut signals = Vec::new();
            for (k, field) in fields.iter().enumerate().skip(1).filter(|(k, _)| Some(*k) != place) {
                let (name, unit) = (&format!("{topic}.{}", field.name), units.of(kind, k, field));
                if matches!(field.kind, Kind::Other(_)) {
                    output.notes.skip(name, "text and arrays");
                    continue;
                }
                let is_float32 = matches!(field.kind, Kind::Number(Scalar::Float32, _));
                let signal = output.signal(Label { name, unit, is_float32, ..Label::default() })?;
                signals.extend(signal.map(|signal| (k, signal)));
            }
            if wanted.len() > super::MOST_SIGNALS {
                wanted.clear();
            }
            wanted.insert((kind, instance), (name.clone(), signals));
        }
        let time = output.seconds(stamp);
        wanted[&(kind, instance)].1.iter().try_for_each(|&(place, signal)| {
            let value = fields.get(place).and_then(|field| field.read(body));
            output.sample(Some(signal), time, value.unwrap_or(f64::NAN))
        })
    })?;
    cut_at.into_iter().for_each(|at| output.cut_short(at));
    output.notes.extend((damaged > 0).then(|| {
        format!("The log is damaged in {}, which were skipped.", counted(damaged, "place"))
    }));
    Ok(())
}
