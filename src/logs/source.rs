//! An opened log: either rows on one clock, or signals with clocks of their own.

use super::LogOptions;
use super::file::LogFile;
use super::formats::{Asked, Output, Reader, SampleReader, Sink};
use super::notes::Notes;
use super::table::Table;
use crate::base::text::Invalid;

pub enum Source<'a> {
    Rows(Box<Table<'a>>),
    Samples(Samples<'a>),
}

pub enum Samples<'a> {
    File(LogFile<'a>, SampleReader),
    /// It has several time columns.
    Table(Box<Table<'a>>),
}

impl<'a> Source<'a> {
    /// The wanted signals help to find a table's header, and are not taken for its time.
    pub fn open(file: LogFile<'a>, asked: Asked) -> Result<Self, Invalid> {
        Ok(match file.format()?.reader {
            Reader::Samples(read) => Self::Samples(Samples::File(file, read)),
            Reader::Table(sheets) => match Box::new(Table::open(file, sheets, asked)?) {
                table if table.has_several_clocks() => Self::Samples(Samples::Table(table)),
                table => Self::Rows(table),
            },
        })
    }
}

impl Samples<'_> {
    pub fn feed(&self, options: &LogOptions, sink: &mut dyn Sink) -> Result<Notes, Invalid> {
        Output::feed(sink, options, |output| match self {
            Self::File(file, read) => read(*file, output),
            Self::Table(table) => table.stream("", output),
        })
    }
}
