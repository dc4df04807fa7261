//! Which fitted models a gain must stabilise besides its own.

use super::runs::Data;
use super::search::Model;
use crate::base::settings::SETTINGS;
use crate::model::Rival;

/// The rivals of `chosen` among `models`: those that fit, or may fit, better. A poor experiment
/// cannot rank the orders, so then every model that it does not rule out is one.
pub fn of(chosen: &Model, models: &[Model], data: &Data, is_rich: bool) -> Vec<Rival> {
    let is_rival = |other: &&Model| {
        let is_possible = other.order() > chosen.order()
            || other.deviance() < chosen.deviance() + 2.0 * SETTINGS.bic_margin;
        // By Akaike's criterion, with its penalty of 2 for each parameter, it fits better.
        let added = other.parameters() as f64 - chosen.parameters() as f64;
        let has_lower_aic =
            other.order() > chosen.order() && other.deviance() + 2.0 * added < chosen.deviance();
        other.bic() < chosen.bic()
            || has_lower_aic
            || (!is_rich && is_possible && other.bic() != chosen.bic())
    };
    let rival = |other: &Model| Rival {
        order: other.order(),
        delay: other.delay(),
        is_better: other.bic() + SETTINGS.bic_margin < chosen.bic(),
        plant: other.plant(data),
        rows: data.rows(),
    };
    models.iter().filter(is_rival).map(rival).collect()
}
