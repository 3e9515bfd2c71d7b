import { differences, show } from "./differences.js";
import { type Row, replyOf, type Sighting, view, type World } from "./model/world.js";
import { FOREIGN } from "./outsider.js";
import { type Fields, IDS, type Shape, TTL_UNIT } from "./scenario.js";
import type { System } from "./system.js";

const roughly = (seconds: number | null) => (seconds === null ? null : Math.round(seconds / TTL_UNIT) * TTL_UNIT);

async function readDocument(system: System, id: string) {
  const { items } = system.database("new");
  const reading = items.get(id);
  const [byNew, byOld, foreign] = await Promise.all([
    system.replyOf(reading),
    system.replyOf(system.database("old").items.get(id)),
    system.outsider.readForeign(id),
  ]);
  const document: Fields | null = await reading.catch(() => null);
  const hasCode = document?.code !== undefined;
  const [ttl, codeTtl] = await Promise.all([document && items.ttl(id), hasCode ? items.fieldTtl(id, "code") : null]);
  return { document, state: { byNew, byOld, foreign, ttl: roughly(ttl), codeTtl: roughly(codeTtl) } };
}

/** Every document as both versions read it, with its foreign bytes and expiries, in the order of `IDS`. */
export const readDocuments = (system: System) => Promise.all(IDS.map((id) => readDocument(system, id)));
type Readings = Awaited<ReturnType<typeof readDocuments>>;

function expectedState(id: string, row: Row | undefined, shape: Shape) {
  return {
    byNew: replyOf(() => (row ? view(id, row, "new", shape) : null)),
    byOld: replyOf(() => (row ? view(id, row, "old", shape) : null)),
    foreign: Object.fromEntries(row?.foreign.map((field) => [field, FOREIGN[field].toString("latin1")]) ?? []),
    ttl: row?.ttl ?? null,
    codeTtl: row?.codeTtl ?? null,
  };
}

/** The states in which each document has been seen. A first version may be any number, so it is learnt here. */
export class History {
  readonly #seen = new Map<string, Sighting[]>();
  readonly #present = new Map<string, Sighting>();

  constructor(readonly shape: Shape) {}

  /** A stale save is based on the earlier state that is likeliest to pass for the present one. */
  readonly basisOf = ({ id, stale }: { id: string; stale?: boolean }) => {
    const present = this.#present.get(id);
    if (!stale) return present;
    const earlier = this.#seen.get(id)?.filter((old) => old.life !== present?.life || old.writes !== present.writes);
    return earlier?.find(({ version }) => version === present?.version) ?? earlier?.at(-1);
  };

  /** No version can tell of what another program has deleted or replaced. */
  forget(id: string) {
    this.#seen.delete(id);
  }

  record(world: World, readings: Readings) {
    this.#present.clear();
    for (const [id, { life, writes }] of Object.entries(world.rows)) {
      const { version, createdAt, updatedAt } = readings[IDS.indexOf(id)]!.document!;
      const sighting = { life, writes, version, createdAt, updatedAt };
      this.#present.set(id, sighting);
      this.#seen.set(id, [...(this.#seen.get(id) ?? []), sighting]);
    }
  }

  compare(world: World, readings: Readings): string[] {
    return IDS.flatMap((id, at) => {
      const { document, state } = readings[at]!;
      const row = world.rows[id];
      const managed = row && document ? this.#compareManaged(id, row, document) : [];
      return [...differences(id, expectedState(id, row, this.shape), state), ...managed];
    });
  }

  #compareManaged(id: string, row: Row, { version, createdAt, updatedAt }: Fields): string[] {
    const before = this.#present.get(id);
    if (before?.life !== row.life) return [];
    const writes = row.writes - before.writes;
    const problems = this.shape.versioned ? differences(`${id}.version`, before.version! + writes, version) : [];
    if (!this.shape.timestamps) return problems;
    problems.push(...differences(`${id}.createdAt`, before.createdAt, createdAt));
    if (writes === 0) problems.push(...differences(`${id}.updatedAt`, before.updatedAt, updatedAt));
    else if (updatedAt < before.updatedAt!) problems.push(`${id}.updatedAt went back to ${show(updatedAt)}`);
    return problems;
  }
}
