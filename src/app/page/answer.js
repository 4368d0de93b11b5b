// One document of GET /effects, as the live page and the report show it.

/** A contrast as a lift, or as a difference where there is no lift. */
function measure(contrast) {
  const prefix = contrast.lift === null ? "difference" : "lift";
  const [mean, lower, upper] = ["", "_lower", "_upper"].map((suffix) => contrast[prefix + suffix]);
  return { mean, lower, upper, format: prefix === "lift" ? lift : signed };
}

function valueRow(one) {
  const observed = one.observed === null ? "" : `, observed ${rate(one.observed)}`;
  const note = `${counted(one.events, "event")} · rate ${rate(one.rate)}${observed} · best: ${chance(one.probability_best)}`;
  return { name: one.value, note, ...measure(one) };
}

/** The plots of all segments share the scale of `all`. */
function plotOf(rows, { against, versus, level }, all = rows) {
  const other = { average: "the field's average", absence: "its absence", versus }[against];
  return rows.length ? intervals(rows, rows[0].format, `Against ${other}`, { level, all }) : [];
}

function overall(effects) {
  const { values, curve = [], verdict, warnings, notes } = effects;
  const knotRow = (knot) => ({ name: `at ${knot.at}`, note: `rate ${rate(knot.rate)}`, ...measure(knot) });
  return [
    element("p", "verdict", verdict),
    ...warnings.map(warning),
    ...plotOf(values.length ? values.map(valueRow) : curve.map(knotRow), effects),
    ...notes.map((note) => element("p", "", note)),
  ];
}

function bySegment(effects) {
  const { by, segments = [], segments_verdict: verdict } = effects;
  const all = segments.flatMap(({ values }) => values.map(valueRow));
  const part = ({ value, share, verdict, values }, at) => [
    element("h3", "", element("bdi", "", `${by}: ${value}`), " ", element("small", "", `${percent(share)} of the events`)),
    element("p", "", verdict),
    ...plotOf(values.map(valueRow), effects, all).slice(0, at === segments.length - 1 ? undefined : -1),
  ];
  return segments.length ? [element("p", "verdict", verdict), ...segments.flatMap(part)] : [];
}

/** What a row in the list of fields holds. `greatest` is the influence of the first. */
function fieldParts({ field, distinct_values: values, influence, typical_lift: typical }, greatest) {
  const bar = element("span", "bar");
  bar.style.width = `${(100 * influence) / Math.max(1e-12, greatest)}%`;
  const note = element("small", "", values === null ? "number" : counted(values, "value"));
  const moves = element("span", "figures", typical === null ? figure(influence, 2) : lift(typical).replace("+", ""));
  return [element("span", "name", element("bdi", "", field), " ", note), moves, bar];
}

const varies = ({ kind }) => kind === "category" || kind === "number";
const finding = (term) => element("li", "", "Found: ", element("bdi", "", term.finding), ".");
