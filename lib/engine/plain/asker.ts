import type { Script } from "../../connection/script.js";
import { IncompleteResultError, MissingIndexError } from "../../errors.js";
import type { Keyspace } from "../../storage/keyspace.js";
import { Declined } from "../declined.js";
import type { Column, Compound } from "./columns.js";
import { indexKeysOf } from "./index-keys.js";

/** What a query has learnt of the index. It starts from the best case. */
export interface Findings {
  readonly hasStale: boolean;
  readonly lacksCompounds: boolean;
}

export const BEST_CASE: Findings = { hasStale: false, lacksCompounds: false };

interface Demands {
  readonly columns: readonly (Column | Compound)[];
  readonly findings: Findings;
  readonly timeoutMs: number;
  /** The error to throw when the findings turn out to be wrong. */
  revised(findings: Findings): Error;
}

/** After this many scripts that only cleared expired documents away, a query tests each match for its key instead. */
const MAX_CLEARINGS = 125;

export const linesOf = (text: string): string[] => (text === "" ? [] : text.split("\0"));

/** Runs the scripts of one query, and turns what they say of the index into errors. */
export class Asker {
  readonly #space: Keyspace;
  readonly #demands: Demands;
  #clearings = 0;

  constructor(space: Keyspace, demands: Demands) {
    this.#space = space;
    this.#demands = demands;
  }

  /** Returns the reply without its status. */
  async ask<Reply extends unknown[]>(script: Script, question: object, more: readonly string[] = []): Promise<Reply> {
    const { connection, prefix } = this.#space;
    for (; ; this.#clearings++) {
      const args = [this.#toText(question), ...more];
      const [status, ...reply] = await script.run<[string, ...Reply]>(connection, indexKeysOf(prefix), args);
      if (status === "ok") return reply;
      if (status !== "clearing") throw this.#errorFor(status, reply[0]);
    }
  }

  get epoch(): number {
    return this.#space.connection.epoch;
  }

  commandFor(script: Script, question: object): string[] {
    return script.toCommand(indexKeysOf(this.#space.prefix), [this.#toText(question)]);
  }

  /** For work in several scripts. The function that it returns fails once the query's time is up. */
  startClock(): () => void {
    const { timeoutMs } = this.#demands;
    const end = performance.now() + timeoutMs;
    return () => {
      if (performance.now() < end) return;
      throw new IncompleteResultError(
        `A query on ${this.#space.table.name} timed out after ${timeoutMs} ms. Narrow it, or raise its time-out`,
      );
    };
  }

  #toText(question: object): string {
    const { columns, findings } = this.#demands;
    return JSON.stringify({
      prefix: this.#space.prefix,
      tags: columns.map(({ tag }) => tag),
      takesStale: findings.hasStale,
      waitsForClearing: this.#clearings < MAX_CLEARINGS,
      ...question,
    });
  }

  #errorFor(status: string, tag: unknown): Error {
    const { columns, findings, revised } = this.#demands;
    const model = this.#space.table.name;
    if (status === "declined") return new Declined(`The index of ${model} cannot answer this in one step`);
    if (status === "stale") return revised({ ...findings, hasStale: true });
    if (status === "absent")
      return new MissingIndexError(`${model} has no index on this server. Run db.migrate() first`);
    if (status === "lost")
      return new MissingIndexError(`Part of the index of ${model} has been evicted or deleted. Run db.migrate()`);
    const column = columns.find((one) => one.tag === tag) as Column | Compound;
    if ("parts" in column) return revised({ ...findings, lacksCompounds: true });
    if (status === "building")
      return new IncompleteResultError(`The index of ${model} is still being built. Await db.migrate()`);
    return new MissingIndexError(
      `The live index of ${model} lacks ${column.field.path} as this model defines it. Run db.migrate()`,
    );
  }
}
