//! The parts of a plant's description that are worth trying variations of, as form fields.

use maud::{Markup, html};

use super::form::Form;
use crate::base::text::{Invalid, figure, require};
use crate::linalg::{self, Matrix, rows};
use crate::plant::{Description, MethodName, Plant, Quantizer, Role, Weights};

fn field(name: String, label: String, value: f64) -> Markup {
    let is_moderate = value == 0.0 || (1e-5..1e9).contains(&value);
    let text = if is_moderate { value.to_string() } else { format!("{value:e}") };
    html! { input name=(name) aria-label=(label) value=(text) inputmode="decimal" required; }
}

/// Stored batches are decoded with the period and the steps, so those are editable only in a draft.
pub fn fields(plant: &Plant, is_draft: bool) -> Markup {
    let spec = plant.description();
    let is_bounded = !plant.errors_average_out();
    html! {
        div.scroll { table {
            thead { tr {
                th { "Channel" } th { "Weight in Q or R" }
                @if is_bounded { th { "Noise bound" } th { "Disturbance bound" } th { "Lags" } }
                th { "Limits" } th { "Follows" } th { "Rate limit (/s)" } th { "Step" }
            } }
            @for (c, channel) in plant.signals().iter().enumerate() {
                @let input = |kind: &str, value| field(format!("{kind}-{c}"), format!("{kind} of {}", channel.name), value);
                @let optional = |kind: &str, value: Option<f64>| html! {
                    input.short name=(format!("{kind}-{c}")) aria-label=(format!("{kind} limit of {}", channel.name)) value=[value] placeholder="none";
                };
                @let weight = match channel.role { Role::Output(i) => plant.cost().q[(i, i)], Role::Input(j) => plant.cost().r[(j, j)] };
                tr {
                    th { (channel.name) " " span.soft { @if channel.is_output() { "state" } @else { "input" } } }
                    td { (input("weight", weight)) }
                    @if is_bounded {
                        td { (input("noise", channel.noise_bound)) }
                        td { @if channel.is_output() { (input("disturbance", channel.disturbance_bound)) } }
                        td { input.short name=(format!("lags-{c}")) aria-label=(format!("lags of {}", channel.name)) type="number" min="0" value=(channel.lags); }
                    }
                    td.number {
                        (optional("low", channel.limits.map(|limits| limits[0]))) " to "
                        (optional("high", channel.limits.map(|limits| limits[1])))
                    }
                    td { @if channel.is_output() {
                        input type="checkbox" name=(format!("follow-{c}")) aria-label=(format!("{} follows a set-point", channel.name)) checked[channel.follows];
                    } }
                    td { @if channel.is_output() { (optional("rate", channel.rate_limit)) } }
                    td {
                        @match channel.quantizer {
                            Quantizer::Exact(_) => "exact",
                            Quantizer::Step(encoder) if is_draft => (input("step", encoder.step)),
                            other => (figure(other.step())),
                        }
                        " " span.soft { (channel.unit.as_deref().filter(|_| channel.quantizer != Quantizer::EXACT).unwrap_or_default()) }
                    }
                }
            }
        } }
        div.row.fields {
            @if is_draft { label { "Sample period (s)" (field("period".into(), "sample period".into(), spec.sample_period)) } }
            @if is_bounded {
                label { "Margin on every bound" (field("margin".into(), "margin".into(), spec.margin)) }
            } @else {
                label { "Risk at each frequency" (field("risk".into(), "risk".into(), plant.risk())) }
            }
            label { "Least disk margin (0 for none)" (field("disk".into(), "least disk margin".into(), plant.min_disk_margin())) }
            label { "Method" select name="method" {
                @for method in MethodName::ALL { option selected[method == spec.method] { (method.name()) } }
            } }
            label.tick { input type="checkbox" name="offset" checked[spec.offset]; "Offset: it does not rest at zero" }
        }
    }
}

