//! The diagnostics that go with a certificate or a refusal.

use super::{Attempt, BoundedStudy};
use crate::identify::bounded::evidence::Update;
use crate::identify::bounded::{directions, fit, rho};
use crate::pipeline::{Candidate, Finding, Model, Refusal};

impl BoundedStudy<'_> {
    pub(super) fn diagnostics(&self, reason: Option<Refusal>) -> Finding {
        let (plant, layout) = (self.plant, self.plant.layout());
        let Update { evidence, blocks, trained } = &self.update;
        let mut report = Finding::bare(reason);
        (report.transitions, report.clipped_transitions) = (evidence.transitions, evidence.clipped);
        report.last_batch = evidence.last_batch;
        if evidence.transitions == 0 {
            return report;
        }
        report.excitation = Some(rho::excitation(&evidence.moments));
        report.directions = directions::spectrum(plant, &evidence.moments);
        report.rho = self.ball.as_ref().map(|ball| ball.printed.rho);
        report.rho_prime = self.ball.as_ref().map(|ball| ball.printed.rho_prime);
        if let Some(rows) = evidence.moments.fit(plant) {
            let (a, b) = layout.dynamics(&rows);
            report.fit = fit::assess(plant, blocks, &rows, trained.as_ref());
            let constant = || rows.column(layout.varying()).iter().copied().collect();
            let model = Model { a, b, offset: plant.description().offset.then(constant) };
            (report.poles, report.model) = (model.poles(), Some(model));
        }
        let candidate = |attempt: &Attempt| Candidate {
            set: attempt.kind,
            cost_bound: attempt.design().map(|design| design.cost_bound),
            times_too_large: attempt.times_too_large(),
        };
        report.candidates = self.attempts.iter().map(candidate).collect();
        report
    }
}
