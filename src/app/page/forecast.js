// The form that forecasts one event, and explains the forecast.

const EXAMPLE_FIELDS = 4;
const MOST_PARTS = 10;
const MOST_DOUBTS = 10;

let isEdited = false;
let hasFields = true;
/** The keys that lead to the features, where events keep them apart. A `weight` is an ordinary field there. */
let pathToFeatures = [];

function setRoles({ features = "" }) {
  pathToFeatures = features.startsWith("/") ? features.split("/").slice(1) : features.split(".").filter(Boolean);
}

/** Until the reader edits it, the form has the usual values of the fields that matter most. */
async function suggestEvent(fields) {
  if (isEdited || !fields.length) return;
  const member = ({ field, typical_value: value }) => [field, typeof value === "number" ? Number(figure(value, 6)) : value];
  const features = Object.fromEntries(fields.slice(0, EXAMPLE_FIELDS).map(member));
  byId("event").value = JSON.stringify(pathToFeatures.reduceRight((inner, key) => ({ [key]: inner }), features));
  await showForecast();
}

function doubts({ unknown = [], outside = [] }, at, all) {
  const event = all.length > 1 ? `Event ${at + 1}` : "This event";
  return [
    ...(unknown.length ? [`${event} has ${unknown.join(", ")}, which the model has never seen. If that is misspelt, the forecast is wrong.`] : []),
    ...(outside.length ? [`${event} has ${outside.join(", ")} beyond what the model has seen of it, so its forecast is a guess.`] : []),
  ];
}

async function showForecast() {
  try {
    const options = hasFields ? query({ explain: true, missing: "average" }) : "";
    const answers = [await ask(`predict${options}`, byId("event").value)].flat();
    const describe = ({ prediction, lower, upper }) => `${rate(prediction)} (95%: ${rate(lower)} to ${rate(upper)})`;
    const { missing = [], explanation } = answers.length === 1 ? answers[0] : {};
    write({ answer: answers.map(describe).join(", "), notes: missing.length ? `Left out, and so averaged over: ${missing.join(", ")}.` : "" });
    fill("doubts", answers.flatMap(doubts).slice(0, MOST_DOUBTS).map(warning));
    const rows = (explanation?.fields ?? []).slice(0, MOST_PARTS).map(({ field, part, ...ends }) => ({ name: field, mean: part, ...ends }));
    fill("parts", rows.length ? intervals(rows, signed, "Part of the score, against the field's average") : []);
  } catch (error) {
    write({ answer: "", notes: "", parts: "" });
    fill("doubts", [warning(error.message)]);
  }
}
