// Shows the documents that `passglm report` has put in the file.

const MOST_FIELDS = 20;

const { family, taken_at: takenAt, warnings, fields, effects, segmented } = JSON.parse(byId("contents").textContent);
const varying = fields.fields.filter(varies).slice(0, MOST_FIELDS);

function segmentCard(one) {
  const notes = one.notes.filter((note) => !effects.notes.includes(note)).map((note) => element("p", "key", note));
  return element("section", "card", element("h2", "", "By ", element("bdi", "", one.by)), ...bySegment(one), ...notes);
}

setFamily(family);
document.title = `The effect of ${effects.field}`;
write({ field: effects.field, basis: `From ${counted(effects.records, "event")}, learned by ${takenAt.slice(0, 10)}.`, caution: effects.caution });
fill("warnings", warnings.map(warning));
fill("values", overall(effects));
fill("segments", segmented.map(segmentCard));
fill("fields", varying.map((one) => element("div", "field", ...fieldParts(one, varying[0].influence))));
fill("terms", fields.terms.map(finding));
