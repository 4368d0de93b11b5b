// The fields, one field's values, and the coefficients behind them.

const MOST_FIELDS = 12;
const MORE_VALUES = 12;
const MOST_COEFFICIENTS = 25;

/** Until the reader chooses, this is the category that moves forecasts most. */
let chosenField;
let shownField;
let valueLimit = MORE_VALUES;
/** An answer to any earlier request for values is dropped. */
let latestRequest = 0;

/** Returns those that vary. */
async function showFields() {
  const { fields, terms, caution } = await ask("fields");
  const varying = fields.filter(varies);
  const search = byId("field-search").value.toLowerCase();
  const listed = varying.filter(({ field }) => field.toLowerCase().includes(search)).slice(0, MOST_FIELDS);
  const chosen = varying.find(({ field }) => field === chosenField);
  turnTo((chosen ?? varying.find(({ kind }) => kind === "category") ?? varying[0])?.field);
  showButtons(listed, varying[0]?.influence);

  byId("field-search").hidden = varying.length <= MOST_FIELDS && !search;
  const unlisted = [[varying.length - listed.length, "other"], [fields.length - varying.length, "id or constant"]];
  const notes = unlisted.filter(([number]) => number).map(([number, kind]) => `${count(number)} ${kind}`);
  write({ unlisted: notes.length ? `Fields not shown: ${notes.join(", ")}.` : "", caution });
  fill("terms", terms.map(finding));
  offer("by", varying.map(({ field }) => field).filter((field) => field !== shownField));
  await showValues();
  return varying;
}

/** Each field keeps its button, so that no click is lost. None moves while the reader is among them. */
function showButtons(fields, greatest) {
  const list = byId("fields");
  const buttons = fields.map((one) => {
    const button = [...list.children].find(({ value }) => value === one.field) ?? list.appendChild(element("button", "field"));
    button.value = one.field;
    button.ariaPressed = one.field === shownField;
    button.replaceChildren(...fieldParts(one, greatest));
    return button;
  });
  [...list.children].filter((button) => !buttons.includes(button)).forEach((button) => button.remove());
  if (!list.matches(":hover, :focus-within")) list.append(...buttons);
}

/** What was chosen for another field does not apply. */
function turnTo(field) {
  if (field === shownField) return;
  shownField = field;
  valueLimit = MORE_VALUES;
  byId("value-search").value = "";
  byId("versus").length = byId("by").length = 1;
  byId("versus").value = byId("by").value = "";
}

/** A menu only gains entries, so its choice never changes by itself. */
function offer(id, names) {
  const known = new Set([...byId(id).options].map(({ value }) => value));
  byId(id).append(...names.filter((name) => !known.has(name)).map((name) => new Option(name, name)));
}

async function showValues() {
  const [field, request] = [shownField, ++latestRequest];
  byId("values-card").hidden = field === undefined;
  if (field === undefined) return;
  const [search, versus, by] = ["value-search", "versus", "by"].map((id) => byId(id).value);
  const effects = await ask(`effects${query({ field, best: true, limit: valueLimit, search, versus, by })}`).catch((error) => error);
  if (request !== latestRequest) return;
  write({ field });
  if (effects instanceof Error) return fill("values", [warning(effects.message)]);

  const { values, step, distinct_values: distinct } = effects;
  const isCategory = !step || values.length > 0;
  offer("versus", values.map(({ value }) => value));
  byId("controls").hidden = !isCategory;
  byId("value-search").hidden = distinct <= MORE_VALUES && !search;
  byId("more").hidden = values.length < valueLimit || values.length === distinct;
  write({ listed: isCategory && distinct > values.length ? `${count(values.length)} of ${counted(distinct, "value")}, the best first` : "" });
  fill("values", [...overall(effects), ...bySegment(effects)]);
}

/** Returns the rest of the posterior's document. */
async function showCoefficients() {
  const search = byId("search").value;
  const { coefficients, ...posterior } = await ask(`posterior${query({ top: byId("coefficients").open ? MOST_COEFFICIENTS : 1, search })}`);
  if (search === byId("search").value) {
    fill("intervals", coefficients.length ? intervals(coefficients, signed, "Coefficient") : [element("p", "", "No name matches.")]);
  }
  return posterior;
}
