import { isDeepStrictEqual } from "node:util";
import { differences, show } from "./differences.js";
import { type Commit, isInScope, type World } from "./model/world.js";
import type { Fields } from "./scenario.js";
import { PATIENCE } from "./server.js";
import type { System } from "./system.js";

interface FeedEvent {
  type: string;
  id: string;
  document: unknown;
  position: string;
}

function eventOf({ id, before, after }: Commit): Omit<FeedEvent, "position"> {
  if (!after) return { type: "deleted", id, document: null };
  return { type: before ? "updated" : "created", id, document: after };
}

/** Follows the change feed, whole and through each scope. Every read resumes from the last position. */
export class Feeds {
  readonly #positions = new Map<string | undefined, string>();

  constructor(
    readonly system: System,
    readonly scopes: readonly string[],
  ) {}

  /** What has been added since the last call. */
  async read(): Promise<FeedEvent[]> {
    const end = this.system.shape.changes ? await this.system.outsider.endOfFeed() : undefined;
    return end === undefined || end === this.#positions.get(undefined) ? [] : this.#readUpTo(end, undefined);
  }

  compare(world: World, events: FeedEvent[]): string[] {
    return this.system.shape.changes ? this.#match(world, events).problems : [];
  }

  /** For events that `compare` has accepted. An event that a scope must not see shows before the next that it must. */
  async compareScoped(world: World, events: FeedEvent[]): Promise<string[]> {
    const { commits } = this.#match(world, events);
    const problems: string[] = [];
    for (const scope of this.scopes) {
      const seen = (document: Fields | null) =>
        document && isInScope(document, scope, this.system.shape) ? document : null;
      const expected = events.flatMap((event) => {
        const { id, before, after } = commits.get(event)!;
        const commit = { id, before: seen(before), after: seen(after) };
        return commit.before || commit.after ? [{ ...eventOf(commit), position: event.position }] : [];
      });
      const end = expected.at(-1)?.position;
      if (end) problems.push(...differences(`feed in scope ${scope}`, expected, await this.#readUpTo(end, scope)));
    }
    return problems;
  }

  /** Pairs each event with a commit. Within a step, only those of one document have a known order. */
  #match(world: World, events: FeedEvent[]) {
    const waiting = [...events];
    const commits = new Map<FeedEvent, Commit>();
    for (const commit of world.commits) {
      const at = waiting.findIndex(({ id }) => id === commit.id);
      const { position: _, ...next } = waiting[at] ?? {};
      const problems = differences(`feed of ${commit.id}`, eventOf(commit), at < 0 ? undefined : next);
      const mayBeSilent = !this.system.shape.versioned && isDeepStrictEqual(commit.before, commit.after);
      if (problems.length === 0) commits.set(waiting.splice(at, 1)[0]!, commit);
      else if (!mayBeSilent) return { commits, problems };
    }
    return { commits, problems: waiting.map((event) => `feed: no write made ${show(event)}`) };
  }

  async #readUpTo(end: string, scope: string | undefined): Promise<FeedEvent[]> {
    const { system } = this;
    const { items } = system.inScope(system.database("new"), scope);
    const options = { after: this.#positions.get(scope) ?? "start", signal: AbortSignal.timeout(PATIENCE.timeout) };
    const events: FeedEvent[] = [];
    for await (const event of items.watch(options)) {
      events.push({ ...event, document: system.plain(event.document) });
      if (event.position === end) break;
    }
    this.#positions.set(scope, end);
    return events;
  }
}
