//! A statistical certificate, as other code reads it.

use super::{Band, Realised, StatisticalCertificate, monitor};
use crate::base::text::{at_most, counted, figure};
use crate::certificate::format::field_methods;
use crate::certificate::proof::Covered;
use crate::certificate::{
    CertificateFormat, LoopModel, Monitor, Precision, Rejection, Scope, Trusted,
};
use crate::linalg::{self, Matrix};
use crate::model::controller::ControlLaw;
use crate::model::{Ellipsoid, Lagged, Lft, OutputFeedback, Scaling};
use crate::plant::Plant;

impl CertificateFormat for StatisticalCertificate {
    field_methods!();

    fn assumed_plant(&self) -> Result<Plant, Rejection> {
        Plant::described(self.assumptions.plant.clone()).map_err(Rejection::of_plant)
    }

    fn check(&self) -> Result<(), Rejection> {
        self.check_all()
    }

    fn model(&self, plant: &Plant) -> Result<LoopModel, Rejection> {
        let (realised, (reduced, _)) = (self.realised(plant)?, self.reduced());
        let (kept, Realised { set, noise, .. }) = (self.kept(&realised), realised);
        // A long model's own poles need not mean anything.
        let fitted =
            Lagged::of(reduced.iter().map(|set| (&set.structure, &set.theta)), plant.roles());
        let (p, order) =
            (plant.roles().outputs, reduced.iter().map(|set| set.structure.order()).max());
        let own_states = p * order.unwrap_or(0);
        let deviations = (0..p).map(|i| noise[(i, i)].sqrt());
        let standard = |(Lft { input, output }, of): (Lft, Ellipsoid)| Lft {
            input: input / of.radius(),
            output,
        };
        Ok(LoopModel {
            standard_errors: set.blocks().zip(self.ellipsoids()).map(standard).collect(),
            rest: self.rest(),
            tolerances: deviations.chain(self.estimates.command_rms.clone()).collect(),
            process_noise: noise.view((0, 0), (p, p)).into(),
            sensor_noise: Matrix::zeros(p, p),
            dynamics: fitted.a.view((0, 0), (own_states, own_states)).into(),
            starts: noise,
            set,
            lattices: self.running(plant)?.lattices,
            kept,
            logged: self.band.as_ref().map(|band| band.ranges.clone()).unwrap_or_default(),
            slews: self.corrections().slews(plant.roles().inputs),
            limited: Band::limited(plant, &self.corrections())?,
            feedforward: self.machine().feedforward(&self.assumed_plant()?),
        })
    }

    fn covered(&self, plant: &Plant, scaling: &Scaling) -> Result<Covered, Rejection> {
        self.realised(plant)?.covered(&scaling.s.map(f64::recip))
    }

    fn reference_model(&self, plant: &Plant) -> Result<Matrix, Rejection> {
        let (equations, depths) = self.reduced();
        Realised::reference_model(plant, &equations, depths)
    }

    fn feedback(&self) -> OutputFeedback {
        let centre = linalg::beside(&self.uncertainty.a, &self.uncertainty.b);
        OutputFeedback::new(&centre, &self.k, self.operating_point.state.len())
    }

    /// Its gain and its filters are float32 from the start, so the check covers every export.
    fn for_export(&self, precision: Precision) -> Result<Box<dyn CertificateFormat>, Rejection> {
        Rejection::unless(
            !matches!(precision, Precision::Fixed(_)),
            "a statistical controller's filters run in floating point; use float32 or float64",
        )?;
        self.check()?;
        let is_single = self.k.iter().all(|&entry| f64::from(entry as f32) == entry);
        let fits = precision == Precision::Float64 || is_single;
        Rejection::unless(fits, "float32 does not hold K; export as float64")?;
        Ok(Box::new(self.clone()))
    }

    fn monitor(&self, plant: &Plant, law: &ControlLaw) -> Result<Monitor, Rejection> {
        let unmodelled =
            (&self.corrections().tones[..], &self.missed_loads(&self.assumed_plant()?)[..]);
        monitor::of(plant, &self.running(plant)?, &self.reduced().0, unmodelled, law)
    }

    /// The promise, from the numbers rather than from the document's own words.
    fn promise(&self) -> String {
        if let Some(band) = &self.band {
            return band.promise();
        }
        let (risk, order) = (self.risk, self.uncertainty.order());
        let better = self.uncertainty.better_order;
        let doubt = better.map(|better| format!(" (though order {better} fits the data better)"));
        format!(
            "This is a statistical promise: the loop is proved stable for every plant in a set that misses yours with a chance of about {risk}, assuming that yours is linear, of order {order} at most{}, driven by random noise, and the same as when it was recorded.",
            doubt.unwrap_or_default()
        )
    }

    fn in_words(&self) -> Vec<(&'static str, String)> {
        let (head, estimates, point) = (self.head(), &self.estimates, &self.operating_point);
        let kept = counted(self.feedback().next.nrows(), "state");
        let [seconds, mean] = [estimates.settling_seconds, estimates.mean_cost].map(figure);
        let noise = head.by_channel(&estimates.reading_rms, &estimates.command_rms);
        let bound = at_most(self.cost_bound);
        let control = format!(
            "u = u₀ − K x, where x is the readings less x₀, and {kept} that the export keeps"
        );
        let cost = format!(
            "about {mean} a step (estimate); at most {bound} on any plant in the set, if the noise is as fitted"
        );
        vec![
            ("Control", control),
            ("x₀, u₀", head.by_channel(&point.state, &point.input)),
            ("Settles", format!("in about {seconds} s after a pulse on an input (estimate)")),
            ("Noise", format!("about {noise} rms (estimate)")),
            ("Cost", cost),
        ]
    }

    fn summary(&self) -> Vec<String> {
        if let Some(band) = &self.band {
            return band.summary();
        }
        vec![format!("Stable on a set that misses the plant with a chance of about {}.", self.risk)]
    }

    fn gain_in_words(&self) -> Option<&'static str> {
        None
    }

    fn scope(&self, _: &Plant) -> Scope {
        let (order, risk) = (self.uncertainty.order(), self.risk);
        let roll_offs = self.band.iter().flat_map(|band| &band.roll_offs).map(|roll_off| Trusted {
            claim: roll_off.in_words(&self.assumptions.plant),
            remedy: "A log with a random signal on that input would settle it.",
        });
        Scope {
            figures: "In floating point: the estimates are those of the model at the set's centre.",
            from_data: "Fitting its model to the data again gives this set and operating point.",
            assumed: [Trusted {
                claim: match self.band {
                    Some(_) => "The plant is linear, and within the band at the frequencies where the loop acts.".into(),
                    None => format!(
                    "The plant is linear and of order {order} at most, and its noise is random, so that the risk is about {risk}."
                )},
                remedy: "A second log would test that: a server revokes the certificate if it disagrees.",
            }].into_iter().chain(roll_offs).collect(),
            with_data: Some(Trusted {
                claim: "The fit is right: it is repeated by the code that issued it.".into(),
                remedy: "The filters, taps and coefficients are in the certificate, for another tool to fit.",
            }),
        }
    }
}
