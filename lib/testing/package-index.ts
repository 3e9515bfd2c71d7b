import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { explain } from "./start-error.js";
import type { Wheel } from "./wheels.js";

const PAGE_TIMEOUT_MS = 30_000;
const FILE_TIMEOUT_MS = 600_000;

/** The Python package index to ask. It may carry a login, so only its `host` may be shown. */
export function packageIndex(): URL {
  const url = process.env.PIP_INDEX_URL || "https://pypi.org/simple";
  if (!URL.canParse(url)) throw new Error("PIP_INDEX_URL is not a URL");
  return new URL(url.replace(/\/*$/, "/"));
}

/** Looks a file up in a "simple" index (PEP 503) and downloads it. The caller checks the bytes. */
export async function fetchFromIndex(wheel: Wheel, index: URL): Promise<Uint8Array> {
  try {
    const page = await get(new URL(`${wheel.project.name}/`, index), index, "text/html", PAGE_TIMEOUT_MS);
    const link = [...(await page.text()).matchAll(/href=["']([^"'#]+)/g)]
      .map(([, href = ""]) => href.replaceAll("&amp;", "&"))
      .find((href) => href.split("?")[0]?.endsWith(wheel.file));
    if (!link) throw new Error(`it does not list ${wheel.file}`);
    const file = await get(new URL(link, page.url), index, "*/*", FILE_TIMEOUT_MS);
    return new Uint8Array(await file.arrayBuffer());
  } catch (cause) {
    throw new Error(`the download from ${index.host} failed: ${explain(cause)}`, { cause });
  }
}

async function get(url: URL, index: URL, accept: string, timeoutMs: number): Promise<Response> {
  const headers: Record<string, string> = { accept };
  // `fetch` refuses a login inside a URL, and the index's login is not for other hosts.
  if (index.username && url.origin === index.origin) {
    const login = decodeURIComponent(`${index.username}:${index.password}`);
    headers.authorization = `Basic ${Buffer.from(login).toString("base64")}`;
  }
  const address = Object.assign(new URL(url), { username: "", password: "" });
  const response = await fetch(address, { headers, signal: AbortSignal.timeout(timeoutMs) });
  if (response.ok) return response;
  await response.body?.cancel();
  throw new Error(`HTTP ${response.status}`);
}

/** Downloads with pip, which knows of proxies, certificates and mirrors that Node does not. It runs no package code. */
export async function fetchWithPip(wheel: Wheel, folder: string): Promise<Uint8Array> {
  const { name, python } = wheel.project;
  const [, version, ...tags] = wheel.file.replace(/\.whl$/, "").split("-");
  const target = ["--only-binary", ":all:", "--python-version", python, "--platform", tags.at(-1) ?? ""];
  const manner = ["--no-deps", "--no-input", "--no-cache-dir", "--disable-pip-version-check", "--retries", "1"];
  const args = ["-m", "pip", "download", ...target, ...manner, "--dest", folder, `${name}==${version}`];
  await promisify(execFile)("python3", args, { cwd: folder, timeout: FILE_TIMEOUT_MS });
  return readFile(join(folder, wheel.file));
}
