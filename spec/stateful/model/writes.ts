import { type Fields, HUGE_TTL, type Write } from "../scenario.js";
import { applyChange, fromInput, pull, push, validate } from "./fields.js";
import { noteNewPrice, noteNewRow } from "./migrations.js";
import { canRead, holdersOf, Inapplicable, isInScope, Refusal, type Row, rowsIn, type Turn, view } from "./world.js";

export function insert(turn: Turn, id: string, fields: Fields): Row {
  const row: Row = { fields, foreign: [], ttl: null, codeTtl: null, life: ++turn.world.lives, writes: 0, undo: "may" };
  turn.world.rows[id] = row;
  noteNewRow(turn, id, row);
  return row;
}

const rowOf = ({ world, scope, shape }: Turn, id: string): Row | undefined => rowsIn(world, scope, shape)[id];

function checkScope({ scope, shape }: Turn, fields: Fields) {
  if (!isInScope(fields, scope, shape)) throw new Refusal("VALIDATION");
}

function checkVersion(turn: Turn, write: Write, row: Row | undefined) {
  const basis = turn.basisOf(write);
  if (basis && row && basis.life !== row.life) turn.meet("recreatedVersion");
  if (basis?.life !== row?.life || basis?.writes !== row?.writes) throw new Refusal("CONFLICT");
}

function save(turn: Turn, write: Extract<Write, { input: Fields }>) {
  const fields = fromInput({ ...(turn.scope && { owner: turn.scope }), ...write.input });
  validate(turn, fields);
  checkScope(turn, fields);
  let row = turn.world.rows[write.id];
  if (row && (write.op === "create" || !rowOf(turn, write.id))) throw new Refusal("CONFLICT");
  if (write.op === "save" && turn.shape.versioned) checkVersion(turn, write, row);
  if (row) {
    Object.assign(row, { fields, foreign: [], codeTtl: null, writes: row.writes + 1 });
    noteNewPrice(turn, row);
  } else row = insert(turn, write.id, fields);
  if (write.op === "save" && write.ttl !== undefined) row.ttl = write.ttl;
  return view(write.id, row, turn.code, turn.shape);
}

function update(turn: Turn, id: string, change: (row: Row) => void) {
  const row = rowOf(turn, id);
  if (!row) throw new Refusal("NOT_FOUND");
  change(row);
  validate(turn, row.fields);
  checkScope(turn, row.fields);
  row.writes++;
  return view(id, row, turn.code, turn.shape);
}

function holderOf(turn: Turn, email: string): string | undefined {
  const holders = holdersOf(email, turn.world, turn.shape);
  // Half way through a transaction there may be two, and nothing says which is found.
  if (turn.shape.unique === "none" || holders.length > 1) throw new Inapplicable();
  return holders.find((id) => rowOf(turn, id));
}

function upsert(turn: Turn, { id, email, input, change }: Extract<Write, { op: "upsert" }>): unknown {
  const found = email ? holderOf(turn, email) : rowOf(turn, id) && id;
  if (found) return applyWrite(turn, { id: found, ...(change ?? { op: "get" }) });
  return save(turn, { op: "create", id, input: { ...input, ...(email && { email }) } });
}

/** Applies one call, and gives what it returns. The caller takes the changes back if it throws. */
export function applyWrite(turn: Turn, write: Write): unknown {
  const { id } = write;
  const { rows } = turn.world;
  const row = rowOf(turn, id);
  const read = () => (row ? view(id, row, turn.code, turn.shape) : null);
  switch (write.op) {
    case "get":
      return read();
    case "getBy": {
      turn.meet("getBy");
      const holder = holderOf(turn, write.email);
      return holder ? applyWrite(turn, { op: "get", id: holder }) : null;
    }
    case "upsert":
      turn.meet("upsert");
      return upsert(turn, write);
    case "getOrLoad":
      return read() ?? save(turn, write);
    case "save":
    case "create":
      return save(turn, write);
    case "patch":
    case "function":
      return update(turn, id, (found) => {
        if (write.op === "function" && !canRead(found, turn.code)) throw new Refusal("VALIDATION");
        applyChange(turn, found.fields, write);
        if (write.op === "patch" && "price" in write.patch) noteNewPrice(turn, found);
      });
    case "increment":
      return update(turn, id, ({ fields }) => {
        fields[write.field] += write.by;
      })[write.field];
    case "push":
    case "pull":
      return update(turn, id, ({ fields }) =>
        (write.op === "push" ? push : pull)(turn, fields, write.field, write.item),
      );
    case "setCode":
      if (turn.shape.kind !== "hash") throw new Inapplicable();
      if (write.ttl === HUGE_TTL) {
        turn.meet("hugeFieldTtl");
        if (row || turn.either()) throw new Refusal("VALIDATION");
      }
      return update(turn, id, (found) => {
        found.fields.code = write.code;
        found.codeTtl = write.ttl;
      });
    case "expire":
    case "persist":
      if (row) row.ttl = write.op === "expire" ? write.ttl : null;
      return !!row;
    case "take": {
      const taken = read();
      if (row) delete rows[id];
      return taken;
    }
    case "delete":
    case "expireNow":
      if (row) delete rows[id];
      return !!row;
  }
}
