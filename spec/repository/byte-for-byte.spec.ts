import { createClient, RESP_TYPES } from "redis";
import { HashModel, JsonModel } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { database, later, ownServer } from "../connection/servers.js";
import { deployment } from "../migrate/support.js";
import {
  hasModules,
  isCluster,
  isPlain,
  KINDS,
  newNamespace,
  open,
  range,
  redis,
  setUp,
  url,
} from "../support/database.js";

const schema = z.object({
  name: z.string(),
  n: z.number(),
  note: z.string().optional(),
  meta: z.object({ a: z.int() }).optional(),
  rows: z.array(z.object({ k: z.int() })).default([]),
});
const index = { name: { caseSensitive: false }, note: { caseSensitive: false } } as const;
const ID = "1541815603606036481";

/** Only on the search engine does a query write to the documents of another program. */
const mendingQuery = (query: () => Promise<unknown>) => (isPlain ? [] : [query]);

/** Long doubles, as the server prints them, that it would store as another number if they were sent again. */
async function driftingNumbers(send: typeof redis, key: string): Promise<{ sent: string; printed: string }[]> {
  const through = async (numbers: string[]): Promise<string[]> => {
    await send("JSON.SET", key, "$", `["",${numbers}]`);
    return (await send("JSON.GET", key)).slice(4, -1).split(",");
  };
  const sent = range(3000).map((n) => String(Math.sqrt(n + 2) * 10 ** ((n % 60) - 40)));
  const printed = await through(sent);
  const again = await through(printed);
  await send("DEL", key);
  const drifting = sent.flatMap((text, at) => (again[at] === printed[at] ? [] : { sent: text, printed: printed[at]! }));
  expect(drifting.length).toBeGreaterThan(3);
  return drifting;
}

