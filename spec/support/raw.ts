import { createClient } from "redis";

/** Plain RESP2 clients for one server, or for each primary of a cluster. None of the library's routing is used. */
export async function connectRaw(url: string, isCluster = false) {
  const connect = (to: string) =>
    createClient({ url: to, RESP: 2 })
      .on("error", () => {})
      .connect();
  const first = await connect(url);
  const primaries = new Map<string, typeof first>();
  const ranges = isCluster ? await first.sendCommand<[number, number, [string, number]][]>(["CLUSTER", "SLOTS"]) : [];
  for (const [, , [host, port]] of ranges) {
    const address = `${host}:${port}`;
    if (!primaries.has(address))
      primaries.set(address, await connect(Object.assign(new URL(url), { host: address }).href));
  }
  const nodes = isCluster ? [...primaries.values()] : [first];

  return {
    async send(...args: string[]): Promise<any> {
      // Each node has scripts of its own.
      if (/^SCRIPT$/i.test(args[0]!)) return (await Promise.all(nodes.map((node) => node.sendCommand(args))))[0];

      return first.sendCommand(args).catch((error) => {
        const owner = primaries.get(/^MOVED \d+ (.+)/.exec(error.message)?.[1] ?? "");
        return owner ? owner.sendCommand(args) : Promise.reject(error);
      });
    },
    async keysLike(pattern: string): Promise<string[]> {
      const keys = new Set<string>();
      for (const node of nodes)
        for await (const batch of node.scanIterator({ MATCH: pattern, COUNT: 5000 }))
          for (const key of batch) keys.add(key);
      return [...keys].sort();
    },
    close(): void {
      for (const client of [first, ...primaries.values()]) client.destroy();
    },
  };
}
