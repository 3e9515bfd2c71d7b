// These need a server that was built with TLS. On any other, the file fails as it starts.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { freePort } from "../../lib/testing/launch.js";
import { database, failureOf, models, ownServer, scratchFolder } from "./servers.js";

const folder = scratchFolder();
const [cert, key] = [join(folder, "cert.pem"), join(folder, "key.pem")];
const request = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=spec -addext subjectAltName=IP:127.0.0.1";
execFileSync("openssl", [...request.split(" "), "-out", cert, "-keyout", key], { stdio: "ignore" });
const port = await freePort();
const files = ["--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-cert-file", cert];
const secure = await ownServer({ args: ["--tls-port", String(port), ...files] });
const tls = { ca: readFileSync(cert), cert: readFileSync(cert), key: readFileSync(key) };

it("works with a private authority and a client certificate", async () => {
  await database({ models, url: `rediss://127.0.0.1:${port}`, tls }).notes.save({ id: "1", name: "a" });
  expect(await secure.redis("HGET", "note:1", "name")).toBe("a");
});

it("refuses a certificate that it does not trust", async () => {
  const error = await failureOf(database({ models, url: `rediss://127.0.0.1:${port}` }).notes.get("1"));
  expect(error.message).toMatch(/TLS handshake.*self.signed/);
});

it("does not fall back to plain text when the URL lacks its s", async () => {
  expect((await failureOf(database({ models, url: secure.url, tls }).notes.get("1"))).message).toContain("rediss://");
});