describe.skipIf(!hasModules)("a JSON document of another program", () => {
  const foreign = `"tweetId":${ID},"one":1.0,"7":[1.0,18446744073709551615],"text":"a\\\\\\":[1.0,"`;

  it("keeps its numbers and their order through every partial write", async () => {
    const { start, keyOf } = deployment();
    const model = new JsonModel("item", schema, { index });
    const { db, items } = start(model);
    await db.migrate();
    const step = { name: "add", model: "items", up: (doc: any) => void doc.n++ };
    for (const write of [
      ...mendingQuery(() => items.find({ name: "nobody" }).count()),
      () => db.migrate({ finalize: true }),
      () => items.increment("a", "n"),
      () => items.update("a", { meta: { a: 2 }, note: undefined }),
      () => items.update("a", (doc) => ({ ...doc, n: 9 })),
      () => items.push("a", "rows", { k: 2 }),
      () => items.find().update({ n: 5 }),
      () => db.transaction((tx) => tx.items.increment("a", "n")),
      () => start(model, [step]).db.migrate(),
    ]) {
      const text = `{"name":"A",${foreign},"n":1,"meta":{"id":${ID},"a":1},"rows":[{"k":1,"id":${ID}}],"note":"x"}`;
      await redis("JSON.SET", keyOf("a"), "$", text);
      await write();
      const stored: string = await redis("JSON.GET", keyOf("a"));
      expect(stored).toContain(`{"name":"A",${foreign},"n":`);
      expect(stored).toContain(`"meta":{"id":${ID},"a":`);
      expect(stored).toContain(`"rows":[{"k":1,"id":${ID}}`);
      expect(JSON.parse(stored).__om).toMatchObject({ lower_name: "a" });
      expect(stored).not.toContain("exact");
    }
  });

  it("keeps them when a migration indexes a field", async () => {
    const { start, keyOf } = deployment();
    await redis("JSON.SET", keyOf("a"), "$", `{"name":"A",${foreign},"n":1}`);
    await start(new JsonModel("item", schema, { index })).db.migrate();
    const stored: string = await redis("JSON.GET", keyOf("a"));
    expect(stored).toContain(`{"name":"A",${foreign},"n":1`);
    expect(JSON.parse(stored).__om).toMatchObject({ lower_name: "a" });
  });

  it("keeps long doubles, which the server would alter if they were sent again", async () => {
    const { db, docs, keyOf } = await setUp(
      new JsonModel("item", schema.extend({ xs: z.array(z.number()) }), { index }),
    );
    const numbers = (await driftingNumbers(redis, keyOf("probe"))).slice(0, 4);
    const textOf = (form: "sent" | "printed", rows: number[], rest: string) => {
      const row = (k: number) => (numbers[k] ? `{"k":${k},"x":${numbers[k][form]}}` : `{"k":${k}}`);
      return `{"name":"A","x":${numbers[3]![form]},"rows":[${rows.map(row)}],"xs":[${numbers[0]![form]}${rest}`;
    };
    await redis("JSON.SET", keyOf("a"), "$", textOf("sent", [0, 1, 2], '],"n":1,"note":"x"}'));
    const stored = async () => {
      const parts = await Promise.all(["x", "rows", "xs"].map((name) => redis("JSON.GET", keyOf("a"), `.${name}`)));
      return `{"name":"A","x":${parts[0]},"rows":${parts[1]},"xs":${parts[2]}`;
    };

    // The plain engine sees another program's document only at `finalize`.
    if (isPlain) await db.migrate({ finalize: true });
    expect(await docs.find({ name: "a" }).count()).toBe(1);
    await docs.update("a", { n: 0.1 + 0.2, note: undefined, meta: { a: 1 } });
    await docs.push("a", "rows", { k: 8 }, { k: 9 });
    await docs.push("a", "xs", 473.75);
    expect(await stored()).toBe(textOf("printed", [0, 1, 2, 8, 9], ",473.75]"));
    await docs.pull("a", "rows", { k: 0 }, { k: 8 });
    const last = await docs.update("a", (doc) => ({ ...doc, rows: [{ k: 7 }, ...doc.rows] }));
    expect(await stored()).toBe(textOf("printed", [7, 1, 2, 9], ",473.75]"));
    expect(last).toMatchObject({ n: 0.1 + 0.2, meta: { a: 1 } });
    expect(await docs.get("a")).toEqual(last);
    expect(await docs.find((c) => c.note.eq("x")).count()).toBe(0);
  });

  it("takes any change beside long doubles, under any name", async () => {
    const model = new JsonModel("item", z.object({ v: z.record(z.string(), z.unknown()) }));
    const { docs, keyOf } = await setUp(model);
    const long = 0.1234567890123456;
    const names = [
      "a b",
      "a.b",
      "it's",
      'q"',
      "\\",
      "",
      "é😀",
      "*",
      "$",
      "[0]",
      "0",
      "\n",
      "a,b",
      " ",
      " a",
      "a ",
      "a  b",
      "~/",
    ];
    const lists = [[], [long], [1, long], [long, 1.5, 473.75], [[long], long], [{ long }, 2, { long }], [2, long, 1]];
    // Redis 8 packs an array of numbers, and must unpack it for these.
    const others = ["x", null, true, {}, [], 300, -(2 ** 40), 0.5];
    const packed = [[long], [long, 0.5], [0.5, long]];
    const changes = [
      ...others.flatMap((other) =>
        packed.flatMap((from) =>
          [[long, other], [other, long], [other], [other, long, other]].map((to) => [{ list: from }, { list: to }]),
        ),
      ),
      ...names.flatMap((name) => [
        [{}, { [name]: 1 }],
        [{ [name]: 1 }, {}],
        [{ [name]: { long, n: 1 } }, { [name]: { long, n: 2 } }],
      ]),
      ...lists.flatMap((from) => lists.map((to) => [{ list: from }, { list: to }])),
    ];
    for (const [from, to] of changes) {
      await redis("JSON.SET", keyOf("a"), "$", JSON.stringify({ v: { long, other: 1, ...from } }));
      const { v } = await docs.update("a", { v: { long, other: 1, ...to } });
      expect([v, (await docs.get("a"))?.v]).toEqual([{ long, other: 1, ...to }, v]);
    }
  });

  it("can be changed by a user who has JSON.SET alone", async () => {
    const server = await ownServer();
    await server.redis(..."ACL SETUSER old on >pw ~* +@all -json.del -json.arrinsert -json.merge".split(" "));
    const models = { docs: new JsonModel("item", schema) };
    const { docs } = database({ models, url: server.url, username: "old", password: "pw" });
    const { sent, printed } = (await driftingNumbers(server.redis, "probe"))[0]!;
    const text = `{"name":"A","n":1,"x":${sent},"rows":[{"k":1,"id":${ID},"y":0.1234567890123456}],"note":"x"}`;
    await server.redis("JSON.SET", "item:a", "$", text);
    await docs.increment("a", "n");
    await docs.push("a", "rows", { k: 2 });
    expect(await server.redis("JSON.GET", "item:a", ".x")).toBe(printed);
    await docs.update("a", { note: undefined });
    expect(await docs.get("a")).toEqual({ id: "a", name: "A", n: 2, rows: [{ k: 1 }, { k: 2 }] });
    expect(await server.redis("JSON.GET", "item:a")).toContain(ID);
  });

  it("keeps its own spelling of a value in the schema", async () => {
    const { docs, keyOf } = await setUp(new JsonModel("item", z.object({ big: z.bigint(), n: z.int() })));
    await redis("JSON.SET", keyOf("a"), "$", '{"big":5,"n":1}');
    await docs.increment("a", "n");
    expect(await redis("JSON.GET", keyOf("a"))).toBe('{"big":5,"n":2}');
  });

  it("keeps the digits of an integer that a data step moves", async () => {
    const { start, keyOf } = deployment();
    const model = new JsonModel("item", schema);
    await start(model).db.migrate();
    await redis("JSON.SET", keyOf("a"), "$", `{"name":"A","n":1,"tweetId":${ID}}`);
    const up = ({ tweetId, ...doc }: any) => ({ ...doc, tweet: { id: tweetId } });
    await start(model, [{ name: "move", model: "items", up }]).db.migrate();
    expect(await redis("JSON.GET", keyOf("a"), ".tweet")).toBe(`{"id":${ID}}`);
  });
});

