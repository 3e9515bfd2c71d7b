import { setTimeout as sleep } from "node:timers/promises";
import { vi } from "vitest";
import { UPDATE_FUNCTIONS } from "./application.js";
import type { BasisOf } from "./model/world.js";
import {
  type Change,
  type Cut,
  type Fields,
  otherThan,
  type Reply,
  rowsOf,
  type Step,
  type Write,
} from "./scenario.js";
import { PATIENCE } from "./server.js";
import type { System } from "./system.js";

type StepOf<Name> = Extract<Step, { do: Name }>;

function documentOf(write: { id: string; input: Fields; stale?: boolean }, basisOf: BasisOf) {
  const version = basisOf(write)?.version;
  return { id: write.id, ...structuredClone(write.input), ...(version !== undefined && { version }) };
}

const argumentFor = (change: Change) =>
  change.op === "patch" ? structuredClone(change.patch) : UPDATE_FUNCTIONS[change.name];

/** `items` is a repository, or its counterpart in a transaction. */
async function call(items: any, write: Write, basisOf: BasisOf): Promise<unknown> {
  const { id } = write;
  switch (write.op) {
    case "save":
      return items.save(documentOf(write, basisOf), write.ttl === undefined ? undefined : { ttl: write.ttl });
    case "create":
      return items.create({ id, ...structuredClone(write.input) });
    case "getOrLoad":
      return items.getOrLoad(id, async () => structuredClone(write.input));
    case "getBy":
      return items.getBy("email", write.email);
    case "upsert": {
      const { email, input, change } = write;
      const create = { ...structuredClone(input), ...(email && { id }) };
      return items.upsert(email ? { email } : { id }, { create, update: change && argumentFor(change) });
    }
    case "patch":
    case "function":
      return items.update(id, argumentFor(write));
    case "increment":
      return items.increment(id, write.field, write.by);
    case "push":
    case "pull":
      return items[write.op](id, write.field, structuredClone(write.item));
    case "setCode":
      return items.update(id, { code: write.code }, { fieldTtl: { code: write.ttl } });
    case "expire":
      return items.expire(id, write.ttl);
    case "expireNow":
      return items.expireAt(id, new Date(1000));
    default:
      return items[write.op](id);
  }
}

/** A client that has yet to notice a broken connection may fail once more. */
const reconnect = (system: System) =>
  Promise.all(system.everyDatabase().map((db) => vi.waitFor(() => db.items.exists("a"), PATIENCE)));

async function withCut(system: System, cut: Cut | undefined, work: () => Promise<unknown>): Promise<Reply> {
  if (cut) await reconnect(system);
  system.server.planCut(cut);
  const reply = await system.replyOf(work());
  system.server.planCut(undefined);
  if (cut) await reconnect(system);
  return reply;
}

async function transaction(system: System, step: StepOf<"transaction">, basisOf: BasisOf): Promise<Reply> {
  let rival: Reply | undefined;
  async function work(tx: any) {
    try {
      const values = [];
      for (const write of step.writes) values.push(await call(tx.items, write, basisOf));
      if (step.throws) throw new Error("Changed my mind");
      return values;
    } finally {
      if (step.rival)
        rival ??= await system.replyOf(call(system.database(otherThan(step.by)).items, step.rival, basisOf));
    }
  }
  const db = system.inScope(system.database(step.by), step.scope);
  const own = await withCut(system, step.cut, () => db.transaction(work));
  return step.rival ? { value: { own, rival } } : own;
}

async function bulk(system: System, { by, scope, probe, change, thenClose }: StepOf<"bulk">): Promise<Reply> {
  const query = system.find(system.inScope(system.database(by), scope), probe);
  async function start() {
    if (change === "delete") return query.delete();
    if (change.op === "patch") return query.update(structuredClone(change.patch));
    return query.update((item: Fields) => sleep(thenClose ? 30 : 1).then(() => UPDATE_FUNCTIONS[change.name](item)));
  }
  const reply = system.replyOf(start());
  if (thenClose) await system.close(by);
  return reply;
}

/** After a cut it is run again, and the two runs together must do the work once. */
async function migrate(system: System, { by, failsOn, cut }: StepOf<"migrate">): Promise<Reply> {
  const db = system.database(by);
  system.dataStep.failsOn = failsOn;
  if (cut) await withCut(system, cut, () => db.migrate({ lockLeaseMs: 500 }));
  return withoutValue(system, db.migrate());
}

const withoutValue = (system: System, work: Promise<unknown>) => system.replyOf(work.then(() => {}));

/** Takes a step for real. An outside edit is finalized by a step of its own. */
export async function perform(system: System, step: Step, basisOf: BasisOf): Promise<Reply> {
  const { server, outsider, replyOf } = system;
  const db = system.inScope(system.database(step.by), step.scope);
  if ("afterFlush" in step && step.afterFlush) await server.redis("SCRIPT", "FLUSH");
  switch (step.do) {
    case "write":
      return withCut(system, step.cut, () => call(db.items, step.write, basisOf));
    case "burst":
      return { value: await Promise.all(step.writes.map((write) => replyOf(call(db.items, write, basisOf)))) };
    case "transaction":
      return transaction(system, step, basisOf);
    case "saveMany":
      return replyOf(db.items.saveMany(rowsOf(step, system.shape).map((row) => documentOf(row, basisOf))));
    case "deleteMany":
      return replyOf(db.items.deleteMany(step.ids));
    case "bulk":
      return bulk(system, step);
    case "lapse":
      return replyOf(db.items.expire(step.id, 0.002).finally(() => sleep(10)));
    case "foreign":
      return replyOf(outsider.addForeign(step.id, step.field));
    case "import":
      return replyOf(outsider.replace(step.id, step.fields));
    case "outsideEdit":
      return replyOf(outsider.edit(step.id, step.fields));
    case "outsideDelete":
      return replyOf(outsider.delete(step.id));
    case "migrate":
      return migrate(system, step);
    case "finalize":
      return withoutValue(system, db.migrate({ finalize: true }));
    case "rollback":
      return withoutValue(system, new system.build.Migrator(db).rollback());
    case "flush":
      return withoutValue(system, server.redis("SCRIPT", "FLUSH"));
    case "restart":
      await server.restart(step.compacted);
      return withoutValue(system, reconnect(system));
  }
}
