// Turns a server's contents into plain commands, which any server version can run.
import { createClient, RESP_TYPES } from "redis";
import { type Command, toArgument } from "./commands.js";

const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", a: "\x07", b: "\b" };

function parseMonitorLine(line: string): Command {
  const decodeEscape = (_: string, hex: string | undefined, letter: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPES[letter] ?? letter);
  return [...line.matchAll(/"((?:[^"\\]|\\.)*)"/g)].map(([, quoted]) =>
    toArgument(Buffer.from(quoted!.replace(/\\(?:x(..)|(.))/g, decodeEscape), "latin1")),
  ) as Command;
}

/** Start it before the first write: index definitions, Bloom filters and messages cannot be read back afterwards. */
export async function startDump(url: string) {
  const client = await createClient({ url, RESP: 2 }).connect();
  const monitor = await createClient({ url, RESP: 2 }).connect();
  const seen: Command[] = [];
  let onEnd = () => {};
  await monitor.monitor((line) => {
    const command = parseMonitorLine(String(line));
    seen.push(command);
    if (command[0] === "ECHO") onEnd();
  });

  const send = (...args: string[]) => client.sendCommand<any>(args);
  const sent = (name: RegExp) => seen.filter(([command]) => name.test(command));

  async function indexes(): Promise<Command[]> {
    const live: string[] = await send("FT._LIST");
    const aliases = new Map(sent(/^FT\.ALIAS(ADD|UPDATE)$/).map(([, alias, index]) => [alias!, index!]));
    return [
      ...live.sort().map((index) => sent(/^FT\.CREATE$/).findLast(([, name]) => name === index)!),
      ...[...aliases].map(([alias, index]): Command => ["FT.ALIASADD", alias, index]),
    ];
  }

  async function hash(key: string): Promise<Command[]> {
    const typeMapping = { [RESP_TYPES.BLOB_STRING]: Buffer };
    const entries = await client.sendCommand<Buffer[]>(["HGETALL", key], { typeMapping });
    const commands: Command[] = [["HSET", key, ...entries.map(toArgument)]];
    for (const field of await send("HKEYS", key)) {
      const [time] = await send("HPEXPIRETIME", key, "FIELDS", "1", field);
      if (time > 0) commands.push(["HPEXPIREAT", key, String(time), "FIELDS", "1", field]);
    }
    return commands;
  }

  async function stream(key: string): Promise<Command[]> {
    const commands: Command[] = [];
    for (const [id, fields] of await send("XRANGE", key, "-", "+")) commands.push(["XADD", key, id, ...fields]);
    for (const { name, "last-delivered-id": last } of await client.xInfoGroups(key)) {
      commands.push(["XGROUP", "CREATE", key, name, String(last)]);
      for (const [id, consumer, idle, deliveries] of await send("XPENDING", key, name, "-", "+", "100")) {
        const delivery = ["IDLE", String(idle), "RETRYCOUNT", String(deliveries)];
        commands.push(["XCLAIM", key, name, consumer, "0", id, ...delivery, "FORCE", "JUSTID"]);
      }
    }
    return commands;
  }

  async function contentOf(key: string): Promise<Command[]> {
    const type = await send("TYPE", key);
    switch (type) {
      case "string":
        return [["SET", key, await send("GET", key)]];
      case "ReJSON-RL":
        return [["JSON.SET", key, "$", await send("JSON.GET", key)]];
      case "hash":
        return hash(key);
      case "list":
        return [["RPUSH", key, ...(await send("LRANGE", key, "0", "-1"))]];
      case "set":
        return [["SADD", key, ...(await send("SMEMBERS", key)).sort()]];
      case "zset":
        return [["ZADD", key, ...(await client.zRangeWithScores(key, 0, -1)).flatMap((m) => [`${m.score}`, m.value])]];
      case "stream":
        return stream(key);
      case "MBbloom--":
        return sent(/^BF\.(RESERVE|INSERT|M?ADD)$/).filter(([, target]) => target === key);
      default:
        throw new Error(`${key} has the type ${type}, which cannot be dumped`);
    }
  }

  return async function finish() {
    await new Promise<void>((resolve) => {
      onEnd = resolve;
      send("ECHO", "end");
    });
    monitor.destroy();
    // Indexes come first, so that each document is indexed as it is loaded.
    const server = await indexes();
    for (const key of (await client.keys("*")).sort()) {
      server.push(...(await contentOf(key)));
      const time = await send("PEXPIRETIME", key);
      if (time > 0) server.push(["PEXPIREAT", key, String(time)]);
    }
    client.destroy();
    return { server, messages: sent(/^S?PUBLISH$/) };
  };
}