// The client that sends bytes does not follow a cluster's redirections.
describe.skipIf(isCluster)("a hash of another program", () => {
  const [blob, oddName] = [Buffer.from([0xff, 0, 0xfe, 0x80]), Buffer.from([0x6b, 0xff])];

  async function withBytes() {
    const client = await createClient({ url, RESP: 2 }).connect();
    later(() => client.destroy());
    const typeMapping = { [RESP_TYPES.BLOB_STRING]: Buffer };
    return (...args: (string | Buffer)[]): Promise<any> => client.sendCommand(args, { typeMapping });
  }

  it("keeps its bytes, spellings and field expiries through every partial write", async () => {
    const [{ start, keyOf }, send] = [deployment(), await withBytes()];
    const model = new HashModel("item", schema.extend({ ratio: z.number() }), { index });
    const { db, items } = start(model);
    await db.migrate();
    const rows = `[{"k": 1, "id": ${ID}, "one": 1.0}]`;
    const step = { name: "add", model: "items", up: (doc: any) => void doc.n++ };
    for (const write of [
      ...mendingQuery(() => items.find({ name: "nobody" }).count()),
      () => items.increment("a", "n"),
      () => items.update("a", { note: undefined }),
      () => db.transaction((tx) => tx.items.update("a", (doc) => ({ ...doc, n: 9 }))),
      () => start(model, [step]).db.migrate(),
    ]) {
      await redis("DEL", keyOf("a"));
      await send("HSET", keyOf("a"), "name", "A", "n", "1", "note", "x", "blob", blob, oddName, "v");
      await send("HSET", keyOf("a"), "ratio", "1.0", "rows", rows);
      await send("HEXPIRE", keyOf("a"), "500", "FIELDS", "2", "blob", "ratio");
      await write();
      expect(await send("HMGET", keyOf("a"), "blob", oddName, oddName.toString(), "ratio", "rows")).toEqual([
        blob,
        Buffer.from("v"),
        null,
        Buffer.from("1.0"),
        Buffer.from(rows),
      ]);
      expect(Math.min(...(await send("HTTL", keyOf("a"), "FIELDS", "2", "blob", "ratio")))).toBeGreaterThan(400);
      expect(await redis("HGET", keyOf("a"), "__om:lower_name")).toBe("a");
    }
    await items.push("a", "rows", { k: 2 });
    expect(await redis("HGET", keyOf("a"), "rows")).toBe(`${rows.slice(0, -1)},{"k":2}]`);
  });

  it("keeps the bytes of a field that a data step renames, and the type of one that it leaves", async () => {
    const [{ start, keyOf }, send] = [deployment(), await withBytes()];
    const wider = start(new HashModel("item", schema.extend({ code: z.union([z.string(), z.number()]) })));
    await wider.db.migrate();
    await wider.items.save({ id: "a", name: "A", n: 1, code: "12" });
    // Other bytes, which read as the same text.
    await send("HSET", keyOf("a"), "icon", Buffer.from([0xfe, 0, 0xff, 0x81]), "blob", blob);
    const up = ({ blob: picture, ...doc }: any) => ({ ...doc, picture });
    await start(new HashModel("item", schema), [{ name: "move", model: "items", up }]).db.migrate();
    expect(await send("HMGET", keyOf("a"), "blob", "picture")).toEqual([null, blob]);
    expect((await wider.items.get("a"))?.code).toBe("12");
  });
});

