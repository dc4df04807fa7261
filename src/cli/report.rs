//! A result, for a person at a terminal.

use super::terminal::say;
use crate::base::text::{counted, rounded};
use crate::certificate::Document;
use crate::linalg::Matrix;
use crate::pipeline::{Finding, FittedModel, Status};

const LINE_WIDTH: usize = 96;

/// Rows of cells in aligned columns, the first to the left and the others to the right.
pub fn aligned(rows: &[Vec<String>]) -> impl Iterator<Item = String> {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    rows.iter().map(move |row| {
        let cell = |(column, cell): (usize, &String)| match column {
            0 => format!("  {cell:<0$}", widths[0]),
            _ => format!("  {cell:>0$}", widths[column]),
        };
        row.iter().enumerate().map(cell).collect::<String>().trim_end().to_owned()
    })
}

pub fn table(rows: &[Vec<String>]) {
    aligned(rows).for_each(|line| say!("{line}"));
}

/// A table under its headings, after a blank line; nothing if it has no rows.
pub fn headed<const N: usize>(headings: [&str; N], rows: impl IntoIterator<Item = [String; N]>) {
    let rows: Vec<Vec<String>> =
        std::iter::once(headings.map(str::to_owned)).chain(rows).map(Vec::from).collect();
    if rows.len() > 1 {
        say!("");
        table(&rows);
    }
}

/// A labelled paragraph, wrapped with a hanging indent.
pub fn paragraph(label: &str, text: &str) {
    hanging(format!("{label:<10}"), text);
}

fn hanging(mut line: String, text: &str) {
    let indent = line.chars().count();
    for word in text.split(' ') {
        if line.chars().count() + word.chars().count() >= LINE_WIDTH {
            say!("{line}");
            line = " ".repeat(indent);
        }
        line += " ";
        line += word;
    }
    say!("{line}");
}

/// Paragraphs under one label, each after a dash.
pub fn list(mut label: &str, items: impl IntoIterator<Item: AsRef<str>>) {
    for item in items {
        hanging(format!("{:<10} -", std::mem::take(&mut label)), item.as_ref());
    }
}

fn matrix(values: &Matrix, rows: &[String], columns: &[String]) {
    let header = std::iter::once(String::new()).chain(columns.iter().cloned()).collect();
    let row = |(name, row): (&String, nalgebra::MatrixView1xX<f64, _, _>)| {
        std::iter::once(name.clone()).chain(row.iter().map(|&value| rounded(value, 6))).collect()
    };
    table(
        &std::iter::once(header)
            .chain(rows.iter().zip(values.row_iter()).map(row))
            .collect::<Vec<_>>(),
    );
}

pub fn gain(certificate: &Document) {
    if let (Some(law), head) = (certificate.format().gain_in_words(), certificate.head()) {
        say!("\n{law}, with K:");
        matrix(head.k, head.inputs, head.states);
        say!("");
    }
}

pub fn promises(certificate: &Document) {
    say!("");
    paragraph("Promise", &certificate.promise());
    gain(certificate);
    for (label, sentence) in
        [certificate.format().in_words(), certificate.following_in_words()].concat()
    {
        paragraph(label, &sentence);
    }
}

pub fn identification(result: &Finding, certificate: Option<&Document>) {
    let data = counted(result.transitions, "transition");
    match (&result.reason, certificate) {
        (Some(reason), _) => {
            let verdict = if result.status == Status::Failed { "FAILED" } else { "REFUSED" };
            say!("{verdict} ({}) on {data}\n", reason.code.name());
            paragraph("Why", &reason.detail);
            paragraph("Next", &reason.next_step);
        }
        (None, Some(certificate)) => {
            say!("CERTIFIED by {} from {data}", certificate.head().method);
            promises(certificate);
        }
        (None, None) => say!("CERTIFIED from {data}"),
    }
    if !result.fit.is_empty() {
        let header = ["", "largest residual", "allowed", "fit, 1 step", "fit, 20 steps"]
            .map(str::to_owned)
            .to_vec();
        let rows = result
            .fit
            .iter()
            .map(|fit| std::iter::once(fit.channel.clone()).chain(fit.cells()).collect());
        say!("\nThe least-squares model:");
        table(&std::iter::once(header).chain(rows).collect::<Vec<_>>());
    }
    headed(FittedModel::HEADINGS, result.models.iter().map(FittedModel::cells));
    if !result.poles.is_empty() {
        let pole = |&[re, im]: &[f64; 2]| {
            if im == 0.0 {
                rounded(re, 4)
            } else {
                format!("{}±{}i", rounded(re, 4), rounded(im, 4))
            }
        };
        say!("");
        paragraph(
            "Poles",
            &result
                .poles
                .iter()
                .filter(|pole| pole[1] >= 0.0)
                .map(pole)
                .collect::<Vec<_>>()
                .join(", "),
        );
    }
    result.warnings.iter().for_each(|warning| paragraph("Warning", warning));
}
