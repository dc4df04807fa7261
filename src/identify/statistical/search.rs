//! Finds the delay and the filter for each order, and ranks the orders.

use super::fit::Fit;
use super::formula::regression::Regression;
use super::keep;
use super::runs::{Data, Stretch};
use crate::base::deadline::{Deadline, TimedOut};
use crate::base::parallel;
use crate::base::settings::SETTINGS;
use crate::model::{Filter, Notch, Structure};
use crate::plant::Roles;

/// The highest order that is searched blindly.
pub const HIGHEST_ORDER: usize = 4;

/// The gain in deviance from which a tone or an actuator's limit counts.
pub fn least_gain(data: &Data) -> f64 {
    SETTINGS.correction_deviance.max(SETTINGS.correction_share * data.rows() as f64)
}

/// The fewest predicted samples with which a model of this order is fitted.
pub fn samples_needed(order: usize, Roles { outputs, inputs }: Roles) -> usize {
    SETTINGS.samples_per_unknown * (outputs * order + inputs * (order + 3) + order + 3)
}

/// Whether every order can be fitted and a delay found.
pub fn is_enough(data: &Data) -> bool {
    data.memory >= SETTINGS.useful_run / 3
        && data.rows() >= samples_needed(HIGHEST_ORDER, data.roles)
}

/// The oldest input that a fit may use, leaving room for a long model's further taps.
pub fn oldest_tap(data: &Data) -> usize {
    data.memory - 4
}

pub struct Search<'a> {
    all: &'a Data<'a>,
    /// The most informative part of the data, for the search; and a smaller one, for first guesses.
    pub searched: Data<'a>,
    excerpt: Data<'a>,
    deadline: Deadline,
}

impl<'a> Search<'a> {
    pub fn new(all: &'a Data<'a>, deadline: Deadline) -> Self {
        let searched = keep::most_informative(all, SETTINGS.searched_samples);
        let excerpt = keep::most_informative(&searched, SETTINGS.excerpt_samples);
        Self { all, searched, excerpt, deadline }
    }

    /// A fit of each order, the best first. `done` is told the share of the work that each step was.
    pub fn fits(&self, done: &(dyn Fn(f64) + Sync)) -> Result<Vec<Fit>, TimedOut> {
        let (p, rows) = (self.all.roles.outputs, self.all.rows());
        let affordable = |&order: &usize| {
            rows >= samples_needed(order, self.all.roles) && p * order <= SETTINGS.most_output_lags
        };
        // The highest orders take longest, so they start first.
        let orders: Vec<usize> = (1..=HIGHEST_ORDER).rev().filter(affordable).collect();

        let (delays, share) = (self.likely_delays(), 0.5 / orders.len() as f64);
        let step = |work: &dyn Fn() -> Option<Fit>| {
            self.deadline.check().ok().and_then(|()| work()).inspect(|_| done(share))
        };
        let found =
            parallel::map(orders.into_iter(), |order| step(&|| self.of_order(order, &delays)));
        let found: Vec<Fit> = found.into_iter().flatten().collect();
        let fits = parallel::map(found.iter(), |fit| {
            step(&|| self.pruned(self.against_neighbours(fit, &found)))
        });
        let mut fits: Vec<Fit> = fits.into_iter().flatten().collect();
        fits.sort_by(|a, b| a.bic.total_cmp(&b.bic));
        // A plant that settles within a sample has order 0, and leaves the pole of order 1 to chance.
        if fits.first().is_some_and(|best| best.structure.order() == 1) {
            fits.extend(self.of_order(0, &delays));
            fits.sort_by(|a, b| a.bic.total_cmp(&b.bic));
        }
        self.deadline.check().map(|()| fits)
    }

