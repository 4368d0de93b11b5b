// The form that forecasts one event, and explains the forecast.

const EXAMPLE_FIELDS = 4;
const MOST_PARTS = 10;

let isEdited = false;
let hasFields = true;

/** Until the reader edits it, the form has the usual values of the fields that matter most. */
async function suggestEvent(fields) {
  if (isEdited || !fields.length) return;
  const member = ({ field, typical_value: value }) => [field, typeof value === "number" ? Number(figure(value, 6)) : value];
  byId("event").value = JSON.stringify(Object.fromEntries(fields.slice(0, EXAMPLE_FIELDS).map(member)));
  await showForecast();
}

async function showForecast() {
  try {
    const options = hasFields ? query({ explain: true, missing: "average" }) : "";
    const answers = [await ask(`predict${options}`, byId("event").value)].flat();
    const describe = ({ prediction, lower, upper }) => `${rate(prediction)} (95%: ${rate(lower)} to ${rate(upper)})`;
    const { missing = [], unknown = [], outside = [], explanation } = answers.length === 1 ? answers[0] : {};
    const notes = [["Never seen", unknown], ["Far from all seen", outside], ["Left out, and so averaged over", missing]].filter(([, names]) => names.length);
    write({ answer: answers.map(describe).join(", "), notes: notes.map(([what, names]) => `${what}: ${names.join(", ")}.`).join(" ") });
    const rows = (explanation?.fields ?? []).slice(0, MOST_PARTS).map(({ field, part, ...ends }) => ({ name: field, mean: part, ...ends }));
    byId("parts").replaceChildren(...(rows.length ? intervals(rows, signed, "Part of the score, against the field's average") : []));
  } catch (error) {
    write({ answer: error.message, notes: "", parts: "" });
  }
}