/// The plant with the form's values; what the form does not show is kept.
pub fn apply(form: &Form, plant: &Plant) -> Result<Plant, Invalid> {
    let (mut spec, measured) = (plant.description().clone(), plant.roles().outputs);
    let set = |target: &mut f64, name: &str, label: &str| {
        *target = form.number(name, label)?.unwrap_or(*target);
        Ok::<(), Invalid>(())
    };
    let (mut q, mut r) = (plant.cost().q.clone(), plant.cost().r.clone());
    let mut lags_changed = false;
    for (c, channel) in spec.states.iter_mut().chain(&mut spec.inputs).enumerate() {
        let name = channel.name.clone();
        let set = |target: &mut f64, kind: &str| {
            set(target, &format!("{kind}-{c}"), &format!("{kind} of {name}"))
        };
        let weight = match plant.signal(c).role {
            Role::Output(i) => &mut q[(i, i)],
            Role::Input(j) => &mut r[(j, j)],
        };
        set(weight, "weight")?;
        set(&mut channel.noise_bound, "noise")?;
        set(&mut channel.disturbance_bound, "disturbance")?;
        if let Quantizer::Step(encoder) = &mut channel.quantizer {
            set(&mut encoder.step, "step")?;
        }
        let mut lags = channel.lags as f64;
        set(&mut lags, "lags")?;
        lags_changed |= std::mem::replace(&mut channel.lags, lags as usize) != lags as usize;
    }
    apply_following(form, &mut spec)?;
    let states_changed = lags_changed || spec.follow != plant.description().follow;
    let given = spec.cost.q.as_ref().map_or(0, Weights::side);
    let side = if states_changed { measured } else { given.max(measured) };
    if q != plant.cost().q || side < given {
        spec.cost.q = Some(weights(&q.view((0, 0), (side, side)).into()));
    }
    if r != plant.cost().r {
        spec.cost.r = Some(weights(&r));
    }
    set(&mut spec.sample_period, "period", "sample period")?;
    set(&mut spec.margin, "margin", "margin")?;
    let method = MethodName::ALL.into_iter().find(|method| method.name() == form.text("method"));
    spec.method = method.unwrap_or(spec.method);
    let mut risk = plant.risk();
    set(&mut risk, "risk", "risk")?;
    spec.risk = if risk == plant.risk() { spec.risk } else { Some(risk) };
    let mut floor = plant.min_disk_margin();
    set(&mut floor, "disk", "least disk margin")?;
    if floor != plant.min_disk_margin() {
        spec.min_disk_margin = Some(floor);
    } else if spec.method.errors_average_out() != plant.errors_average_out() {
        // Each kind of method has its own default.
        spec.min_disk_margin = None;
    }
    if spec.method.errors_average_out() && !plant.errors_average_out() {
        spec = spec.into_statistical();
    }
    spec.offset = !form.text("offset").is_empty();
    Plant::described(spec)
}

fn apply_following(form: &Form, spec: &mut Description) -> Result<(), Invalid> {
    if !form.has("rate-0") {
        return Ok(());
    }
    (spec.follow, spec.rate_limits) = Default::default();
    for (c, channel) in spec.states.iter_mut().chain(&mut spec.inputs).enumerate() {
        let label = |kind: &str| format!("{kind} limit of {}", channel.name);
        let [low, high, rate] = ["low", "high", "rate"]
            .map(|kind| form.number::<f64>(&format!("{kind}-{c}"), &label(kind)));
        let (low, high) = (low?, high?);
        require!(low.is_some() == high.is_some(), label("low"), "give both limits, or neither");
        channel.limits = low.zip(high).map(<[f64; 2]>::from);
        if form.has(&format!("follow-{c}")) {
            spec.follow.push(channel.name.clone());
            spec.rate_limits.extend(rate?.map(|rate| (channel.name.clone(), rate)));
        }
    }
    Ok(())
}

fn weights(matrix: &Matrix) -> Weights {
    let diagonal: Vec<f64> = matrix.diagonal().data.into();
    if *matrix == linalg::diagonal(&diagonal) {
        Weights::Diagonal(diagonal)
    } else {
        Weights::Full(rows::of(matrix))
    }
}
