//! The packed encoding for thin links, as `docs/wire-formats.md` specifies it.

use bitstream_io::{BitRead, BitReader, BitWrite, BitWriter, LittleEndian};

use super::batch::{Batch, check_samples};
use crate::base::text::{Invalid, require};
use crate::plant::{Plant, Quantizer};

/// The media type of a packed batch.
pub const PACKED_MEDIA_TYPE: &str = "application/vnd.quantcert.batch";

const MAGIC: &[u8; 2] = b"QB";
const VERSION: u8 = 1;
const HEADER_BYTES: usize = 12;
/// The flag that makes exact channels 64-bit floats.
const DOUBLES: u8 = 1;

/// How one channel's codes are written.
#[derive(Clone, Copy)]
enum Field {
    Unsigned(u32),
    Signed(u32),
    Single,
    Double,
}

impl Field {
    fn of(quantizer: &Quantizer, doubles: bool) -> Self {
        match quantizer {
            Quantizer::Range(range) => Self::Unsigned(range.bits),
            Quantizer::Step(encoder) => Self::Signed(encoder.width()),
            Quantizer::Exact(_) if doubles => Self::Double,
            Quantizer::Exact(_) => Self::Single,
        }
    }

    fn bits(self) -> u32 {
        match self {
            Self::Unsigned(bits) | Self::Signed(bits) => bits,
            Self::Single => 32,
            Self::Double => 64,
        }
    }

    fn code(self, word: u64) -> f64 {
        match self {
            Self::Unsigned(_) => word as f64,
            Self::Signed(bits) => ((word << (64 - bits)) as i64 >> (64 - bits)) as f64,
            Self::Single => f32::from_bits(word as u32).into(),
            Self::Double => f64::from_bits(word),
        }
    }

    /// `None` if the field cannot hold the code exactly.
    fn word(self, code: f64) -> Option<u64> {
        let word = match self {
            Self::Unsigned(bits) | Self::Signed(bits) => code as i64 as u64 & ((1 << bits) - 1),
            Self::Single => (code as f32).to_bits().into(),
            Self::Double => code.to_bits(),
        };
        (self.code(word) == code).then_some(word)
    }
}

impl Plant {
    /// Ties a packed batch to the channels' names, order and quantizers.
    pub fn layout_id(&self) -> u32 {
        let mut crc = crc32fast::Hasher::new();
        crc.update(&[self.roles().outputs as u8, self.roles().inputs as u8]);
        for channel in self.channels() {
            let quantizer = &channel.quantizer;
            crc.update(channel.name.as_bytes());
            crc.update(&[0, quantizer.kind(), Field::of(quantizer, false).bits() as u8]);
            crc.update(&(quantizer.origin() + 0.0).to_le_bytes());
            crc.update(&quantizer.step().to_le_bytes());
        }
        crc.finalize()
    }
}

struct Header {
    doubles: bool,
    layout_id: u32,
    trajectories: u32,
}

fn header(bytes: &[u8]) -> Result<Header, Invalid> {
    require!(bytes.starts_with(MAGIC), "byte 0", "a packed batch starts with \"QB\"");
    let Some(&[_, _, version, flags, a, b, c, d, e, f, g, h]) = bytes.first_chunk::<HEADER_BYTES>()
    else {
        let cause = format!("it has {} of its {HEADER_BYTES} bytes", bytes.len());
        return Err(Invalid::new("header", cause));
    };
    require!(version == VERSION, "byte 2", "this server reads version {VERSION}, not {version}");
    require!(flags & !DOUBLES == 0, "byte 3", "the flags {flags:#04x} are not known");
    let [layout_id, trajectories] = [[a, b, c, d], [e, f, g, h]].map(u32::from_le_bytes);
    Ok(Header { doubles: flags == DOUBLES, layout_id, trajectories })
}

