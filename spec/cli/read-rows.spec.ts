import { Readable } from "node:stream";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readRows } from "../../lib/cli/read-rows.js";

async function read(content: string | Buffer, chunkSize = 3, encoding?: string) {
  const bytes = Buffer.from(content);
  const chunks = [];
  for (let start = 0; start < bytes.length; start += chunkSize) chunks.push(bytes.subarray(start, start + chunkSize));
  const rows = [];
  for await (const row of readRows(Readable.from(chunks), encoding)) rows.push(row);
  return rows;
}

const [a, b] = [{ name: 'Zoë "}\\ 🎉' }, { list: [{}, []] }];
const lines = `${JSON.stringify(a)}\n\n${JSON.stringify(b)}\n`;
const utf16 = (text: string) => Buffer.from(text, "utf16le");

describe("files as people save them", () => {
  it.each<[string, string | Buffer]>([
    ["plain", lines],
    ["with a byte-order mark", `\ufeff${lines}`],
    ["with CRLF", lines.replaceAll("\n", "\r\n")],
    ["with CR", lines.replaceAll("\n", "\r")],
    ["with no last line end", lines.trimEnd()],
    ["joined end to end", lines.replace("\n\n", "\n\n\ufeff")],
    ["UTF-16 LE", utf16(`\ufeff${lines}`)],
    ["UTF-16 BE", utf16(`\ufeff${lines}`).swap16()],
    ["UTF-16 LE with no mark", utf16(lines)],
    ["UTF-16 BE with no mark", utf16(lines).swap16()],
    ["an array", `[${JSON.stringify(a)},\n\n${JSON.stringify(b)},\n]`],
  ])("%s", async (_, content) => {
    expect(await read(content)).toEqual([
      { line: 1, value: a },
      { line: 3, value: b },
    ]);
  });

  it.each(["", "\n", "[]", "\ufeff"])("finds no rows in %j", async (content) =>
    expect(await read(content)).toEqual([]),
  );

  it("reads a legacy code page only when told which", async () => {
    const content = Buffer.from('{}\n{"name":"Zo\xeb"}', "latin1");
    await expect(read(content, 1000)).rejects.toThrow(/^line 2: this is not UTF-8.*--encoding/);
    expect((await read(content, 3, "windows-1252"))[1]?.value).toEqual({ name: "Zoë" });
  });

  it("agrees with JSON.parse however the text is laid out and cut", async () => {
    const documents = fc.array(fc.dictionary(fc.string({ unit: "grapheme" }), fc.jsonValue()));
    await fc.assert(
      fc.asyncProperty(documents, fc.nat(2), fc.integer({ min: 1, max: 50 }), async (values, indent, size) => {
        const text = JSON.stringify(values, null, indent);
        expect((await read(text, size)).map(({ value }) => value)).toEqual(JSON.parse(text));
      }),
      { seed: 1 },
    );
  });
});

it.each<[string | Buffer, RegExp]>([
  ['{}\n{"a":1\n{}\n{}', /^line 2: .*closing bracket/],
  ['{}\n{"a":"b}\n{}', /^line 2: a string has no closing quote/],
  ['{}\n{"a":', /^line 2: the file ends in the middle/],
  ["[{},\n{}", /^line 2: .*closing \]/],
  ['[{\n"a":1,\n}]', /^line 3: the row is not valid JSON/],
  ['{"password": hunter2}', /^line 1: password: is not a JSON value(?!.*hunter2)/],
  ['[{"a": "x: y", "b": null,\n"score": -Infinity}]', /^line 2: score: is not a JSON value/],
  ["name,age\nAnn,3", /^line 1: expected a document/],
  ["[{},\n[1]]", /^line 2: expected a document/],
  [Buffer.from("fffe00007b000000", "hex"), /UTF-32/],
  [Buffer.from("1f8b0800", "hex"), /compressed/],
])("names the line of a fault in %j", (content, message) => expect(read(content)).rejects.toThrow(message));