    /// A delay past the data's memory that fits clearly better than `fit`'s own. `hinted` is a lag at which
    /// the inputs show in its errors.
    ///
    /// On a smooth plant, a high order can mimic such a delay over the frequencies that were probed.
    pub fn longer_delay(&self, fit: &Fit, hinted: Option<usize>) -> Option<usize> {
        let Fit { structure, .. } = fit;
        let has_highest_order = self.all.roles.outputs == 1 && structure.order() >= HIGHEST_ORDER;
        (hinted.is_some() || has_highest_order || structure.first_tap() > SETTINGS.suspect_delay)
            .then_some(())?;
        let memory = SETTINGS.furthest_delay.max(hinted.map_or(0, |lag| lag + 16));
        let longest = self.searched.stretches.iter().map(Stretch::len).max()?;
        let memory = memory.min(longest / 2);
        let stretches = self
            .searched
            .stretches
            .iter()
            .filter(|stretch| stretch.len() >= 2 * memory)
            .cloned()
            .collect();
        let far = Data { memory, ..self.searched.with(stretches) };
        (3 * far.rows() > self.searched.rows()).then_some(())?;
        let (present, taps) =
            (Fit::of(&far, structure.clone())?, structure.last_tap() - structure.first_tap());
        let scanned = (oldest_tap(self.all) + 4..SETTINGS.furthest_delay).step_by(12);
        let later = scanned
            .chain(hinted.map(|lag| lag.saturating_sub(taps / 2)))
            .filter(|&first| first <= oldest_tap(&far));
        let later = later.filter_map(|first| {
            Fit::of(&far, structure.with_taps(first..=(first + taps).min(oldest_tap(&far))))
        });
        let mut later = later.min_by(|a, b| a.bic.total_cmp(&b.bic))?.optimised(&far)?;
        for _ in 0..2 {
            later = best_taps(&far, &later.structure, 8)?.optimised(&far)?;
        }
        let is_later = later.structure.last_tap() > oldest_tap(self.all)
            && later.bic + least_gain(&far) < present.bic;
        is_later.then_some(later.structure.first_tap())
    }

    /// The fit with a further mode, where a notch would have its zeros. No lags can stand in for a sharp
    /// mode that hardly rises above the noise, and no blind start finds it.
    pub fn with_mode(&self, fit: &Fit, notch: &Notch) -> Option<Fit> {
        let (present, [[first, second], _]) =
            (&fit.structure, Notch { inner: notch.inner.max(1e-3), ..*notch }.coefficients());
        (present.filter.reflections.len() + 2 <= Filter::HIGHEST_DEGREE).then_some(())?;
        let orders = Vec::from_iter(present.orders().iter().map(|order| order + 2));
        let mut structure = present
            .with_orders(&orders)
            .with_taps(present.first_tap()..=(present.last_tap() + 2).min(oldest_tap(self.all)));
        structure.filter = present.filter.times(&[1.0, first, second]);
        self.settled(&Fit::of(&self.searched, structure)?)
    }

    /// The delays that a fast and a slow filter suggest, and zero.
    fn likely_delays(&self) -> Vec<usize> {
        let suggested = parallel::map([0.3, 0.8].into_iter(), |root| {
            let guess = self.guess(2, 0, Filter::with_root(0.9, root, 3));
            Some(best_taps(&self.excerpt, &guess, usize::MAX)?.structure.first_tap())
        });
        let mut delays: Vec<usize> = suggested.into_iter().flatten().chain([0]).collect();
        delays.sort_unstable();
        // A tap or two either way is corrected once the filter is known.
        delays.dedup_by(|later, earlier| *later <= *earlier + 2);
        delays
    }

    fn guess(&self, order: usize, delay: usize, filter: Filter) -> Structure {
        let last_tap = (delay + order + 2).min(oldest_tap(self.all));
        let taps = vec![delay.min(last_tap)..=last_tap; self.all.roles.inputs];
        let p = self.all.roles.outputs;
        Structure::arx((0..p).collect(), &vec![order; p], &taps, filter)
    }

    fn of_order(&self, order: usize, delays: &[usize]) -> Option<Fit> {
        let filters = [0.5, 0.98].into_iter().flat_map(|zero| {
            [0.0, 0.5, 0.75, 0.9].map(|root| Filter::with_root(zero, root, order + 1))
        });
        let guesses = filters.flat_map(|filter| {
            delays.iter().map(move |&delay| self.guess(order, delay, filter.clone()))
        });
        let fits = guesses.filter_map(|guess| Fit::of(&self.excerpt, guess));
        let mut rough = fits.min_by(|a, b| a.bic.total_cmp(&b.bic))?;
        if self.excerpt.rows() < self.searched.rows() {
            rough = rough.optimised(&self.excerpt)?;
        }
        self.settled(&rough)
    }

    /// Optimises the filter and the taps in turn, until the taps no longer change.
    fn settled(&self, start: &Fit) -> Option<Fit> {
        let mut best = start.optimised(&self.searched)?;
        for _ in 0..4 {
            match best_taps(&self.searched, &best.structure, 4) {
                Some(moved) if moved.structure != best.structure => {
                    best = moved.optimised(&self.searched)?
                }
                _ => break,
            }
        }
        Some(best)
    }

