// The plots.

/** Round numbers from `low` to `high`, which have zero between them. */
function ticksOf(low, high) {
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

/** Rows of `{name, note, mean, lower, upper}`, with an axis under them. `format` writes a figure, and `all` the rows set the scale. */
function intervals(rows, format, axisName, { level = 0.95, all = rows } = {}) {
  // The intercept is often far from the rest, and would squeeze them together.
  const scaled = all.filter(({ name }) => name !== "(intercept)" || rows.length === 1);
  const low = Math.min(-1e-9, ...scaled.map(({ lower }) => lower));
  const high = Math.max(1e-9, ...scaled.map(({ upper }) => upper));
  const at = (value) => `${7 + 86 * Math.max(-0.05, Math.min(1.05, (value - low) / (high - low)))}%`;
  const ticks = ticksOf(low, high);
  const gridLine = (tick) => shape("line", { class: tick ? "rule" : "zero", x1: at(tick), x2: at(tick), y1: 0, y2: "100%" });
  const row = ({ name, note, mean, lower, upper }) => {
    const side = lower > 0 ? "up" : upper < 0 ? "down" : "unclear";
    const bar = shape("line", { class: side, x1: at(lower), x2: at(upper), y1: "50%", y2: "50%" });
    const dot = shape("circle", { class: side, cx: at(mean), cy: "50%", r: 3 });
    return element(
      "div",
      "row",
      element("div", "name", element("bdi", "", name), element("small", "", note ?? "")),
      element("div", "plot", shape("svg", { "aria-hidden": true }, ...ticks.map(gridLine), bar, dot)),
      element("div", "figures", format(mean), element("small", "", `${format(lower)} to ${format(upper)}`)),
    );
  };
  const label = (tick) => shape("text", { x: at(tick), y: 14, "text-anchor": "middle" }, tick ? format(tick).replace(".0%", "%") : "0");
  const axis = element("div", "plot", shape("svg", {}, ...ticks.map(label)));
  const key = [["up", "clearly above"], ["unclear", "could be either"], ["down", "clearly below"]];
  return [
    ...rows.map(row),
    element("div", "row axis", axis),
    element("p", "key", `${axisName}, with its ${percent(level)} interval: `, ...key.map(([side, text]) => element("span", side, text))),
  ];
}

function showCalibration(groups) {
  const label = (x, y, text, more = {}) => shape("text", { x, y, "text-anchor": "middle", ...more }, text);
  if (!groups.length) return byId("calibration").replaceChildren(label(180, 130, "No event has been scored yet."));
  const means = groups.flatMap(({ predicted, observed }) => [predicted, observed]);
  const low = Math.min(0, ...means);
  const span = 1.05 * (Math.max(...means) - low) || 1;
  const x = (value) => 62 + (280 * (value - low)) / span;
  const y = (value) => 222 - (212 * (value - low)) / span;
  const ticks = [low, low + span / 2, low + span];
  byId("calibration").replaceChildren(
    shape("polyline", { class: "rule", points: "62,10 62,222 342,222" }),
    shape("line", { class: "rule", x1: 62, y1: 222, x2: 342, y2: 10, "stroke-dasharray": 4 }),
    ...ticks.map((tick) => label(x(tick), 237, rate(Number(tick.toPrecision(2))))),
    ...ticks.map((tick) => label(57, y(tick) + 4, rate(Number(tick.toPrecision(2))), { "text-anchor": "end" })),
    label(202, 255, "forecast"),
    label(-116, 10, "observed", { transform: "rotate(-90)" }),
    ...groups.map(({ predicted, observed }) => shape("circle", { class: "up", cx: x(predicted), cy: y(observed), r: 3 })),
  );
}
