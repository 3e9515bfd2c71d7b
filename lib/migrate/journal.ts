import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "../connection/connection.js";
import { toMap } from "../connection/replies.js";
import { Script } from "../connection/script.js";
import { MigrationError } from "../errors.js";

// TIME is in no ACL category that an application is usually given.
const TIME = `
local function allowed(...) return not redis.acl_check_cmd or redis.acl_check_cmd(...) end
local function server_time()
  if not allowed('TIME') then return nil end
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end
local holder, ends = unpack(redis.call('HMGET', KEYS[1], 'lock', 'lockUntil'))
`;

// An expiry shows the server's clock too. It is taken off again before anything else can see it.
const NOW = `${TIME}
local function time_by_expiry()
  if not (allowed('PEXPIRE', KEYS[1], '1') and allowed('PEXPIRETIME', KEYS[1]) and allowed('PERSIST', KEYS[1])) then
    error({ err = 'NOPERM the migration lock needs TIME, or else PEXPIRE, PEXPIRETIME and PERSIST' })
  end
  redis.call('HSETNX', KEYS[1], 'lockUntil', '0')
  redis.call('PEXPIRE', KEYS[1], '1000000000000')
  local expires = redis.call('PEXPIRETIME', KEYS[1])
  redis.call('PERSIST', KEYS[1])
  return expires - 1000000000000
end
local now = server_time() or time_by_expiry()
local is_held = holder and tonumber(ends) > now
local function hold() redis.call('HSET', KEYS[1], 'lock', ARGV[1], 'lockUntil', string.format('%.0f', now + ARGV[2])) end
`;

/** ARGV: the client's time, for a user who may not ask the server's. */
const isHeldScript = new Script(
  `${TIME} return holder and tonumber(ends) > (server_time() or tonumber(ARGV[1])) and 1 or 0`,
  { readOnly: true },
);

/** ARGV: token, lease. */
const acquireScript = new Script(`${NOW}
if is_held and holder ~= ARGV[1] then return 0 end
hold()
return 1
`);

/** ARGV: token, lease, then names and values in turn. An empty value removes its name. */
const writeScript = new Script(`${NOW}
if holder ~= ARGV[1] then return 0 end
hold()
for i = 3, #ARGV, 2 do
  if ARGV[i + 1] == '' then redis.call('HDEL', KEYS[1], ARGV[i]) else redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1]) end
end
return 1
`);

const RENEWALS_PER_LEASE = 5;

/** The journal's values at one moment. */
export interface Records {
  get<Value>(name: string): Value | undefined;
}

/** A restart or a failover may have undone work that was acknowledged. Only what the journal says still counts. */
export class InterruptedError extends MigrationError {
  constructor() {
    super(
      "The connection was lost during the migration or rollback, so the server may lack some of its work. Run it again",
    );
  }
}

/** The right to migrate. Both methods fail once another process has taken it over, or the connection has broken. */
export interface Lock {
  /** Renews the lease. Call it before a change that is not made through `write`. */
  confirm(): Promise<void>;
  /** Stores values in the journal, all together. `undefined` removes one. */
  write(values: Readonly<Record<string, unknown>>): Promise<void>;
}

/**
 * What has been migrated in a namespace, and who is migrating it. The lock lives in the same hash as the records, so
 * that one script can check it and write them, on a cluster too.
 */
export class Journal {
  readonly #connection: Connection;
  readonly #key: string;

  constructor(connection: Connection, namespace: string | undefined) {
    this.#connection = connection;
    this.#key = namespace === undefined ? "#migrations" : `${namespace}:#migrations`;
  }

  async read(): Promise<Records> {
    const key = this.#key;
    const texts = toMap(await this.#connection.send(["HGETALL", key], { key }));
    return {
      get(name) {
        try {
          return texts.has(name) ? JSON.parse(String(texts.get(name))) : undefined;
        } catch (cause) {
          throw new MigrationError(`The field ${name} of ${key} is damaged`, { cause });
        }
      },
    };
  }

  async isLocked(): Promise<boolean> {
    return (await isHeldScript.run(this.#connection, [this.#key], [String(Date.now())])) === 1;
  }

  /** Waits for the lock, and keeps it for as long as `work` takes. */
  async locked<Result>(leaseMs: number, onWait: () => void, work: (lock: Lock) => Promise<Result>): Promise<Result> {
    const claim = [randomUUID(), String(leaseMs)];
    const run = async (script: Script, ...args: string[]): Promise<boolean> =>
      (await script.run(this.#connection, [this.#key], [...claim, ...args])) === 1;
    const send = (values: Readonly<Record<string, unknown>>): Promise<boolean> =>
      run(writeScript, ...Object.entries(values).flatMap(([name, value]) => [name, JSON.stringify(value) ?? ""]));
    while (!(await run(acquireScript))) {
      onWait();
      await sleep(20 + Math.random() * 80);
    }
    const mayHaveLostWrites = this.#connection.watchWrites();
    const checked = async (values: Readonly<Record<string, unknown>>): Promise<void> => {
      const isHeld = await send(values);
      if (mayHaveLostWrites()) throw new InterruptedError();
      if (isHeld) return;
      throw new MigrationError(
        `This process stalled for over ${leaseMs} ms, and another took over the migration. Migrate again`,
      );
    };
    const confirm = (): Promise<void> => checked({});
    // A renewal that fails is of no consequence by itself: the next write finds out.
    const heartbeat = setInterval(() => send({}).catch(() => {}), leaseMs / RENEWALS_PER_LEASE).unref();
    try {
      return await work({ confirm, write: (values) => confirm().then(() => checked(values)) });
    } finally {
      clearInterval(heartbeat);
      await send({ lock: undefined, lockUntil: undefined }).catch(() => {});
    }
  }
}
