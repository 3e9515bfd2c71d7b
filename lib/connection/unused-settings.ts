import { type ConnectionOptions, urlOf } from "./options.js";
import { parseUrl, type RedisUrl } from "./url.js";

/** Warns of each setting that will have no effect. No warning shows a value. */
export function warnOfUnusedSettings(options: ConnectionOptions): void {
  for (const problem of urlProblems(options))
    process.emitWarning(problem, { type: "RedisOmWarning", code: "UNUSED_SETTING" });
}

function* urlProblems(options: ConnectionOptions): Generator<string> {
  const { client, cluster, sentinel } = options;
  if (client) return;
  const texts = sentinel?.urls ?? (Array.isArray(cluster) ? cluster : [urlOf(options)]);
  const urls = texts.flatMap((text) => parseUrl(text) ?? []);
  const differ = (part: keyof RedisUrl): boolean => new Set(urls.map((url) => url[part] || undefined)).size > 1;

  if (urls.some((url) => url.unusedParameters.length > 0))
    yield "What follows the ? in the Redis URL is not used. Pass such settings in `tls`, or on a `client` of your own";
  if (differ("isSecure"))
    yield "Only some of the URLs are rediss://. The first decides whether documents travel by TLS";
  if (sentinel) return;
  for (const part of ["username", "password"] as const) {
    if (options[part] && urls.some((url) => url[part] && url[part] !== options[part]))
      yield `The option \`${part}\` is not used, because the Redis URL has another`;
  }
  if (differ("username") || differ("password") || differ("database"))
    yield "The cluster's URLs differ in their login or database. Those of the first are used for all nodes";
}
