//! Batches at rest: each channel takes the fewest bits that hold its codes exactly.
//!
//! A format byte, a postcard header, then the codes, least significant bit first. The second
//! format has each channel's widening before the header.

use bitstream_io::{BitRead, BitReader, BitWrite, BitWriter, LittleEndian};
use serde::{Deserialize, Serialize};

use super::batch::{Batch, Span};
use crate::plant::Plant;

const PLAIN: u8 = 1;
const WIDENED: u8 = 2;

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Column {
    Whole { least: i64, bits: u32 },
    Single,
    Double,
}

#[derive(Serialize, Deserialize)]
struct Header {
    columns: Vec<Column>,
    spans: Vec<Span>,
}

/// Stored bytes that this version did not write.
#[derive(Debug, thiserror::Error)]
#[error("a stored batch is damaged, or is from a newer version")]
pub struct Unreadable;

impl Batch {
    pub(crate) fn to_stored(&self) -> Vec<u8> {
        let columns = self.columns();
        let header = Header { columns: columns.clone(), spans: self.spans.clone() };
        let bytes = match self.is_widened() {
            true => postcard::to_extend(&(&self.widening, header), vec![WIDENED]),
            false => postcard::to_extend(&header, vec![PLAIN]),
        };
        let bytes = bytes.expect("a Vec takes any header");
        let mut writer = BitWriter::endian(bytes, LittleEndian);
        for sample in self.each_sample() {
            for (&code, column) in sample.iter().zip(&columns) {
                let (bits, word) = match *column {
                    Column::Whole { least, bits } => (bits, (code as i64 - least) as u64),
                    Column::Single => (32, (code as f32).to_bits().into()),
                    Column::Double => (64, code.to_bits()),
                };
                writer.write_var(bits, word).expect("the column was sized for its codes");
            }
        }
        writer.byte_align().expect("a Vec takes any bits");
        writer.into_writer()
    }

    fn columns(&self) -> Vec<Column> {
        let mut seen = vec![(i64::MAX, i64::MIN, true, true); self.width()];
        for sample in self.each_sample() {
            for (&code, (least, most, whole, single)) in sample.iter().zip(&mut seen) {
                (*least, *most) = ((*least).min(code as i64), (*most).max(code as i64));
                *whole &= (code as i64) as f64 == code;
                *single &= f64::from(code as f32) == code;
            }
        }
        let column = |(least, most, whole, single): (i64, i64, bool, bool)| match (whole, single) {
            (true, _) => Column::Whole { least, bits: 64 - most.abs_diff(least).leading_zeros() },
            (false, true) => Column::Single,
            (false, false) => Column::Double,
        };
        seen.into_iter().map(column).collect()
    }

    /// `sent_as` is the plant as it stood when the batch was accepted.
    pub(crate) fn from_stored(sent_as: &Plant, bytes: &[u8]) -> Result<Self, Unreadable> {
        let mut batch = Self::new(sent_as);
        let bytes = match bytes.split_first() {
            Some((&PLAIN, rest)) => rest,
            Some((&WIDENED, mut rest)) => {
                (batch.widening, rest) = postcard::take_from_bytes(rest).map_err(|_| Unreadable)?;
                rest
            }
            _ => return Err(Unreadable),
        };
        let (Header { columns, spans }, bits) =
            postcard::take_from_bytes(bytes).map_err(|_| Unreadable)?;
        if [columns.len(), batch.widening.len()] != [batch.width(); 2] {
            return Err(Unreadable);
        }
        let mut reader = BitReader::endian(bits, LittleEndian);
        for span in &spans {
            for column in columns.iter().cycle().take(batch.length(span.transitions)) {
                let code = match *column {
                    Column::Whole { least, bits } => {
                        reader.read_var(bits).map(|k| least.wrapping_add_unsigned(k) as f64)
                    }
                    Column::Single => reader.read::<32, u32>().map(|k| f32::from_bits(k).into()),
                    Column::Double => reader.read::<64, u64>().map(f64::from_bits),
                };
                batch.codes.push(code.map_err(|_| Unreadable)?);
            }
        }
        batch.spans = spans;
        Ok(batch)
    }
}
