//! The verdict, in plain words.

use maud::{Markup, html};

use super::PlantView;
use crate::base::text::counted;
use crate::pipeline::RefusalCode;

fn headline(code: RefusalCode) -> &'static str {
    match code {
        RefusalCode::ThinMargin => "the margin would be too thin",
        RefusalCode::NoBenefit => "control would hardly help",
        RefusalCode::InsufficientData => "more data is needed",
        RefusalCode::InsufficientExcitation => "the data does not move enough",
        RefusalCode::InconsistentData => "the data contradicts the assumptions",
        RefusalCode::TooUncertain => "the model is too uncertain",
        RefusalCode::RivalModel => "another model of the data would be unstable",
        RefusalCode::NotStabilizable => "no gain can stabilise the model",
        RefusalCode::CannotFollow => "the plant may not hold a set-point",
        RefusalCode::SolverFailed | RefusalCode::TimedOut | RefusalCode::InternalError => {
            "the service failed"
        }
    }
}

impl PlantView<'_> {
    /// `remedies` are buttons that take the next step.
    pub fn verdict(&self, remedies: &Markup) -> Markup {
        let reason = self.identification.and_then(|identification| identification.reason.as_ref());
        let warnings =
            self.identification.map_or(&[][..], |identification| &identification.warnings);
        let (tone, title) = match (self.revocation, reason, self.certificate) {
            (Some(_), ..) => ("bad", "Revoked: take this controller off the hardware".to_owned()),
            (None, Some(reason), certificate) => {
                let outcome =
                    if certificate.is_some() { "No new certificate" } else { "Not certified" };
                ("warn", format!("{outcome}: {}", headline(reason.code)))
            }
            (None, None, Some(_)) if warnings.is_empty() => ("good", "Certified".to_owned()),
            (None, None, Some(_)) => {
                ("warn", format!("Certified, with {}", counted(warnings.len(), "warning")))
            }
            (None, None, None) => ("idle", "Working on it…".to_owned()),
        };
        html! {
            section #verdict .verdict.(tone) {
                h2 { (title) }
                @if let Some(revocation) = self.revocation.filter(|&why| reason.is_none_or(|reason| reason.detail != why)) {
                    p { (revocation) }
                }
                @if let Some(reason) = reason {
                    p { (reason.detail) }
                    p { strong { "Next: " } (reason.next_step) }
                }
                @match (self.certificate, reason) {
                    (Some(certificate), None) => p {
                        (certificate.promise()) " It rests on "
                        (counted(certificate.head().data.transitions, "transition"))
                        ", and the proof was checked in exact arithmetic."
                    },
                    (Some(certificate), Some(_)) => p {
                        "Certificate " (certificate.head().version) " still stands, under the assumptions it was issued with. "
                        (certificate.promise())
                    },
                    _ => {},
                }
                @if !warnings.is_empty() {
                    ul { @for warning in warnings { li { (warning) } } }
                }
                @if self.working && self.identification.is_some() {
                    p.soft { "A newer result is on its way." }
                }
                (remedies)
            }
        }
    }
}
