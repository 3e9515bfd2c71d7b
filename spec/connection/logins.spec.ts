import { join } from "node:path";
import { inspect } from "node:util";
import { createDatabase } from "redis-zod-om";
import { describe, expect, it, vi } from "vitest";
import { internalsOf } from "../../lib/internals.js";
import {
  database,
  failureOf,
  later,
  models,
  ownServer,
  scratchFolder,
  startCluster,
  startReplicated,
  startSentinels,
} from "./servers.js";

const path = join(scratchFolder(), "a b.sock");
const server = await ownServer({ modules: false, args: ["--unixsocket", path] });
const PASSWORD = "p@ss/w#rd%";
const escaped = encodeURIComponent(PASSWORD);
const EVERYTHING = ["~*", "&*", "+@all"];
await server.redis("ACL", "SETUSER", "ann", "on", `>${PASSWORD}`, ...EVERYTHING);
await server.redis("ACL", "SETUSER", "bob", "on", "nopass", ...EVERYTHING);

async function identityOf(options: object) {
  const info = await internalsOf(database({ models, ...options })).connection.send<string>(["CLIENT", "INFO"]);
  return { user: / user=(\S+)/.exec(info)?.[1], database: Number(/ db=(\d+)/.exec(info)?.[1]) };
}

function warningsOf(options: object) {
  const emit = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  later(() => emit.mockRestore());
  database({ models, ...options });
  return emit.mock.calls.map(([message]) => message);
}

describe.each([
  { scheme: "redis", place: `127.0.0.1:${server.port}`, third: "/3" },
  { scheme: "unix", place: encodeURI(path), third: "?db=3" },
])("a $scheme:// URL", ({ scheme, place, third }) => {
  const urlWith = (login: string) => `${scheme}://${login}${place}`;

  it.each<[string, object, string]>([
    ["", {}, "default"],
    ["", { username: "", password: "" }, "default"],
    ["", { username: "ann", password: PASSWORD }, "ann"],
    [`ann:${escaped}@`, {}, "ann"],
    ["ann@", { password: PASSWORD }, "ann"],
    [`:${escaped}@`, { username: "ann" }, "ann"],
    ["", { username: "bob" }, "bob"],
    ["bob@", {}, "bob"],
  ])("with the login '%s' and %j connects as %s", async (login, options, user) => {
    expect(await identityOf({ url: urlWith(login), ...options })).toEqual({ user, database: 0 });
    expect(await identityOf({ url: urlWith(login) + third, ...options })).toEqual({ user, database: 3 });
  });

  it.each<[string, object]>([
    ["", { username: "ann" }],
    ["ann@", {}],
    ["", { username: "nobody" }],
    ["", { username: "ann", password: "wrong" }],
  ])("with the login '%s' and %j is refused, and does not connect as default", async (login, options) => {
    expect((await failureOf(identityOf({ url: urlWith(login), ...options }))).message).toContain("refused the login");
  });

  it("does not drop a password in its query, or show it", async () => {
    warningsOf({});
    const error = await failureOf(identityOf({ url: `${urlWith("")}?password=hunter2` }));
    expect(error.message).toContain("cannot take ?password=");
    expect(inspect(error, { depth: 9 })).not.toContain("hunter2");
  });
});

it.each(["?db=3", "/three", "/1.5", "#rest@127.0.0.1"])("a URL that ends in %s is refused", async (end) => {
  warningsOf({});
  expect((await failureOf(identityOf({ url: server.url + end }))).message).toContain("URL is not valid");
});

it("a sentinel's URL with a database is refused", () => {
  const sentinel = { name: "main", urls: [`${server.url}/2`] };
  expect(() => createDatabase({ models, sentinel })).toThrow("cannot name a database");
});

describe("a setting that has no effect", () => {
  const { url } = server;
  const withLogin = (login: string) => url.replace("//", `//${login}@`);

  it.each<[object, string]>([
    [{ url: withLogin("bob"), username: "hunter2" }, "`username` is not used"],
    [{ url: withLogin(":other"), password: "hunter2" }, "`password` is not used"],
    [{ url: `${url}?ssl_keyfile=hunter2` }, "follows the ?"],
    [{ cluster: [url, withLogin(":hunter2")] }, "differ in their login"],
    [{ cluster: [url, url.replace("redis", "rediss")] }, "Only some"],
  ])("%# gives a warning without its value", (options, words) => {
    const warnings = warningsOf(options);
    expect(warnings).toEqual([expect.stringContaining(words)]);
    expect(warnings[0]).not.toContain("hunter2");
  });

  it("is not seen where settings agree", () => {
    expect(warningsOf({ url: `${withLogin("bob:a")}/1`, username: "bob", password: "a", port: undefined })).toEqual([]);
  });
});

describe("a command that fails after the login is no refused login", () => {
  it("SELECT", async () => {
    await server.redis("ACL", "SETUSER", "cy", "on", "nopass", ...EVERYTHING, "-select");
    const denied = await failureOf(identityOf({ url: `${server.url}/1`, username: "cy" }));
    expect(denied).toMatchObject({ code: "SERVER", message: expect.stringMatching(/NOPERM.*select/) });
    const absent = await failureOf(identityOf({ url: `${server.url}/99` }));
    expect(absent.message).toContain("DB index is out of range");
    expect(denied.message + absent.message).not.toContain("login");
  });

  it("CLUSTER SLOTS, and every node gets the login", async () => {
    const nodes = await startCluster();
    const setUser = (rule: string) =>
      Promise.all(nodes.map((node) => node.redis("ACL", "SETUSER", "cy", "on", "nopass", ...EVERYTHING, rule)));
    await setUser("-cluster|slots");
    const db = database({ models, cluster: [nodes[0].url], username: "cy" });
    const error = await failureOf(db.notes.get("1"));
    expect(error).toMatchObject({
      code: "SERVER",
      message: expect.stringMatching(/^Redis refused CLUSTER SLOTS: NOPERM/),
    });
    await setUser("+cluster|slots");
    expect(await internalsOf(db).connection.broadcast(["ACL", "WHOAMI"])).toEqual(["cy", "cy", "cy"]);
  });

  it("SENTINEL, and the primary gets the login", async () => {
    const { primary } = await startReplicated();
    await primary.redis("ACL", "SETUSER", "bob", "on", "nopass", ...EVERYTHING);
    const [first] = await startSentinels(primary.port);
    await first!.redis("ACL", "SETUSER", "cy", "on", "nopass", "&*", "+@all", "-sentinel");
    const through = (url: string) => identityOf({ sentinel: { name: "main", urls: [url] }, username: "bob" });
    const error = await failureOf(through(first!.url.replace("//", "//cy@")));
    expect(error).toMatchObject({ code: "SERVER", message: expect.stringMatching(/^Redis refused SENTINEL: NOPERM/) });
    expect(await through(first!.url)).toEqual({ user: "bob", database: 0 });
  });
});

it.each(["?db=0", "/3?db=3"])("a URL that ends in %s, which drops nothing, is taken", async (end) => {
  const db = database({ models, url: (await ownServer()).url + end });
  expect(await db.notes.get("1")).toBeNull();
});
