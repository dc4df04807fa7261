//! A result, for a person at a terminal.

use super::terminal::say;
use crate::base::text::{at_most, counted, figure, rounded};
use crate::certificate::{BoundedCertificate, Certificate, Document, StatisticalCertificate};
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

pub fn gain(certificate: &Certificate) {
    let law = if certificate.operating_point.is_some() {
        "u = u₀ − K (x − x₀)"
    } else {
        "u = −K x"
    };
    say!("\n{law}, with K:");
    matrix(&certificate.k, &certificate.inputs, &certificate.states);
    say!("");
}

pub fn promises(certificate: &Document) {
    say!("");
    paragraph("Promise", &certificate.promise());
    match certificate {
        Document::Bounded(certificate) => bounded_promises(certificate),
        Document::Statistical(certificate) => statistical_promises(certificate),
    }
    certificate
        .following_in_words()
        .iter()
        .for_each(|(label, sentence)| paragraph(label, sentence));
}

fn each(names: &[String], values: &[f64], prefix: &str) -> String {
    let named = names
        .iter()
        .zip(values)
        .map(|(name, &value)| format!("{name} {prefix}{}", rounded(value, 4)));
    named.collect::<Vec<_>>().join(", ")
}

fn statistical_promises(certificate: &StatisticalCertificate) {
    let StatisticalCertificate { states, inputs, estimates, operating_point: point, .. } =
        certificate;
    let both = |of_states: &[f64], of_inputs: &[f64]| {
        format!("{}; {}", each(states, of_states, ""), each(inputs, of_inputs, ""))
    };
    let kept = counted(states.len() - point.state.len(), "state");
    paragraph(
        "Control",
        &format!("u = u₀ − K x, where x is the readings less x₀, and {kept} that the export keeps"),
    );
    paragraph("x₀, u₀", &both(&point.state, &point.input));
    paragraph(
        "Settles",
        &format!(
            "in about {} s after a pulse on an input (estimate)",
            figure(estimates.settling_seconds)
        ),
    );
    paragraph(
        "Noise",
        &format!("about {} rms (estimate)", both(&estimates.reading_rms, &estimates.command_rms)),
    );
    paragraph(
        "Cost",
        &format!(
            "about {} a step (estimate); at most {} on any plant in the set, if the noise is as fitted",
            figure(estimates.mean_cost),
            at_most(certificate.cost_bound)
        ),
    );
}

fn bounded_promises(certificate: &BoundedCertificate) {
    let Certificate { states, inputs, .. } = &certificate.core;
    gain(certificate);
    let measured = certificate.assumptions.plant.states.len();
    if let Some(point) = &certificate.operating_point {
        paragraph(
            "x₀, u₀",
            &format!(
                "{}; {}",
                each(&states[..measured], &point.state, ""),
                each(inputs, &point.input, "")
            ),
        );
    }
    for (label, sentence) in certificate.in_words() {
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
