//! URCL's raw CAN frames from REV's Spark motor controllers, in its three revisions.
//!
//! The frames' layouts and the signals' names are those of AdvantageScope, such as `URCL/Spark-5/AppliedOutputVoltage`.

use std::collections::HashMap;

use super::records::Entry;
use crate::base::text::{Invalid, shortened};
use crate::logs::formats::{Label, Output};

/// A frame that describes a device is its id and six bytes. A periodic one is milliseconds, its id and eight bytes.
const DESCRIBING: usize = 8;
const PERIODIC: usize = 14;
/// What a frame is, which is its id without the device's number.
const FIRMWARE: u16 = 0x98;
const MODEL: u16 = 0x300 | 155;
const SPARK_FLEX: [u8; 4] = [0x59, 0x21, 0, 0];
/// The first status frame from firmware 25 on, and before.
const STATUS: u16 = 46 << 4;
const OLD_STATUS: u16 = 6 << 4;

#[derive(Clone, Copy)]
enum Coding {
    Float32,
    /// With its bits, and the value of a count.
    Signed(u32, f64),
    Unsigned(u32, f64),
}
use Coding::*;

const OUTPUT: &str = "AppliedOutput";
const SUPPLIES: [&str; 2] = ["InputVoltage", "BusVoltage"];
const OLD_POSITION: &str = "MotorPositionRotations";

/// Each signal's frame, name, first bit and coding.
const SIGNALS: [(u16, &str, u32, Coding); 22] = [
    (STATUS, SUPPLIES[0], 16, Unsigned(12, 30.0 / 4095.0)),
    (STATUS, OUTPUT, 0, Signed(16, 1.01 / 32767.0)),
    (STATUS, "CurrentOutput", 28, Unsigned(12, 150.0 / 4095.0)),
    (STATUS, "MotorTemperature", 40, Unsigned(8, 1.0)),
    (STATUS + 2, "PrimaryEncoderVelocity", 0, Float32),
    (STATUS + 2, "PrimaryEncoderPosition", 32, Float32),
    (STATUS + 3, "AnalogPosition", 32, Float32),
    (STATUS + 4, "ExternalorAltEncoderVelocity", 0, Float32),
    (STATUS + 4, "ExternalorAltEncoderPosition", 32, Float32),
    (STATUS + 5, "DutyCycleEncoderVelocity", 0, Float32),
    (STATUS + 5, "DutyCycleEncoderPosition", 32, Float32),
    (OLD_STATUS, OUTPUT, 0, Signed(16, 1.0 / 32767.0)),
    (OLD_STATUS + 1, "MotorVelocityRPM", 0, Float32),
    (OLD_STATUS + 1, "MotorTemperatureC", 32, Unsigned(8, 1.0)),
    (OLD_STATUS + 1, SUPPLIES[1], 40, Unsigned(12, 1.0 / 128.0)),
    (OLD_STATUS + 1, "MotorCurrentAmps", 52, Unsigned(12, 1.0 / 32.0)),
    (OLD_STATUS + 2, OLD_POSITION, 0, Float32),
    (OLD_STATUS + 3, "AnalogSensor/Velocity", 10, Signed(22, 1.0 / 128.0)),
    (OLD_STATUS + 3, "AnalogSensor/Position", 32, Float32),
    (OLD_STATUS + 4, "AlternateEncoder/VelocityRPM", 0, Float32),
    (OLD_STATUS + 4, "AlternateEncoder/PositionRotations", 32, Float32),
    (OLD_STATUS + 5, "AbsoluteEncoder/PositionRotations", 0, Float32),
];

#[derive(Default)]
struct Spark {
    alias: Option<String>,
    is_flex: bool,
    firmware: u8,
    /// The last that was reported.
    supply: f64,
}

#[derive(Default)]
pub struct Sparks(HashMap<u16, Spark>);

pub fn has_frames(kind: &str) -> bool {
    ["URCL", "URCLr2_periodic", "URCLr3_periodic"].contains(&kind)
}

pub fn describes(kind: &str) -> bool {
    ["URCLr2_persistent", "URCLr3_persistent", "URCLr2_aliases", "URCLr3_aliases"].contains(&kind)
}

