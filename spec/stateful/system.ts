import { internalsOf } from "../../lib/internals.js";
import { mendEntries } from "../../lib/migrate/entries.js";
import type { Build } from "../release/released-build.js";
import { openApplication } from "./application.js";
import type { Engine } from "./engine.js";
import { outsider } from "./outsider.js";
import { PROBES } from "./probes.js";
import { type Code, type Fields, type Reply, type Shape, UNKNOWN_OUTCOME } from "./scenario.js";
import { type OwnServer, PATIENCE, READER } from "./server.js";

let namespaces = 0;

/** The real thing: a server, both versions of the application, and another program. */
export function openSystem(build: Build, engine: Engine, server: OwnServer, shape: Shape) {
  const namespace = `run${++namespaces}`;
  const timeouts = { connectTimeoutMs: PATIENCE.timeout, commandTimeoutMs: PATIENCE.timeout };
  const options = { ...engine.databaseOptions, ...timeouts, url: server.url, namespace };
  const databases = new Map<string, any>();
  const dataStep = { failsOn: undefined as string | undefined };

  function database(code: Code, readOnly = false) {
    const name = readOnly ? `${code} reader` : code;
    if (!databases.has(name)) {
      const login = readOnly ? READER : {};
      databases.set(
        name,
        openApplication(build, shape, code, { ...options, ...login }, (id) => id === dataStep.failsOn),
      );
    }
    return databases.get(name);
  }

  /** Leaves out what the library manages, which is checked apart, and a default that may or may not be stored. */
  function plain(value: any): unknown {
    if (Array.isArray(value)) return value.map(plain);
    if (!value?.id) return value;
    const { version: _version, createdAt: _createdAt, updatedAt: _updatedAt, ...document } = value as Fields;
    return shape.laterDefault ? { country: "uk", ...document } : document;
  }

  /** The messages of the errors so far, for the report of a failure. */
  const messages: string[] = [];
  function failure(error: any): Reply {
    messages.push(String(error));
    const code = error.code ?? error.message;
    if (!error.outcomeUnknown) return { error: code };
    return { error: code === "CONNECTION" ? UNKNOWN_OUTCOME : `${code}, outcome unknown` };
  }

  return {
    build,
    server,
    shape,
    dataStep,
    messages,
    database,
    plain,
    inScope: (db: any, owner: string | undefined) => (owner ? db.scope({ items: { owner } }) : db),
    outsider: outsider(server, namespace, shape),
    replyOf: (call: Promise<unknown>): Promise<Reply> => call.then((value) => ({ value: plain(value) }), failure),
    find(db: any, probe: string) {
      const { where } = PROBES[probe]!;
      return where ? db.items.find((c: unknown) => where(c, shape, build)) : db.items.find();
    },
    /** The plain engine does not see another program's writes. This is the part of `finalize` that finds them. */
    async mendIndex() {
      for (const code of "engine" in options ? (["old", "new"] as const) : [])
        await mendEntries(internalsOf(database(code)).stores.get("items")!, async () => {});
    },
    /** The next use starts the application anew. */
    async close(code: Code) {
      const db = database(code);
      databases.delete(code);
      await db.close();
    },
    everyDatabase: () => [...databases.values()],
  };
}
export type System = ReturnType<typeof openSystem>;
