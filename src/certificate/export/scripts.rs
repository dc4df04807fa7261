//! The controller in Rust, Python and MATLAB. Each keeps its own lags, filters and integrals.

use super::Precision;
use super::controller::{Controller, identifier, joined};
use crate::linalg::{Matrix, rows};

/// Rust prints the shortest digits that read back as the same float.
fn double(value: &f64) -> String {
    format!("{value:?}")
}

fn matrix(
    matrix: &Matrix,
    number: impl Fn(&f64) -> String,
    row: impl Fn(String) -> String,
) -> String {
    rows::of(matrix).iter().map(|entries| row(joined(entries, &number))).collect()
}

impl Controller<'_> {
    /// Fills in what the templates have in common; users' text goes in last.
    fn fill(
        &self,
        template: &str,
        comment: &str,
        number: impl Fn(&f64) -> String,
        row: impl Fn(String) -> String,
    ) -> String {
        let (layout, certificate) = (self.plant.layout(), self.certificate);
        let description: Vec<String> =
            self.description().iter().map(|line| format!("{comment} {line}")).collect();
        let following = self.follower.iter().flat_map(|follower| {
            let matrices = [
                ("$LIMITS", &follower.limits),
                ("$MOVES", &follower.moves),
                ("$STEADY", &follower.steady),
                ("$REFERENCE_GAIN", &follower.gain),
                ("$PREDICTOR", &follower.predictor),
                ("$UNWIND", &follower.unwind),
            ];
            let written = matrices.map(|(name, entries)| (name, matrix(entries, &number, &row)));
            written.into_iter().chain([("$FADE", number(&follower.fade))])
        });
        let common = [
            ("$MEASURED", layout.measured.to_string()),
            ("$INPUTS", layout.inputs.to_string()),
            ("$STATES", certificate.states.len().to_string()),
            ("$FIRST_INTEGRATOR", self.first_integrator().to_string()),
            ("$VERSION", certificate.version.to_string()),
            ("$PERIOD", number(&self.plant.description().sample_period)),
            ("$REST", joined(&self.rest, &number)),
            ("$TO_CENTRE", joined(&self.to_centres(), &number)),
            ("$SOURCES", joined(&self.sources, usize::to_string)),
            ("$INTEGRATED", joined(&self.sources[self.reflections.len()..], usize::to_string)),
            ("$REFLECTIONS", joined(&self.reflections, &number)),
            ("$GAIN", matrix(certificate.k, &number, &row)),
            ("$VALUE", matrix(certificate.p, double, &row)),
            ("$NAME", identifier(certificate.plant)),
            ("$DESCRIPTION", description.join("\n")),
        ];
        following
            .chain(common)
            .fold(template.to_owned(), |text, (name, value)| text.replace(name, &value))
    }

    /// The feedback's template as the whole controller, or under the `inner` name with its follower's.
    fn template(
        &self,
        feedback: &str,
        [whole, inner]: [&str; 2],
        with: impl Fn(String) -> String,
    ) -> String {
        match self.follower {
            Some(_) => with(feedback.replace("$FEEDBACK", inner)),
            None => feedback.replace("$FEEDBACK", whole),
        }
    }
}

pub fn rust(controller: &Controller) -> String {
    let single = controller.precision != Precision::Float64;
    let with = |feedback: String| feedback + include_str!("follower.rs.in");
    let template = controller
        .template(include_str!("controller.rs.in"), ["Controller", "Feedback"], with)
        .replace("$REAL", if single { "f32" } else { "f64" });
    let number = |value: &f64| if single { format!("{:?}", *value as f32) } else { double(value) };
    controller.fill(&template, "//", number, |row| format!("    [{row}],\n"))
}

pub fn python(controller: &Controller) -> String {
    let with = |feedback: String| feedback + include_str!("follower.py.in");
    let template =
        controller.template(include_str!("controller.py.in"), ["Controller", "_Feedback"], with);
    controller.fill(&template, "#", double, |row| format!("    [{row}],\n"))
}

pub fn matlab(controller: &Controller) -> String {
    let with = |feedback: String| {
        include_str!("follower.m.in").to_owned() + &feedback.replace("$DESCRIPTION\n%\n", "")
    };
    let template = controller.template(
        include_str!("controller.m.in"),
        ["$NAME_controller", "feedback"],
        with,
    );
    controller.fill(&template, "%", double, |row| format!("    {row}\n"))
}