/// The describing frames and the periodic ones. Revision 1 has both in one record, after their counts.
fn frames<'a>(kind: &str, body: &'a [u8]) -> Option<[&'a [u8]; 2]> {
    if kind != "URCL" {
        return Some(if kind.ends_with("_persistent") { [body, &[]] } else { [&[], body] });
    }
    let [describing, periodic] =
        [0, 4].map(|at| Some(u32::from_le_bytes(*body.get(at..)?.first_chunk()?)));
    let (first, rest) = body.get(8..)?.split_at_checked(describing? as usize * DESCRIBING)?;
    Some([first, rest.get(..periodic? as usize * PERIODIC)?])
}

impl Coding {
    fn read(self, frame: u64, first_bit: u32) -> f64 {
        let topmost = |bits: u32| frame << (64 - first_bit - bits);
        match self {
            Float32 => f32::from_bits((frame >> first_bit) as u32).into(),
            Signed(bits, step) => (topmost(bits) as i64 >> (64 - bits)) as f64 * step,
            Unsigned(bits, step) => (topmost(bits) >> (64 - bits)) as f64 * step,
        }
    }
}

impl Sparks {
    pub fn take_description(&mut self, Entry { kind, .. }: &Entry, body: &[u8]) {
        if describes(kind) && kind.ends_with("_aliases") {
            let aliases: HashMap<u8, String> = serde_json::from_slice(body).unwrap_or_default();
            for (device, alias) in aliases {
                self.0.entry(device.into()).or_default().alias = Some(shortened(&alias, 100));
            }
        } else if let Some([frames, _]) =
            frames(kind, body).filter(|_| describes(kind) || kind == "URCL")
        {
            for [low, high, data @ ..] in frames.as_chunks::<DESCRIBING>().0 {
                let id = u16::from_le_bytes([*low, *high]);
                let spark = self.0.entry(id & 63).or_default();
                match id >> 6 {
                    FIRMWARE => spark.firmware = data[0],
                    MODEL => spark.is_flex = data[..4] == SPARK_FLEX && data[5] == 0,
                    _ => {}
                }
            }
        }
    }

    pub fn take_frames(
        &mut self,
        entry: &Entry,
        body: &[u8],
        output: &mut Output,
    ) -> Result<(), Invalid> {
        output.notes.skip(&entry.name, "the faults, flags and settings in URCL's frames");
        let root = entry.name.strip_suffix("/Raw/Periodic").unwrap_or(&entry.name);
        let is_newest = entry.kind == "URCLr3_periodic";
        let [_, frames] = frames(&entry.kind, body).unwrap_or_default();
        for [a, b, c, d, low, high, data @ ..] in frames.as_chunks::<PERIODIC>().0 {
            let time = f64::from(u32::from_le_bytes([*a, *b, *c, *d])) / 1e3;
            let (id, frame) = (u16::from_le_bytes([*low, *high]), u64::from_le_bytes(*data));
            let spark = self.0.entry(id & 63).or_default();
            let model = if is_newest {
                ""
            } else if spark.is_flex {
                "Flex"
            } else {
                "Max"
            };
            let device = spark.alias.clone().unwrap_or(format!("Spark{model}-{}", id & 63));
            let mut put = |name: &str, is_float32: bool, value: f64| {
                let name = &format!("{root}/{device}/{name}");
                let signal = output.signal(Label { name, is_float32, ..Label::default() })?;
                output.sample(signal, time, value)
            };
            let is_own = |kind: u16| kind == id >> 6 && (kind >= STATUS) == is_newest;
            for &(_, name, first_bit, coding) in SIGNALS.iter().filter(|(kind, ..)| is_own(*kind)) {
                let mut value = coding.read(frame, first_bit);
                // From firmware 24 on, a Flex sends the fraction of a turn by itself.
                if name == OLD_POSITION && spark.is_flex && spark.firmware >= 24 {
                    value =
                        value.trunc() + Unsigned(16, 1.0 / 65536.0).read(frame, 32).copysign(value);
                }
                put(name, matches!(coding, Float32), value)?;
                if SUPPLIES.contains(&name) {
                    spark.supply = value;
                } else if name == OUTPUT && spark.supply > 0.0 {
                    put("AppliedOutputVoltage", false, value * spark.supply)?;
                }
            }
        }
        Ok(())
    }
}
