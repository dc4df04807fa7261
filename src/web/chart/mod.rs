//! Line and scatter charts as SVG that stands alone or goes inline, and scales to any width.

mod scale;

use std::fmt::Write;

use maud::{Markup, html};
use scale::Scale;
pub use scale::range;

use crate::base::text::{rounded, shortened};

/// A chart is drawn this wide on a phone, and three such fill a wide page.
const WIDTH: f64 = 420.0;
const HEIGHT: f64 = 300.0;
const LEFT: f64 = 72.0;
const RIGHT_MARGIN: f64 = 14.0;
const TOP: f64 = 32.0;
const BOTTOM: f64 = HEIGHT - 44.0;
const LEGEND_ROW: f64 = 18.0;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
pub const BLUE: &str = "#0072b2";
pub const ORANGE: &str = "#e69f00";
pub const GREEN: &str = "#009e73";
pub const RED: &str = "#d55e00";
pub const GREY: &str = "#7a8491";
const INK: &str = "#1c2430";

/// A point that breaks a line.
pub const BREAK: [f64; 2] = [f64::NAN; 2];

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Line,
    Faint,
    Dashed,
    /// A line with a dot at each point.
    Beaded,
    Dots,
    Specks,
    Crosses,
    /// The area inside the points.
    Area,
}

struct Series {
    label: String,
    colour: &'static str,
    mark: Mark,
    /// A point that is not finite breaks a line.
    points: Vec<[f64; 2]>,
}

#[derive(Default)]
pub struct Chart {
    title: String,
    labels: [String; 2],
    series: Vec<Series>,
    log_x: bool,
    log_y: bool,
    whole_x: bool,
    same_scale: bool,
    is_selectable: bool,
}

impl Chart {
    pub fn new(
        title: impl Into<String>,
        x_label: impl Into<String>,
        y_label: impl Into<String>,
    ) -> Self {
        Self { title: title.into(), labels: [x_label.into(), y_label.into()], ..Self::default() }
    }

    /// With seconds along x.
    pub fn over_time(title: impl Into<String>, y_label: impl Into<String>) -> Self {
        Self::new(title, "time (s)", y_label)
    }

    pub fn log_x(self) -> Self {
        Self { log_x: true, ..self }
    }

    pub fn log_y(self) -> Self {
        Self { log_y: true, ..self }
    }

    pub fn whole_x(self) -> Self {
        Self { whole_x: true, ..self }
    }

    /// Keeps circles round.
    pub fn same_scale(self) -> Self {
        Self { same_scale: true, ..self }
    }

    /// Lets the console's script choose a stretch of x on it.
    pub fn selectable(self, is_selectable: bool) -> Self {
        Self { is_selectable, ..self }
    }

    /// A series with no points is left out, and one with an empty label has no legend entry.
    pub fn with(
        mut self,
        label: &str,
        colour: &'static str,
        mark: Mark,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) -> Self {
        let placed = |[x, y]: [f64; 2]| {
            [if self.log_x { x.log10() } else { x }, if self.log_y { y.log10() } else { y }]
        };
        let points: Vec<[f64; 2]> = points.into_iter().map(placed).collect();
        if points.iter().any(is_drawn) {
            self.series.push(Series { label: label.to_owned(), colour, mark, points });
        }
        self
    }

    fn scales(&self, right: f64) -> [Scale; 2] {
        let along = |axis: usize| {
            self.series.iter().flat_map(|s| &s.points).filter(|p| is_drawn(p)).map(move |p| p[axis])
        };
        let (mut x, mut y) =
            (Scale::around(along(0), [LEFT, right]), Scale::around(along(1), [BOTTOM, TOP]));
        if self.same_scale {
            let per_pixel = x.per_pixel().max(y.per_pixel());
            x.widen_to(per_pixel);
            y.widen_to(per_pixel);
        }
        [x, y]
    }

