/** The vocabulary of a scenario. It is plain data, so a failure can print it. */

export type Fields = Record<string, any>;
/** The two versions of the application, which run side by side. */
export type Code = "old" | "new";

export const IDS = ["a", "b", "c", "d"];
export const EMAILS = ["ann@x.org", "ANN@x.org", "bob@x.org", "eve@x.org"];
/** The values of `owner` that a scope may go by. */
export const SCOPES = ["ann", "bob"];
/** Expiries are multiples of this many seconds, so the time that a run takes does not show. */
export const TTL_UNIT = 10_000;
export const HUGE_TTL = 1_800_000_000_000;

export interface Shape {
  kind: "hash" | "json";
  unique: "none" | "exact" | "folded";
  encrypted: ("secret" | "email")[];
  versioned: boolean;
  timestamps: boolean;
  /** `title` is indexed by its words. */
  text: boolean;
  /** `owner` and `country` ignore case. */
  folded: boolean;
  /** New code gives `country` a default. */
  laterDefault: boolean;
  /** New code has a data step, which multiplies `price` by 100. */
  dataStep: boolean;
  /** The model has a change feed. */
  changes?: boolean;
}

export type Change =
  | { op: "patch"; patch: Fields }
  | { op: "function"; name: "raiseCredit" | "changeNote" | "promoteFirst" | "reverseMembers" | "appendMark" };

export type Write = { id: string } & (
  | Change
  | { op: "save"; input: Fields; ttl?: number | null; stale?: boolean }
  | { op: "create" | "getOrLoad"; input: Fields }
  /** With an `email` it goes by that, and the id is only that of a new document. */
  | { op: "upsert"; email?: string; input: Fields; change?: Change }
  | { op: "getBy"; email: string }
  | { op: "increment"; field: "credit" | "score"; by: number }
  | { op: "push" | "pull"; field: "tags" | "labels" | "marks" | "members"; item: unknown }
  | { op: "setCode"; code: string; ttl: number }
  | { op: "expire"; ttl: number }
  | { op: "get" | "delete" | "take" | "persist" | "expireNow" }
);

/** The connection breaks at one of the requests of a step. */
export interface Cut {
  request: number;
  loses: "request" | "reply";
}

export type ForeignField = "foreignText" | "foreignInteger" | "foreignBytes";

export type Action =
  | { do: "write"; write: Write; cut?: Cut }
  | { do: "burst"; writes: Write[]; afterFlush: boolean }
  /** The other version of the code makes the `rival` write just before the first commit. */
  | { do: "transaction"; writes: Write[]; throws: boolean; rival?: Write; cut?: Cut }
  /** With `spaced`, some hundreds of rows come before the last. */
  | { do: "saveMany"; rows: { id: string; input: Fields }[]; spaced: boolean; afterFlush: boolean }
  | { do: "deleteMany"; ids: string[] }
  | { do: "bulk"; probe: string; change: Change | "delete"; thenClose: boolean }
  | { do: "lapse" | "outsideDelete"; id: string }
  | { do: "foreign"; id: string; field: ForeignField }
  | { do: "import"; id: string; fields: Fields }
  | { do: "outsideEdit"; id: string; fields: Fields }
  | { do: "migrate"; failsOn?: string; cut?: Cut }
  | { do: "finalize" | "rollback" | "flush" }
  | { do: "restart"; compacted: boolean };

export type Step = Action & {
  by: Code;
  /** The step sees only the documents of this owner. Its rival sees all. */
  scope?: string;
  /** Who runs the queries afterwards. Only one does, since a query may add search copies. */
  look: { by: Code; readOnly: boolean; queriesAtOnce: boolean; scope?: string };
};

export interface Scenario {
  shape: Shape;
  steps: Step[];
}

/** How a call ended: with a value, or with the code of an error. */
export type Reply = { value: unknown } | { error: string };
export const UNKNOWN_OUTCOME = "CONNECTION, outcome unknown";

export const otherThan = (code: Code): Code => (code === "old" ? "new" : "old");

/** The rows that a `saveMany` step sends. A versioned row can be saved only once. */
export function rowsOf({ rows, spaced }: Extract<Action, { do: "saveMany" }>, { versioned }: Shape) {
  if (versioned) return rows.filter((row, at) => rows.findIndex(({ id }) => id === row.id) === at);
  if (!spaced) return rows;
  // The distance at which a retry overtakes a row depends on timing, so it varies with a value that was drawn.
  const length = 100 * (1 + (rows[0]!.input.price % 6));
  const filler = Array.from({ length }, (_, at) => ({ id: "d", input: { title: "filler", price: at + 1 } }));
  return [...rows, ...filler, { id: rows[0]!.id, input: { title: "last", price: 1 } }];
}
