//! Error against time as an SVG: a panel for the means and one for the variances, both log-log.

use super::comparison::{Evaluation, Outcome};

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [&str; 5] = ["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00"];
const PANEL_WIDTH: f64 = 340.0;
const PANEL_HEIGHT: f64 = 260.0;
const MARGIN: f64 = 70.0;
/// A logarithmic axis has no zero.
const FLOOR: f64 = 1e-9;

/// Whole powers of ten that enclose some values.
struct Axis {
    low: i32,
    high: i32,
}

impl Axis {
    fn around(values: impl Iterator<Item = f64> + Clone) -> Self {
        let powers = values.map(|value| value.max(FLOOR).log10());
        let low = powers.clone().fold(f64::MAX, f64::min).floor() as i32;
        let high = powers.fold(f64::MIN, f64::max).ceil() as i32;
        Self { low, high: high.max(low + 1) }
    }

    fn share(&self, value: f64) -> f64 {
        (value.max(FLOOR).log10() - f64::from(self.low)) / f64::from(self.high - self.low)
    }

    /// Each power's share of the way along, and its label; at most about seven of them.
    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        (self.low..=self.high).step_by((self.high - self.low) as usize / 7 + 1).map(|power| {
            let value = 10f64.powi(power);
            let label =
                if power.abs() < 5 { format!("{value:.*}", (-power).max(0) as usize) } else { format!("1e{power}") };
            (self.share(value), label)
        })
    }
}

pub fn plot(evaluation: &Evaluation) -> String {
    let methods: Vec<&[Outcome]> = evaluation.results.chunk_by(|a, b| a.method == b.method).collect();
    let width = 2.0 * (PANEL_WIDTH + MARGIN) + 30.0;
    let height = PANEL_HEIGHT + 2.0 * MARGIN;
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="white"/>
"#
    );
    for ((outcomes, colour), x) in methods.iter().zip(COLOURS).zip((MARGIN as usize..).step_by(150)) {
        let name = outcomes[0].method;
        svg += &format!("<circle cx='{x}' cy='18' r='5' fill='{colour}'/><text x='{}' y='23'>{name}</text>\n", x + 10);
    }
    svg += &panel(&methods, MARGIN, "Error of the means, in posterior sd", |outcome| Some(outcome.mean_error));
    svg += &panel(&methods, 2.0 * MARGIN + PANEL_WIDTH, "Relative error of the variances", |outcome| {
        outcome.variance_error
    });
    svg + "</svg>\n"
}

fn panel(methods: &[&[Outcome]], left: f64, title: &str, error: fn(&Outcome) -> Option<f64>) -> String {
    let point = |outcome: &Outcome| Some((outcome.seconds, error(outcome).filter(|error| error.is_finite())?));
    let all = methods.iter().copied().flatten().filter_map(point);
    let across = Axis::around(all.clone().map(|(seconds, _)| seconds));
    let up = Axis::around(all.map(|(_, error)| error));
    let (width, height) = (PANEL_WIDTH, PANEL_HEIGHT);
    let mut svg =
        format!("<g transform='translate({left} {MARGIN})'>\n<text y='-12' font-weight='bold'>{title}</text>\n");
    svg +=
        &format!("<text x='{}' y='{}' text-anchor='middle'>Seconds on one core</text>\n", width / 2.0, height + 42.0);
    for (x, label) in across.ticks().map(|(share, label)| (share * width, label)) {
        svg += &format!("<path d='M{x:.1} 0V{height}' stroke='#ddd'/>");
        svg += &format!("<text x='{x:.1}' y='{}' text-anchor='middle'>{label}</text>\n", height + 20.0);
    }
    for (y, label) in up.ticks().map(|(share, label)| ((1.0 - share) * height, label)) {
        svg += &format!("<path d='M0 {y:.1}H{width}' stroke='#ddd'/>");
        svg += &format!("<text x='-8' y='{:.1}' text-anchor='end'>{label}</text>\n", y + 4.0);
    }
    for (outcomes, colour) in methods.iter().zip(COLOURS) {
        let mut line = String::new();
        for (seconds, error) in outcomes.iter().filter_map(point) {
            let (x, y) = (across.share(seconds) * width, (1.0 - up.share(error)) * height);
            svg += &format!("<circle cx='{x:.1}' cy='{y:.1}' r='5' fill='{colour}'/>\n");
            line += &format!("{x:.1},{y:.1} ");
        }
        svg += &format!("<polyline points='{line}' fill='none' stroke='{colour}'/>\n");
    }
    svg + "</g>\n"
}