    /// Outputs seldom all need the same order, and a needless lag makes the set far larger.
    fn pruned(&self, fit: Fit) -> Option<Fit> {
        let order = fit.structure.order();
        if self.all.roles.outputs == 1 || order == 1 {
            return Some(fit);
        }
        let (all, columns) =
            (Regression::of(&self.searched, &fit.structure), &fit.structure.regressors);
        let shortened = |present: &Structure, output: usize| {
            let mut orders = present.orders();
            orders[output] -= 1;
            let shorter = present.with_orders(&orders);
            (orders[output] > 0 && shorter.order() == order).then_some(())?;
            let kept = (0..columns.len()).filter(|&j| shorter.regressors.contains(&columns[j]));
            Fit::from(&all.on(kept), shorter)
        };
        let mut best = fit.clone();
        while let Some(better) = (0..self.all.roles.outputs)
            .filter_map(|output| shortened(&best.structure, output))
            .filter(|shorter| shorter.bic < best.bic)
            .min_by(|a, b| a.bic.total_cmp(&b.bic))
        {
            best = better;
        }
        if best.structure == fit.structure { Some(fit) } else { self.settled(&best) }
    }

    /// A fit may be in a poor local minimum, so it restarts from the neighbouring orders' filters.
    fn against_neighbours(&self, fit: &Fit, all: &[Fit]) -> Fit {
        let order = fit.structure.order();
        let start_from = |other: &Fit| {
            let mut structure = other.structure.with_orders(&vec![order; self.all.roles.outputs]);
            structure.filter.reflections.resize(order + 1, 0.0);
            Fit::of(&self.searched, structure)
        };
        let starts = all.iter().filter(|other| other.structure.order().abs_diff(order) == 1);
        let promising =
            starts.filter_map(start_from).filter(|start| start.deviance + 1.0 < fit.deviance);
        let restarted = promising.filter_map(|start| self.settled(&start));
        restarted.fold(fit.clone(), |best, other| if other.bic < best.bic { other } else { best })
    }
}

/// The taps with the lowest BIC for this filter, no more than `reach` from the present ones.
fn best_taps(data: &Data, present: &Structure, reach: usize) -> Option<Fit> {
    let (m, lags) = (data.roles.inputs, present.output_lags());
    let lowest = present.first_tap().saturating_sub(reach);
    let highest = present.last_tap().saturating_add(reach).min(oldest_tap(data));

    let wide = Regression::of(data, &present.with_taps(lowest..=highest));
    let taps =
        |first: usize, last: usize| lags + m * (first - lowest)..lags + m * (last + 1 - lowest);
    let transformed = taps(lowest, highest).end..wide.regressors;
    let (always, fixed) = ((0..lags).chain(transformed.clone()), lags + transformed.len());
    // Several inputs may each have a delay of their own.
    let widest = present.order() + if m == 1 { 1 } else { 6 };
    let penalty = (present.outputs.len() * m) as f64 * (wide.rows as f64).ln();
    let bics = (lowest..=highest).flat_map(|first| {
        let most = highest.min(first + widest);
        let nested = wide.on(always.clone().chain(taps(first, most)));
        (first..=most).map(move |last| {
            let taps = last + 1 - first;
            (nested.deviance_with(fixed + m * taps) + penalty * taps as f64, first, last)
        })
    });
    let (_, first, last) = bics.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let best = wide.on((0..lags).chain(taps(first, last)).chain(transformed));
    Fit::from(&best, present.with_taps(first..=last))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::identify::statistical::runs::Run;
    use crate::model::{Regressor, Transform};

    #[test]
    fn a_transformed_regressor_is_fitted_while_the_taps_are_chosen() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let (u, mut y) = (Vec::from_iter((0..900).map(|_| rng.random::<f64>())), vec![0.0; 900]);
        for t in 3..899 {
            let friction = 0.2 * f64::signum(y[t] - y[t - 1]);
            y[t + 1] = 0.5 * y[t] + 2.0 * u[t - 3] - friction + 1e-3 * rng.random::<f64>();
        }
        let mut start = Structure::arx(vec![0], &[1], &[0..=0], Filter::default());
        start.regressors.push(Regressor { source: 0, transform: Transform::Direction, lag: 0 });
        let run = Run { batch: 1, channels: vec![y, u] };
        let fit = best_taps(&Data::of([&run], start.roles), &start, 5).unwrap();
        assert_eq!((fit.structure.first_tap(), fit.structure.last_tap()), (3, 3));
        assert!((fit.theta - nalgebra::dmatrix![0.5, 2.0, -0.2]).amax() < 1e-3);
    }
}