    /// Each entry's series, left edge and row.
    fn legend(&self, room: f64) -> Vec<(&Series, f64, f64)> {
        let (mut entries, mut left, mut row) = (Vec::new(), LEFT - 40.0, 0.0);
        for series in self.series.iter().filter(|series| !series.label.is_empty()) {
            let width = 36.0 + 7.0 * series.label.chars().count() as f64;
            if left + width > room && !entries.is_empty() {
                (left, row) = (LEFT - 40.0, row + 1.0);
            }
            entries.push((series, left, row));
            left += width;
        }
        entries
    }

    fn height(&self, width: f64) -> f64 {
        HEIGHT + self.legend(width).last().map_or(0.0, |(_, _, row)| (row + 1.0) * LEGEND_ROW + 4.0)
    }

    fn body(&self, width: f64) -> Markup {
        let right = width - RIGHT_MARGIN;
        let [x, y] = self.scales(right);
        let ticks = |scale: &Scale, is_log: bool, least_step: f64| match is_log {
            true => scale.log_ticks(),
            false => scale.ticks(least_step).into_iter().map(|tick| (tick, tick)).collect(),
        };
        let at = |pixel: f64| format!("{pixel:.1}");
        html! {
            title { (self.title) }
            text x=(LEFT - 40.0) y="18" font-size="14" font-weight="600" { (shortened(&self.title, 48)) }
            @for (tick, value) in ticks(&x, self.log_x, f64::from(self.whole_x)) {
                path d=(format!("M{} {TOP}V{BOTTOM}", at(x.pixel(tick)))) stroke="#e6e9ee" {}
                text x=(at(x.pixel(tick))) y=(BOTTOM + 16.0) text-anchor="middle" fill="#55606e" { (rounded(value, 7)) }
            }
            @for (position, value) in ticks(&y, self.log_y, 0.0) {
                path d=(format!("M{LEFT} {}H{right}", at(y.pixel(position)))) stroke="#e6e9ee" {}
                text x=(LEFT - 5.0) y=(at(y.pixel(position) + 4.0)) text-anchor="end" fill="#55606e" { (rounded(value, 5)) }
            }
            path d=(format!("M{LEFT} {TOP}V{BOTTOM}H{right}")) stroke="#9aa3af" fill="none" {}
            text x=((LEFT + right) / 2.0) y=(HEIGHT - 10.0) text-anchor="middle" { (shortened(&self.labels[0], 50)) }
            text transform=(format!("translate(12 {}) rotate(-90)", (TOP + BOTTOM) / 2.0)) text-anchor="middle" {
                (shortened(&self.labels[1], 36))
            }
            @if self.series.is_empty() {
                text x=((LEFT + right) / 2.0) y=((TOP + BOTTOM) / 2.0 - 8.0) text-anchor="middle" fill=(GREY) { "nothing to show" }
            }
            @for series in &self.series {
                (series.draw(series.points.iter().map(|point| [x.pixel(point[0]), y.pixel(point[1])])))
            }
            @if self.is_selectable {
                @let value = |pixel: f64| (pixel - x.pixel(0.0)) * x.per_pixel();
                rect.chosen y=(TOP) width="0" height=(BOTTOM - TOP) fill=(GREEN) fill-opacity="0.18" {}
                rect.stretch x=(LEFT) y=(TOP) width=(right - LEFT) height=(BOTTOM - TOP) fill-opacity="0" data-from=(value(LEFT)) data-to=(value(right)) {}
            }
            @for (series, left, row) in self.legend(width) {
                @let level = HEIGHT + 8.0 + row * LEGEND_ROW;
                @match series.mark {
                    Mark::Dots | Mark::Specks | Mark::Crosses => (series.draw([[left + 9.0, level]].into_iter())),
                    Mark::Area => (series.draw([[0.0, -5.0], [18.0, -5.0], [18.0, 5.0], [0.0, 5.0]].into_iter().map(|[x, y]| [left + x, level + y]))),
                    _ => (series.draw([[left, level], [left + 18.0, level]].into_iter())),
                }
                text x=(left + 23.0) y=(level + 4.0) { (series.label) }
            }
        }
    }

    fn svg(&self, width: f64) -> Markup {
        frame(width, self.height(width), &self.body(width))
    }
}

