//! The order in which fitted models are tried.

use tracing::debug;

use super::attempt::{Attempt, Set};
use super::{Statistical, issue, obstacle, watch};
use crate::base::deadline::TimedOut;
use crate::base::settings::SETTINGS;
use crate::certificate::Document;
use crate::identify::statistical::runs::Data;
use crate::identify::statistical::search::{Model, Search, by_bic};
use crate::identify::statistical::{LongArx, rivals};
use crate::model::{Lagged, OutputFeedback, Rival};
use crate::pipeline::method::{Case, Halt, Study};
use crate::pipeline::{self, Finding, FittedModel, NominalModel, Refusal};

pub struct Fitting<'a> {
    evidence: Statistical,
    case: Case<'a>,
    long_arx: Option<LongArx>,
    is_rich: bool,
    /// In the order in which they are tried.
    models: Vec<Model>,
    /// One for each of the first models.
    attempts: Vec<Attempt>,
    /// How many of those were passed over or proposed.
    seen: usize,
}

impl<'a> Fitting<'a> {
    pub fn new(evidence: Statistical, case: Case<'a>) -> Self {
        let (long_arx, is_rich, models, attempts, seen) = Default::default();
        Self { evidence, case, long_arx, is_rich, models, attempts, seen }
    }

    fn data(&self) -> Data<'_> {
        self.evidence.kept.data(self.case.plant)
    }

    fn fit(&mut self) -> Result<(), Halt> {
        let (case, data) = (self.case, self.evidence.kept.data(self.case.plant));
        obstacle::before_fitting(case.plant, &self.evidence, &data)?;
        let search = Search::new(&data, case.deadline);
        self.is_rich = self.long_arx.insert(LongArx::of(&data)).is_rich(&data);
        self.models = search.shared(&|share| (case.progress)(0.7 * share))?;
        for model in &self.models {
            let (order, delay, bic) = (model.order(), model.delay(), model.bic());
            debug!(order, delay, bic, "fitted a model; the lowest BIC is tried first");
        }
        let Some(best) = self.models.first() else { return Ok(()) };
        obstacle::in_the_fit(&search, &data, best)?;
        if let Some(change) = watch::change_within(case.plant, &data, best) {
            return Err(Refusal::changed(case.plant, &change).into());
        }
        self.attempts.push(Attempt::of(best, &data, self.is_rich, case)?);
        (case.progress)(0.1);

        if data.roles.outputs > 1
            && self.attempts[0].looseness() > SETTINGS.loose_for_one_filter
            && let Some(separate) = search.separate(&self.models)?
            && obstacle::fits_a_controller(case.plant, &separate)
        {
            let attempt = Attempt::of(&separate, &data, self.is_rich, case)?;
            let place = usize::from(attempt.looseness() >= self.attempts[0].looseness());
            let goes_first = place == 0;
            debug!(goes_first, "the bound is loose, so each output got a filter of its own");
            self.models.insert(place, separate);
            self.attempts.insert(place, attempt);
        }
        (case.progress)(0.15);
        Ok(self.prefer_a_useful_gain()?)
    }

    /// A barely tolerable set gives a very cautious gain. A simpler model's gain may then cost less,
    /// even on the first model's plant.
    fn prefer_a_useful_gain(&mut self) -> Result<(), TimedOut> {
        let (plant, data, first) =
            (self.case.plant, self.evidence.kept.data(self.case.plant), &self.attempts[0]);
        let own =
            || Some((first.cost_on(first.set.as_ref()?, plant)?, first.gain.as_ref()?.least_cost));
        let Some((cost, least)) = own() else { return Ok(()) };
        for index in 1..self.models.len() {
            let (model, first) = (&self.models[index], &self.models[0]);
            let fits_worse = model.bic() > first.bic() + SETTINGS.bic_margin;
            let needed = cost / SETTINGS.simpler_if_cheaper[usize::from(fits_worse)];
            if model.order() >= first.order() || needed < least {
                continue;
            }
            for model in self.models.iter().take(index + 1).skip(self.attempts.len()) {
                self.attempts.push(Attempt::of(model, &data, self.is_rich, self.case)?);
            }
            let judge = self.attempts[0].set.as_ref();
            let judged = judge.and_then(|judge| self.attempts[index].cost_on(judge, plant));
            if judged.is_some_and(|judged| judged < needed)
                && self.attempts[index].looseness() < SETTINGS.simpler_within
            {
                debug!(
                    order = model.order(),
                    cost = judged,
                    instead_of = cost,
                    "a simpler model's gain is cheaper on the best model, so it goes first"
                );
                self.models[..=index].rotate_right(1);
                self.attempts[..=index].rotate_right(1);
                break;
            }
        }
        Ok(())
    }

    fn best(&self) -> Option<&Model> {
        self.models.iter().min_by(by_bic)
    }

    fn better_order(&self) -> Option<usize> {
        self.models[self.seen - 1].better_order(&self.models)
    }
}

