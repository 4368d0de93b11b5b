// Fields, one field's values, a comparison of two, and the coefficients behind them.

const MOST_FIELDS = 12;
const MOST_VALUES = 12;
const MOST_COEFFICIENTS = 25;

/** Until the reader chooses, this is the category that moves forecasts most. */
let chosenField;
let shownField;

/** Returns all fields. */
async function showFields() {
  const { fields, terms, caution } = await ask("fields");
  const search = byId("field-search").value.toLowerCase();
  const varying = fields.filter(({ kind }) => kind === "category" || kind === "number");
  const listed = varying.filter(({ field }) => field.toLowerCase().includes(search)).slice(0, MOST_FIELDS);
  shownField = chosenField ?? (varying.find(({ kind }) => kind === "category") ?? varying[0])?.field;
  const greatest = Math.max(1e-12, ...varying.map(({ influence }) => influence));
  const button = ({ field, distinct_values: values, influence, typical_lift: typical }) => {
    const bar = element("span", "bar");
    bar.style.width = `${(100 * influence) / greatest}%`;
    const note = element("small", "", values === null ? "number" : `${count(values)} values`);
    const moves = element("span", "figures", typical === null ? figure(influence, 2) : lift(typical).replace("+", ""));
    const node = element("button", "field", element("span", "name", element("bdi", "", field), " ", note), moves, bar);
    node.value = field;
    node.ariaPressed = field === shownField;
    return node;
  };
  const focused = byId("fields").querySelector(":focus")?.value;
  byId("fields").replaceChildren(...listed.map(button));
  [...byId("fields").children].find(({ value }) => value === focused)?.focus({ preventScroll: true });
  byId("field-search").hidden = varying.length <= MOST_FIELDS;
  const unlisted = [[varying.length - listed.length, "other"], [fields.length - varying.length, "id or constant"]];
  const notes = unlisted.filter(([number]) => number).map(([number, kind]) => `${count(number)} ${kind}`);
  write({ unlisted: notes.length ? `Fields not shown: ${notes.join(", ")}.` : "", caution });
  byId("terms").replaceChildren(...terms.map(({ finding }) => element("li", "", "Found: ", element("bdi", "", finding), ".")));
  await showValues();
  return varying;
}

/** A contrast as a lift, or as an effect where there is no lift. */
function measure(contrast) {
  const prefix = contrast.lift === null ? "effect" : "lift";
  const [mean, lower, upper] = ["", "_lower", "_upper"].map((suffix) => contrast[prefix + suffix]);
  return { mean, lower, upper, format: prefix === "lift" ? lift : signed };
}

async function showValues() {
  const field = shownField;
  byId("values-card").hidden = field === undefined;
  if (field === undefined) return;
  const { values, step, curve = [], against, distinct_values: distinct } = await ask(`effects${query({ field, limit: MOST_VALUES })}`);
  if (field !== shownField) return;
  const row = (one) => ({ name: one.value, note: `rate ${rate(one.rate)} · best: ${chance(one.probability_best)}`, ...measure(one) });
  const knots = curve.map((knot) => ({ name: `at ${knot.at}`, note: `rate ${rate(knot.rate)}`, ...measure(knot) }));
  const rows = knots.length ? knots : step ? [{ name: `${figure(step.size)} more`, ...measure(step) }] : values.map(row);
  const axis = step && !knots.length ? "Change of a forecast" : against === "absence" ? "Against its absence" : "Against the field's average";
  byId("values").replaceChildren(...(rows.length ? intervals(rows, rows[0].format, axis) : []));
  write({ field, commonest: !step && distinct > values.length ? `the ${values.length} commonest of ${count(distinct)} values` : "" });

  byId("compare").hidden = Boolean(step) || values.length < 2;
  if (byId("compare").hidden) return;
  const names = values.map(({ value }) => value);
  for (const [place, select] of [byId("first"), byId("second")].entries()) {
    const isChosen = select.dataset.chosenFor === field && names.includes(select.value);
    if (!isChosen && (select !== document.activeElement || !names.includes(select.value))) {
      select.replaceChildren(...names.map((name, index) => new Option(name, name, false, index === place)));
    }
  }
  await showComparison();
}

async function showComparison() {
  const chosen = () => [shownField, byId("first").value, byId("second").value];
  const [field, first, versus] = chosen();
  const { values } = await ask(`effects${query({ field, versus, limit: MOST_VALUES })}`);
  const found = values.find(({ value }) => value === first);
  if (String(chosen()) !== String([field, first, versus])) return;
  if (!found || first === versus) return write({ comparison: "Choose two different values." });
  const { mean, lower, upper, format } = measure(found);
  const range = `${format(lower)} to ${format(upper)}`;
  write({ comparison: `${format(mean)} (95%: ${range}). The chance that the first is ahead is ${chance(found.probability_above)}.` });
}

async function showCoefficients() {
  const search = byId("search").value;
  const top = byId("coefficients").open ? MOST_COEFFICIENTS : 1;
  const { family, records, rejected, coefficients } = await ask(`posterior${query({ top, search })}`);
  if (search !== byId("search").value) return;
  isBinary = ["logistic", "binomial", "probit"].includes(family);
  write({ records: count(records), rejected: `${count(rejected)} rejected`, "rate-name": isBinary ? "Click rate" : "Mean label" });
  byId("intervals").replaceChildren(...(coefficients.length ? intervals(coefficients, signed, "Coefficient") : ["No name matches."]));
}