impl Series {
    fn draw(&self, pixels: impl Iterator<Item = [f64; 2]>) -> Markup {
        let (mut line, mut spots, mut pen) = (String::new(), String::new(), 'M');
        for point @ [x, y] in pixels {
            if !is_drawn(&point) {
                pen = 'M';
                continue;
            }
            write!(line, "{}{x:.1} {y:.1}", std::mem::replace(&mut pen, 'L')).ok();
            let spot = if self.mark == Mark::Crosses { "m-4-4l8 8m0-8l-8 8" } else { "h.01" };
            write!(spots, "M{x:.1} {y:.1}{spot}").ok();
        }
        let stroke = |path: &str, width: f64, opacity: f64| {
            html! {
                path d=(path) fill="none" stroke=(self.colour) stroke-width=(width) stroke-opacity=(opacity)
                    stroke-linecap="round" stroke-linejoin="round"
                    stroke-dasharray=[(self.mark == Mark::Dashed).then_some("5 4")] {}
            }
        };
        match self.mark {
            Mark::Line | Mark::Dashed => stroke(&line, 1.5, 1.0),
            Mark::Faint => stroke(&line, 1.0, 0.45),
            Mark::Beaded => html! { (stroke(&line, 1.5, 1.0)) (stroke(&spots, 6.0, 1.0)) },
            Mark::Dots => stroke(&spots, 6.0, 0.9),
            Mark::Specks => stroke(&spots, 3.5, 0.7),
            Mark::Crosses => stroke(&spots, 2.0, 1.0),
            Mark::Area => html! { path d=(line) fill=(self.colour) fill-opacity="0.2" {} },
        }
    }
}

/// The lowest item, then the highest: all that a dense plot needs of each stretch of its data.
pub fn extremes<T>(items: impl Iterator<Item = T> + Clone, value: impl Fn(&T) -> f64) -> Vec<T> {
    let order = |a: &T, b: &T| value(a).total_cmp(&value(b));
    items.clone().min_by(order).into_iter().chain(items.max_by(order)).collect()
}

fn is_drawn(point: &[f64; 2]) -> bool {
    point.iter().all(|coordinate| coordinate.abs() < 1e100)
}

fn frame(width: f64, height: f64, body: &Markup) -> Markup {
    html! {
        svg xmlns="http://www.w3.org/2000/svg" viewBox=(format!("0 0 {width} {height}")) role="img"
            font-family="system-ui, sans-serif" font-size="12" fill=(INK) {
            rect width=(width) height=(height) fill="#fff" {}
            (body)
        }
    }
}

/// Charts in rows that fill the page. A chart in a row of one or two is drawn both narrow and wide,
/// so that its text keeps its size; the style sheet shows the one that fits the screen.
pub fn rows(charts: &[Chart]) -> Markup {
    let rows = charts.len().div_ceil(3).max(1);
    let (fewest, fuller) = (charts.len() / rows, charts.len() % rows);
    let across = (0..rows).map(|row| fewest + usize::from(row < fuller));
    let across = across.flat_map(|count| std::iter::repeat_n(count, count));
    html! {
        div.charts {
            @for (chart, across) in charts.iter().zip(across) {
                div class=(format!("one-of-{across}")) {
                    (chart.svg(WIDTH))
                    @if across < 3 { (chart.svg(3.0 * WIDTH / across as f64)) }
                }
            }
        }
    }
}

/// Several charts as one picture.
pub fn grid(charts: &[Chart], columns: usize) -> Markup {
    let height = charts.iter().map(|chart| chart.height(WIDTH)).fold(HEIGHT, f64::max) + 8.0;
    let body = html! {
        @for (index, chart) in charts.iter().enumerate() {
            g transform=(format!("translate({} {})", (index % columns) as f64 * WIDTH, (index / columns) as f64 * height)) {
                (chart.body(WIDTH))
            }
        }
    };
    frame(columns as f64 * WIDTH, charts.len().div_ceil(columns) as f64 * height, &body)
}
