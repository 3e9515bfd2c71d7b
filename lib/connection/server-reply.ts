import { type Client, REPLY_SHAPE } from "./dialer.js";

// Class names do not outlive a minifier, the caller's client may come from another copy of node-redis, and an ES module
// cannot import the class from early versions. So the server's errors are known by the prototypes seen in use.
const replyPrototypes = new WeakSet<object>();
/** Each copy has its own `sendCommand`, which stands for it here. */
const knownCopies = new WeakSet<object>();

/** Whether the server answered with this error, as opposed to the client or the socket failing. */
export function isServerReply(error: unknown): error is Error {
  for (let type = error; typeof type === "object" && type !== null; type = Object.getPrototypeOf(type)) {
    if (replyPrototypes.has(type)) return true;
  }
  return false;
}

/** For a handshake, when the copy may not be known yet. Redis itself starts its errors with a code. Modules may not. */
export function hasReplyCode(error: unknown): error is Error {
  return /^(ERR|WRONGPASS|NOAUTH|NOPERM|NOPROTO|DENIED) /.test(String((error as Error | undefined)?.message));
}

/** Has the server refuse a command, once for each copy of node-redis, to see what that copy makes of a refusal. */
export async function learnReplyClass(client: Client): Promise<void> {
  if (knownCopies.has(client.sendCommand)) return;
  // The missing argument is noticed before any ACL is consulted, so this needs no right and logs no denial.
  await client.sendCommand(["ECHO"], REPLY_SHAPE).catch((error) => {
    if (!hasReplyCode(error)) throw error;
    const simpleError = Object.getPrototypeOf(error);
    const errorReply = Object.getPrototypeOf(simpleError);
    // A wrapper may have changed the error. Taking `Error` itself would let a lost connection pass for a reply.
    if ([simpleError, errorReply].some(isBuiltInError)) return;
    replyPrototypes.add(errorReply);
    knownCopies.add(client.sendCommand);
  });
}

// Not by identity, since a test runner's sandbox has an `Error` of its own.
const isBuiltInError = (prototype: object): boolean => Object.hasOwn(prototype, "message");
