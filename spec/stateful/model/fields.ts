import type { Change, Fields } from "../scenario.js";
import { Inapplicable, Refusal, type Turn, withoutAdmin } from "./world.js";

/** The schema's defaults, transforms and checks, written out by hand. */

const defaults = (): Fields => ({
  status: "open",
  credit: 0,
  score: 0,
  tags: [],
  labels: [],
  marks: [],
  members: [],
  meta: {},
});

function transformed(name: string, input: any) {
  if (name === "cents") return input * 100;
  if (name === "payment") return { ...input, amount: input.amount * 100 };
  if (name === "marks") return input.map((mark: number) => mark + 1000);
  return structuredClone(input);
}

export function fromInput(input: Fields): Fields {
  const given = Object.entries(input).map(([name, value]) => [name, transformed(name, value)]);
  return { ...defaults(), ...Object.fromEntries(given) };
}

export function validate(turn: Turn, { status, credit, score, tags, labels }: Fields) {
  if (status === "held") turn.meet("unreadable");
  if (score < 0 || labels.length > 2) turn.meet("checkBeforeOverwrite");
  const isUnknownStatus = status === "held" && turn.code === "old";
  if (isUnknownStatus || credit < 0 || score < 0 || tags.length > 3 || labels.length > 2)
    throw new Refusal("VALIDATION");
}

/** Old code does not know `admin`. It stays with a member who is unchanged, and never passes to another. */
function setMembers(turn: Turn, fields: Fields, members: Fields[]) {
  const before: Fields[] = fields.members;
  fields.members = members.map((member, at) => {
    if (turn.code === "new") return { ...member };
    const earlier = before.find(({ name }) => name === member.name);
    const isUnchanged = earlier?.role === member.role;
    if (!isUnchanged && before[at]?.admin && before[at] !== earlier) turn.meet("replacedElement");
    const keeps = earlier?.admin && (isUnchanged || turn.either());
    return keeps ? { ...member, admin: true } : withoutAdmin(member);
  });
}

function patchOne(turn: Turn, fields: Fields, path: string, value: any) {
  if (path === "profile.bio" && value === undefined) {
    if (fields.profile) delete fields.profile.bio;
    else turn.meet("removalUnderAbsent");
  } else if (path === "profile.bio") fields.profile = { ...fields.profile, bio: value };
  else if (path === "profile") fields.profile = { ...fields.profile, ...value };
  else if (path === "members") setMembers(turn, fields, value);
  else if (path === "meta.a.b") {
    turn.meet("recordPath");
    if (turn.either()) throw new Refusal("VALIDATION");
    fields.meta.a = { ...fields.meta.a, b: value };
  } else if (value !== undefined) fields[path] = transformed(path, value);
  else if (path in defaults()) fields[path] = defaults()[path];
  else delete fields[path];
}

export function applyChange(turn: Turn, fields: Fields, change: Change) {
  if (change.op === "patch") {
    for (const [path, value] of Object.entries(change.patch)) patchOne(turn, fields, path, value);
    return;
  }
  const [first, ...others] = fields.members;
  if (change.name === "raiseCredit") fields.credit = fields.credit * 2 + 1;
  if (change.name === "reverseMembers") fields.members.reverse();
  if (change.name === "promoteFirst" && first) setMembers(turn, fields, [{ ...first, role: "chair" }, ...others]);
  if (change.name === "changeNote" && fields.payment) {
    turn.meet("transformInUnion");
    fields.payment.note = "card";
  }
  if (change.name === "appendMark") {
    if (fields.marks.length > 0) turn.meet("transformInArray");
    fields.marks.push(1005);
  }
}

export function push(turn: Turn, fields: Fields, field: string, item: any) {
  // A member is known by name, so no two may share one.
  if (field === "members" && fields.members.some(({ name }: Fields) => name === item.name)) throw new Inapplicable();
  fields[field].push(...transformed(field, [item]));
  if (field !== "labels") return;
  if (fields.labels.length > 2) turn.meet("checkBeforeOverwrite");
  // Only the new element is sure to be transformed, so the array's own overwrite may run or not.
  if (turn.either()) fields.labels = [...new Set(fields.labels)];
}

export function pull(turn: Turn, fields: Fields, field: string, item: any) {
  const isSameMember = ({ name, role, admin }: Fields) =>
    name === item.name && role === item.role && (turn.code === "old" || admin === item.admin);
  fields[field] = fields[field].filter((other: any) => (field === "members" ? !isSameMember(other) : other !== item));
  if (field === "labels" && turn.either()) fields.labels = [...new Set(fields.labels)];
}
