import { createClient } from "redis";
import { readCommands, toBytes } from "./commands.js";
import { NAMESPACE } from "./models.js";

const isOurs = (name: string) => name.replace(/^\{/, "").startsWith(NAMESPACE);

/**
 * Puts the fixture on one server, and takes it off again. Its namespace is fixed, because encrypted values and page
 * tokens are bound to their keys, so only one spec file at a time can use it on a server.
 */
export async function connectFixture(url: string) {
  const client = await createClient({ url, RESP: 2 }).connect();
  const send = (args: (string | Buffer)[]) => client.sendCommand<any>(args);

  async function keys() {
    const found: string[] = [];
    for await (const batch of client.scanIterator({ MATCH: `*${NAMESPACE}*`, COUNT: 5000 })) found.push(...batch);
    return found.filter(isOurs);
  }

  async function clear() {
    for (const index of (await send(["FT._LIST"])).filter(isOurs)) await send(["FT.DROPINDEX", index]);
    await Promise.all((await keys()).map((key) => client.unlink(key)));
  }

  if ((await keys()).length > 0) {
    client.destroy();
    throw new Error(`The server has keys in the namespace ${NAMESPACE}. Delete them, if no other run is using them`);
  }

  // Unless told otherwise, newer servers round arrays of short floats, and would not hold what the release stored.
  const wholeDoubles = ["FPHA", "FP64"];
  const probe = `${NAMESPACE}-probe`;
  const jsonOptions = await send(["JSON.SET", probe, "$", "[0.5]", ...wholeDoubles]).then(
    () => wholeDoubles,
    () => [],
  );
  await client.unlink(probe);

  async function replay(file: string) {
    const commands = readCommands(`data/${file}`).map((command) => command.map(toBytes));
    await Promise.all(commands.map((args) => send(args[0] === "JSON.SET" ? [...args, ...jsonOptions] : args)));
  }

  return {
    hasBloom: (await send(["COMMAND", "INFO", "BF.INSERT"]))[0] !== null,
    async load() {
      await clear();
      await replay("server.jsonl");
    },
    loadBloomFilters: () => replay("bloom-filters.jsonl"),
    publishMessages: () => replay("messages.jsonl"),
    async close() {
      await clear();
      client.destroy();
    },
  };
}