impl Study for Fitting<'_> {
    fn propose(&mut self) -> Result<Option<Document>, Halt> {
        if self.long_arx.is_none() {
            self.fit()?;
        }
        let data = self.evidence.kept.data(self.case.plant);
        while let Some(model) = self.models.get(self.seen) {
            if self.attempts.len() == self.seen {
                self.attempts.push(Attempt::of(model, &data, self.is_rich, self.case)?);
            }
            self.seen += 1;
            if model.is_plainly_wrong(&self.models, &data) {
                debug!(order = model.order(), "passed over, since it fits far worse than another");
                continue;
            }
            let sources = issue::Sources {
                provenance: self.evidence.provenance(&data),
                surprises: self.long_arx.as_ref().map(LongArx::surprises).unwrap_or_default(),
                better_order: self.better_order(),
            };
            let attempt = &self.attempts[self.seen - 1];
            if let Some(certificate) = issue::certificate(self.case, attempt, sources) {
                debug!(order = model.order(), filters = model.fits.len(), "proposed");
                return Ok(Some(Document::Statistical(Box::new(certificate))));
            }
        }
        Ok(None)
    }

    fn rivals(&mut self, _: &OutputFeedback) -> Result<Vec<Rival>, TimedOut> {
        Ok(rivals::of(&self.models[self.seen - 1], &self.models, &self.data(), self.is_rich))
    }

    fn refusal(&mut self) -> Result<Refusal, TimedOut> {
        let (data, least) = (self.data(), self.best().map_or(0.0, Model::bic));
        let tried = self.models.iter().zip(&self.attempts);
        // A model that fits clearly worse would have the best as a rival, however small its set.
        let serious = tried
            .filter(|(model, _)| model.fits.len() > 1 || model.bic() < least + SETTINGS.bic_margin);
        let long_arx = self.long_arx.clone().unwrap_or_else(|| LongArx::of(&data));
        obstacle::after_fitting(self.case, &data, &long_arx, &serious.collect::<Vec<_>>())
    }

    fn report(&self, verdict: Result<&Document, Refusal>) -> Finding {
        let (data, served) = (self.data(), verdict.is_ok().then(|| self.seen - 1));
        let mean_cost = match verdict {
            Ok(Document::Statistical(certificate)) => certificate.estimates.mean_cost,
            _ => 0.0,
        };
        let mut report = Finding::bare(verdict.err());
        report.transitions = data.transitions();
        (report.clipped_transitions, report.last_batch) =
            (self.evidence.clipped, self.evidence.last_batch);
        if let Some(shown) = served.map(|index| &self.models[index]).or(self.best()) {
            let Lagged { a, b } = shown.plant(&data);
            report.poles = report.model.insert(pipeline::Model { a, b, offset: None }).poles();
            // The remaining poles are at zero: they only store past samples.
            report.poles.truncate(data.roles.outputs * shown.order());
        }
        let least = self.best().map_or(0.0, Model::bic);
        let row = |(index, model): (usize, &Model)| {
            let set = self.attempts.get(index).and_then(|attempt| attempt.set.as_ref());
            FittedModel {
                order: model.order(),
                delay: model.delay(),
                filters: model.fits.len(),
                worse_by: model.bic() - least,
                widening: set.map(Set::widening),
                served: served == Some(index),
            }
        };
        report.models = self.models.iter().enumerate().map(row).collect();
        report.warnings = issue::unused_fields(self.case.plant).into_iter().collect();
        if let Some(index) = served {
            report.warnings.extend(self.better_order().map(issue::better_model));
            let (plant, long_arx) = (self.case.plant, self.long_arx.as_ref());
            let served = (&self.models[index], &self.attempts[index]);
            report.warnings.extend(issue::doubts(plant, &data, served, long_arx, mean_cost));
        }
        let left_out = self.evidence.transitions - report.transitions;
        if served.is_some() && left_out > self.evidence.transitions / 10 {
            report.warnings.push(issue::left_out(left_out));
        }
        report
    }

    fn nominal(&self) -> Option<NominalModel> {
        let tried = self.models.iter().zip(&self.attempts);
        let sets = tried.filter_map(|(model, attempt)| Some((model, attempt.set.as_ref()?)));
        let (_, Set { plant, equations, realised, .. }) = sets.min_by(|a, b| by_bic(&a.0, &b.0))?;
        let (data, p) = (self.data(), plant.layout().measured);
        let states = realised.set.states() - plant.integrated().len();
        let widenings = equations.iter().map(|set| set.widening).chain(std::iter::repeat(1.0));
        Some(NominalModel {
            model: realised.set.centre.clone(),
            integrators: plant.integrated().len(),
            weight: realised.cost(plant).weight_of(realised.set.centre.nrows()),
            sizes: realised.sizes(plant, &data.deviations),
            blocks: realised.set.without_integrators(states, p).blocks().zip(widenings).collect(),
            noise: realised.noise.view((0, 0), (p, p)).into(),
            constant: None,
            warm_up: data.memory,
        })
    }

    fn tested_assumptions(&self) -> bool {
        false
    }
}