/// The layout that a packed batch says it has.
pub(crate) fn packed_layout_id(bytes: &[u8]) -> Result<u32, Invalid> {
    Ok(header(bytes)?.layout_id)
}

impl Batch {
    /// Reads and checks a packed batch.
    pub fn from_packed(plant: &Plant, bytes: &[u8]) -> Result<Self, Invalid> {
        let Header { doubles, layout_id, trajectories } = header(bytes)?;
        require!(
            layout_id == plant.layout_id(),
            "bytes 4 to 7",
            "the layout {layout_id:#010x} is not this plant's, {:#010x}; export its channels to the robot again",
            plant.layout_id()
        );
        let mut batch = Self::new(plant);
        let fields: Vec<Field> = batch.quantizers.iter().map(|q| Field::of(q, doubles)).collect();
        let mut reader = BitReader::endian(&bytes[HEADER_BYTES..], LittleEndian);
        let (mut codes, mut samples) = (Vec::new(), 0);
        for trajectory in 0..trajectories {
            let place = || format!("trajectory {trajectory}");
            let cut_short = |_| {
                let cause =
                    format!("the body ends here, but {trajectories} trajectories were announced");
                Invalid::new(place(), cause)
            };
            let transitions = usize::from(reader.read::<16, u16>().map_err(cut_short)?);
            require!(transitions > 0, place(), "it has no transitions");
            samples += transitions + 1;
            check_samples(samples)?;
            codes.clear();
            let channels = plant.signals().iter().zip(&fields).cycle();
            for (signal, &field) in channels.take(batch.length(transitions)) {
                let code = field.code(reader.read_var(field.bits()).map_err(cut_short)?);
                // Every word of a range's width is one of its codes.
                if !matches!(field, Field::Unsigned(_))
                    && let Err(cause) = signal.quantizer.check_code(code)
                {
                    let place = format!("{}, sample {}", place(), codes.len() / fields.len());
                    return Err(Invalid::new(place, format!("{}: {cause}", signal.name)));
                }
                codes.push(code);
            }
            batch.push(&codes, None);
        }
        let left = reader.into_reader().len();
        require!(left == 0, "end of body", "{left} bytes follow the last trajectory");
        batch.check_size()?;
        Ok(batch)
    }

    /// The batch as a robot with these channels would pack it.
    pub fn to_packed(&self, plant: &Plant) -> Result<Vec<u8>, Invalid> {
        require!(
            !self.is_widened(),
            "batch",
            "its log left doubt about some values, and a packed batch cannot say so; send it as JSON"
        );
        let needs_double = |(&code, q): (&f64, &Quantizer)| {
            *q == Quantizer::EXACT && Field::Single.word(code).is_none()
        };
        let doubles =
            self.each_sample().any(|sample| sample.iter().zip(&self.quantizers).any(needs_double));
        let mut bytes = [&MAGIC[..], &[VERSION, u8::from(doubles)]].concat();
        bytes.extend(plant.layout_id().to_le_bytes());
        bytes.extend((self.spans.len() as u32).to_le_bytes());
        let mut writer = BitWriter::endian(bytes, LittleEndian);
        for (index, trajectory) in self.trajectories().enumerate() {
            let fault = |cause: String| Invalid::new(format!("trajectory {index}"), cause);
            let too_long =
                |_| fault("a packed trajectory has at most 65,535 transitions".to_owned());
            writer.write::<16, u64>(trajectory.transitions as u64).map_err(too_long)?;
            for (&code, quantizer) in trajectory.codes.iter().zip(self.quantizers.iter().cycle()) {
                let field = Field::of(quantizer, doubles);
                let written =
                    field.word(code).and_then(|word| writer.write_var(field.bits(), word).ok());
                written.ok_or_else(|| {
                    fault(format!("{code} is not a code of {} bits", field.bits()))
                })?;
            }
        }
        writer.byte_align().expect("a Vec takes any bits");
        Ok(writer.into_writer())
    }
}
