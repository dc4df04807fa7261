//! From the kept samples to one gain, and the proposals of its proof.

use super::attempt::{Attempt, Failure};
use super::{Statistical, issue, obstacle, watch};
use crate::base::deadline::TimedOut;
use crate::base::parallel;
use crate::certificate::Document;
use crate::export::header_warnings;
use crate::identify::statistical::long_model::{Identified, identify};
use crate::identify::statistical::runs::Data;
use crate::model::{Lagged, OutputFeedback, Rival};
use crate::pipeline::method::{Case, Halt, Study};
use crate::pipeline::{Finding, FittedModel, HeldOut, Model, NominalModel, Refusal, RefusalCode};

pub struct Fitting<'a> {
    evidence: Statistical,
    case: Case<'a>,
    identified: Option<Identified>,
    attempt: Result<Attempt, Failure>,
    /// Those that have not been tried.
    raises: std::slice::Iter<'static, f64>,
}

impl<'a> Fitting<'a> {
    pub fn new(evidence: Statistical, case: Case<'a>) -> Self {
        let (attempt, raises) = (Err(Failure::NoModel), issue::RAISES.iter());
        Self { evidence, case, identified: None, attempt, raises }
    }

    fn data(&self) -> Data<'_> {
        self.evidence.kept.data(self.case.plant)
    }
    fn fit(&mut self) -> Result<(), Halt> {
        let (case, raw) = (self.case, self.evidence.kept.data(self.case.plant));
        obstacle::before_fitting(case.plant, &self.evidence, &raw)?;
        self.identified = identify(&raw, case.deadline, &|share| (case.progress)(0.6 * share))?;
        let Some(identified) = &self.identified else { return Ok(()) };
        let data = raw.of_runs(&identified.runs);
        obstacle::in_the_fit(case, &data, &identified.fit)?;
        if let Some(change) = watch::change_within(case.plant, &data, &identified.structure) {
            return Err(Refusal::changed(case.plant, &change).into());
        }
        self.attempt = Attempt::of(identified, &raw, case)?;
        (case.progress)(0.3);
        Ok(())
    }
}

impl Study for Fitting<'_> {
    fn propose(&mut self) -> Result<Option<Document>, Halt> {
        if self.identified.is_none() {
            self.fit()?;
        }
        let attempt = self.attempt.as_ref().ok().filter(|attempt| attempt.is_servable());
        let Some(found) = self.identified.as_ref().zip(attempt) else { return Ok(None) };
        let raw = self.evidence.kept.data(self.case.plant);
        let certificate = self.raises.find_map(|&raise| {
            issue::certificate(self.case, found, &raw, self.evidence.provenance(&raw), raise)
        });
        if certificate.is_none()
            // Where the data has no power, a band can be too wide for round-off to leave a proof.
            && let Some(narrower) = found.1.rolling_off(found.0, &raw, self.case)?
        {
            (self.attempt, self.raises) = (Ok(narrower), issue::RAISES.iter());
            return self.propose();
        }
        Ok(certificate.map(|certificate| Document::Statistical(Box::new(certificate))))
    }

    /// A band has no order that another model could dispute.
    fn rivals(&mut self, _: &OutputFeedback) -> Result<Vec<Rival>, TimedOut> {
        Ok(Vec::new())
    }

    fn refusal(&mut self) -> Result<Refusal, TimedOut> {
        match &self.identified {
            Some(identified) => {
                obstacle::after_fitting(self.case, &self.data(), identified, &self.attempt)
            }
            None => Ok(Refusal::failure(RefusalCode::SolverFailed)),
        }
    }

    fn report(&self, verdict: Result<&Document, Refusal>) -> Finding {
        let certificate = verdict.as_ref().ok().and_then(|document| document.as_statistical());
        let (raw, is_served, mut report) =
            (self.data(), verdict.is_ok(), Finding::bare(verdict.err()));
        report.transitions = raw.transitions();
        (report.clipped_transitions, report.last_batch) =
            (self.evidence.clipped, self.evidence.last_batch);
        let best = self.identified.as_ref().map(|identified| &identified.fit);
        let model = |Lagged { a, b }| Model { a, b, offset: None };
        if let Some(best) = best {
            report.poles = report.model.insert(model(best.plant())).poles();
            // The remaining poles are at zero: they only store past samples.
            report.poles.truncate(raw.roles.outputs * best.structure.order());
        }
        if let (Some(identified), Ok(attempt)) = (&self.identified, &self.attempt) {
            let (long, reduced) = (&attempt.bands[0], &attempt.reduced);
            report.model =
                Some(model(Lagged::of([(&long.structure, &long.theta)].into_iter(), raw.roles)));
            report.models = vec![FittedModel {
                order: long.structure.order(),
                delay: reduced.structure.first_tap(),
                filters: 1,
                worse_by: 0.0,
                widening: Some(reduced.widening),
                served: is_served,
            }];
            let data = &raw.of_runs(&identified.runs);
            let doubts = || {
                let Some(certificate) = certificate else { return Vec::new() };
                let doubts = issue::doubts(identified, attempt, data);
                [header_warnings(certificate), doubts].concat()
            };
            let plant = self.case.plant;
            (report.warnings, report.held_out) = parallel::join(doubts, || {
                HeldOut::of(plant, data, &long.structure, &attempt.roll_offs)
            });
        }
        report.warnings.extend(issue::unused_fields(self.case.plant));
        let left_out = self.evidence.transitions - report.transitions;
        if is_served && left_out > self.evidence.transitions / 10 {
            report.warnings.push(issue::left_out(left_out));
        }
        report
    }

    fn nominal(&self) -> Option<NominalModel> {
        let Attempt { plant, realised, shaped, .. } = self.attempt.as_ref().ok()?;
        shaped.as_ref().err().is_none_or(|failure| *failure != Failure::NoEffect).then_some(())?;
        let (long, data, p) = (&realised[0], self.data(), plant.layout().measured);
        let states = long.set.states() - plant.integrated().len();
        Some(NominalModel {
            model: long.set.centre.clone(),
            integrators: plant.integrated().len(),
            weight: long.cost(plant).weight_of(long.set.states()),
            sizes: long.sizes(plant, &data.deviations),
            blocks: long
                .set
                .without_integrators(states, p)
                .blocks()
                .map(|block| (block, 1.0))
                .collect(),
            noise: long.noise.view((0, 0), (p, p)).into(),
            constant: None,
            warm_up: data.memory,
        })
    }

    fn tested_assumptions(&self) -> bool {
        false
    }
}
