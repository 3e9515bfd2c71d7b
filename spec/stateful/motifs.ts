import fc from "fast-check";
import { type Action, type Code, IDS, type Write } from "./scenario.js";
import { email, list, object, one, valuesFor, writesFor } from "./values.js";

type Move = Action & { by: Code };

const [old, next] = [valuesFor("old"), valuesFor("new")];
const write = (by: Code, write: Write): Move => ({ do: "write", by, write });

/** Two documents to begin with, so that the first steps have something to change. */
export const opening = fc
  .tuple(old.input, next.fullInput)
  .map(([b, a]) => [write("old", { op: "save", id: "b", input: b }), write("new", { op: "save", id: "a", input: a })]);

const parts = object({
  ids: fc.shuffledSubarray(IDS, { minLength: 2, maxLength: 2 }),
  by: one("old", "new"),
  email,
  input: old.inputWithoutEmail,
  full: next.fullInput,
  members: old.members,
  anyWrites: list(writesFor("old").any, 2, 2),
  field: one("foreignInteger", "foreignBytes"),
  removal: one("delete", "take", "expireNow"),
  flag: fc.boolean(),
});

const BOTH_MIGRATE: Move[] = [
  { do: "migrate", by: "old" },
  { do: "migrate", by: "new" },
];

const MOTIFS: ((drawn: any) => Move[])[] = [
  // Old code meets a document that it cannot read.
  ({ ids: [id, other], email, input, flag }) => [
    write("new", { op: "save", id, input: { ...input, email, status: "held" } }),
    write("old", { op: "save", id: other, input: { ...input, email } }),
    flag
      ? write("old", { op: "patch", id, patch: { status: "done" } })
      : { do: "bulk", by: "old", probe: "everything", change: "delete", thenClose: false },
  ],
  // Old code changes an array whose elements it knows only in part.
  ({ ids: [id], full, members, flag }) => [
    write("new", {
      op: "save",
      id,
      input: { ...full, members: full.members.map((member: object) => ({ ...member, admin: true })) },
    }),
    write("old", { op: "function", id, name: flag ? "reverseMembers" : "promoteFirst" }),
    write("old", { op: "patch", id, patch: { members } }),
  ],
  // Values that must not be written again.
  ({ ids: [id], by, full, field, anyWrites, flag }) => [
    write("new", { op: "save", id, input: full }),
    { do: "foreign", by, id, field },
    write(by, { op: "function", id, name: flag ? "changeNote" : "appendMark" }),
    ...anyWrites.map((any: Write) => write(by, { ...any, id })),
  ],
  // An id is used again.
  ({ ids: [id], by, input, removal }) => [
    write(by, { op: "save", id, input }),
    write(by, { op: removal, id }),
    write(by, { op: "create", id, input }),
    write(by, { op: "save", id, input, stale: true }),
  ],
  // A unique value changes hands in a transaction.
  ({ ids: [id, other], by, email, input, removal }) => [
    write(by, { op: "save", id, input: { ...input, email } }),
    {
      do: "transaction",
      by,
      throws: false,
      writes: [
        { op: removal, id },
        { op: "save", id: other, input: { ...input, email } },
        { op: "get", id },
      ],
    },
  ],
  // Old code goes on writing after a data step has stopped half way.
  ({ ids: [id, other], input, flag }) => [
    write("old", { op: "save", id, input }),
    write("old", { op: "delete", id: other }),
    { do: "migrate", by: "new", failsOn: id },
    write("old", { op: "create", id: other, input }),

    ...(flag ? BOTH_MIGRATE : []),
    { do: "rollback", by: "new" },
  ],
  // Calls race a server that has forgotten its scripts.
  ({ ids: [id], by, input }) => [
    { do: "saveMany", by, rows: [{ id, input }], spaced: true, afterFlush: true },
    {
      do: "burst",
      by,
      afterFlush: true,
      writes: [
        { op: "get", id },
        { op: "delete", id },
      ],
    },
  ],
];

/** A few steps that belong together, and that chance alone would seldom put in a row. */
export const motif = fc.tuple(one(...MOTIFS), parts).map(([make, drawn]) => make(drawn));