describe.each(KINDS)("$kind documents", ({ kind, Model }) => {
  const read = async (key: string) => (kind === "hash" ? (await redis("HGETALL", key)).join() : redis("JSON.GET", key));

  it.each([z.object, z.looseObject])("keep neighbouring long integers with their own elements (%#)", async (object) => {
    const members = z.array(object({ name: z.string(), seen: z.boolean().optional() }));
    const { db, docs, keyOf } = await setUp(new Model("item", z.object({ teams: z.array(z.object({ members })) })));
    const row = (name: string, last: number) => `{"name":"${name}","user":154181560360603648${last}}`;
    const teams = `[{"members":[${row("z", 0)}]},{"members":[${row("a", 1)},${row("b", 2)},${row("c", 3)},${row("c", 4)}]}]`;
    const reorder = (change: (list: { seen?: boolean | undefined }[]) => unknown) => (doc: any) => {
      const list = doc.teams.at(-1).members;
      change(list);
      for (const member of list) member.seen = !member.seen;
      return { ...doc, teams: doc.teams.slice(-1) };
    };
    const [shift, reverse] = [reorder((list) => list.shift()), reorder((list) => list.reverse())];
    for (const [write, expected] of [
      [() => docs.update("a", shift), "b2 c3 c4"],
      [() => docs.update("a", reverse), "c4 c3 b2 a1"],
      [
        () => db.transaction((tx) => Promise.all([reverse, shift].map((step) => tx.docs.update("a", step)))),
        "c3 b2 a1",
      ],
    ] as const) {
      await (kind === "hash"
        ? redis("HSET", keyOf("a"), "teams", teams)
        : redis("JSON.SET", keyOf("a"), "$", `{"teams":${teams}}`));
      await write();
      const found = [...(await read(keyOf("a"))).matchAll(/"name":"(.)","user":154181560360603648(\d)/g)];
      expect(found.map(([, name, last]) => name + last).join(" ")).toBe(expected);
    }
  });

  it.skipIf(isPlain)("keep what Redis OM wrote and a read passes over", async () => {
    const prefix = `${newNamespace()}:person:`;
    const person = z.object({ n: z.int(), age: z.number().optional(), at: z.date() });
    const { docs } = open({
      models: { docs: new Model("person", person, { compat: { with: "python", prefix } } as never) },
    });
    const key = `${prefix}a`;
    if (kind === "hash") await redis("HSET", key, "n", "1", "age", "", "at", "1700000000.123456");
    else await redis("JSON.SET", key, "$", `{"n":1,"age":null,"at":1700000000.123456,"id64":${ID}}`);
    const before = await read(key);
    await docs.increment("a", "n");
    expect(await read(key)).toBe(before.replace("1", "2"));
  });

  it("lose another program's fields to a save, which replaces them whole", async () => {
    const { docs, keyOf } = await setUp(new Model("item", schema, { timestamps: true }));
    if (kind === "hash") await redis("HSET", keyOf("a"), "name", "A", "n", "1.0", "other", "x");
    else await redis("JSON.SET", keyOf("a"), "$", '{"name":"A","n":1.0,"other":"x"}');
    await docs.save({ id: "a", name: "A", n: 1 });
    expect(await read(keyOf("a"))).not.toMatch(/other|1\.0/);
  });

  it("get right copies from a repair, and lose a copy whose value is gone", async () => {
    const { db, docs, keyOf } = await setUp(new Model("item", schema, { index }));
    await docs.save({ id: "a", name: "Ann", n: 1, note: "Gone" });
    const marker = /layout_\w+/.exec(await read(keyOf("a")))![0];
    if (kind === "hash") {
      await redis("HSET", keyOf("a"), "name", "Bob");
      await redis("HDEL", keyOf("a"), "note", `__om:${marker}`);
    } else {
      await redis("JSON.SET", keyOf("a"), "$.name", '"Bob"');
      for (const path of ["$.note", `$.__om.${marker}`]) await redis("JSON.DEL", keyOf("a"), path);
    }
    await db.migrate({ finalize: true });
    expect(await read(keyOf("a"))).not.toMatch(/ann|gone|lower_note/i);
    expect(await docs.find({ name: "bob" }).count()).toBe(1);
  });
});
