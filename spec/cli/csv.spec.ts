import { Readable } from "node:stream";
import { geoPoint, JsonModel } from "redis-zod-om";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import type { ImportFlags } from "../../lib/cli/data-commands.js";
import { readFile } from "../../lib/cli/read-file.js";
import { internalsOf } from "../../lib/internals.js";
import { Importer, Sheet } from "../../lib/tools.js";
import { deployment } from "../migrate/support.js";

/** Imports a file into a new database, and returns its documents in the order of their ids. */
async function load(shape: z.ZodRawShape, content: string | Buffer, flags: ImportFlags = {}, chunkSize = 5) {
  const { db } = deployment().start(new JsonModel("item", z.object(shape)));
  const internals = internalsOf(db);
  const options = { model: undefined, existing: "fail", ignoreUnknown: false, ...flags } as const;
  const bytes = Buffer.from(content);
  const chunks = [];
  for (let start = 0; start < bytes.length; start += chunkSize) chunks.push(bytes.subarray(start, start + chunkSize));
  const newSheet = () => new Sheet(internals.stores.get("items")!.table, options);
  await new Importer(internals, options).write(readFile("-", Readable.from(chunks), flags, newSheet), () => {});
  const found = await db.items.getMany(["a", "b", "c"]);
  return found.filter((document) => document !== null);
}

const quoted = (text: string) => `"${text.replaceAll('"', '""')}"`;

async function cell(schema: z.ZodType, text: string, flags?: ImportFlags, delimiter = ",") {
  const [document] = await load({ value: schema }, `id${delimiter}value\na${delimiter}${quoted(text)}\n`, flags, 100);
  return document?.value;
}

describe("files as spreadsheets save them", () => {
  const shape = { fullName: z.string(), price: z.number(), active: z.boolean() };
  const plain = 'id,fullName,price,active\na,"Zoë, ""€""\nX",1.5,true\nb,007,-2,false\n';
  const semicolons = 'id;fullName;price;active\na;"Zoë, ""€""\nX";1,5;WAHR\nb;007;-2;FALSCH\n';
  const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, "utf16le");
  const windows = Buffer.from(plain.replace("€", "\x80"), "latin1");

  it.each<[string, string | Buffer, ImportFlags?]>([
    ["plain", plain],
    ["a byte-order mark", `\ufeff${plain}`],
    ["UTF-16 with tabs", utf16(semicolons.replaceAll(";", "\t"))],
    ["UTF-16 BE", utf16(plain).swap16()],
    ["Windows-1252", windows, { encoding: "windows-1252" }],
    ["semicolons and decimal commas", semicolons],
    ["a sep= line", `sep=~\r\n${semicolons.replaceAll(";", "~")}`],
    ["a named delimiter", semicolons.replaceAll(";", "~"), { delimiter: "~" }],
    ["CRLF", plain.replace(/(?<=e)\n/g, "\r\n")],
    ["CR, and no last line end", plain.replace(/(?<=e)\n/g, "\r").trimEnd()],
    ["a header in other spellings", plain.replace(/.*/, ' ID,"Full\nName ",PRICE ,Active')],
    ["a title", `Price,,,\nAs of 5" May, 2024\n,,,\n\n${plain}`],
    ["empty rows", `\n${plain.replace("\nb", "\n,,,\n\n \nb")},,,\n\x1a`],
    ["empty columns", plain.replace(/(?<=e)\n/g, ",,\n")],
    ["TRUE and FALSE", plain.replace("true", "TRUE").replace("false", "FALSE")],
    ["the header again", plain.replace("\nb", "\n\ufeffid,fullName,price,active\nb")],
    ["spaces after commas", plain.replace(/,(?! )/g, ", ")],
    ["spaces after commas, but not before quotes", plain.replace(/,(?![ "])/g, ", ")],
    ["a wide title", `a,b,c,d\n${plain}`, { headerLine: 2 }],
    ["a footer", `${plain}Total "all"`, { lastLine: 4 }],
    [
      "other headings",
      plain.replace("fullName,price", "Who,Cost"),
      {
        column: [
          ["who", "fullName"],
          ["3", "price"],
        ],
      },
    ],
    ["an unknown column", plain.replace(/(?<=e)\n/g, ",x\n"), { ignoreUnknown: true }],
    ["a column twice", plain.replace(/(?<=e)\n/g, ",price\n"), { column: [["5", ""]] }],
  ])("%s", async (_, content, flags) => {
    expect(await load(shape, content, flags)).toEqual([
      { id: "a", fullName: 'Zoë, "€"\nX', price: 1.5, active: true },
      { id: "b", fullName: "007", price: -2, active: false },
    ]);
  });

  const header = "id,fullName,price,active\n";
  it.each<[string | Buffer, RegExp]>([
    [windows, /^line 2: this is not UTF-8.*--encoding windows-1252/],
    [Buffer.from(`${header}${"\r\n".repeat(90)}\xeb,,,`, "latin1"), /^line 92: this is not UTF-8/],
    [Buffer.from("504b0304", "hex"), /workbook.*CSV/],
    ["a,Ann,1,true\n", /^line 1: found no header.*fullName/],
    [`a,Ann,1,true\n${plain}`, /^line 1: .*--header-line 2/],
    ["Title\nid,fullName,cost\n", /^line 2: column 3, "cost", is not a field.*--column 3=.*--ignore-unknown/],
    ["id,price,Price\n", /^line 1: columns 2 and 3 both fill price.*--column 3=/],
    ["id,,price\na,x,1", /^line 2: column 2 has a value but no heading/],
    [`${header}a,Ann,1,5,true`, /^line 2: the row has 5 cells and the header has 4/],
    [`${header}a,Ann,1,1,`, /^line 2: the row has 5 cells.*--uneven-rows/],
    [`${header}a,Ann,1,true\nTotal,,1,true\n,,,\n`, /^line 3: .*totals.*--last-line 2.*--last-line 3/],
    [`${header}a,Ann`, /^line 2: the row has 2 cells.*--uneven-rows.*--last-line/],
    [`${header}a,"x\r\ny",1,true\r\n\r\nb,Bob,x,true`, /^line 5: Invalid item.*price: expected a number/],
    [`${header}a,Ann,1,true\nb,"hunter2,1,true\n`, /^line 3: a cell has no closing quote(?!.*hunter2)/],
    [`${header}a,hunter2",1,true\n`, /^line 2: a cell has a quote(?!.*hunter2).*--literal-quotes/],
    [`${header}c,Cy,0.5,true\na,Ann,1.234,true\nb,Bob,"2,5",true`, /^line 4: .*--decimal/],
    ["price\n1.234\n", /^line 2: .*--decimal/],
    [`${header}a,Ann,1,true\nGesamtergebnis,,1,true`, /^line 3: .*totals/],
    [`id,price\nc,1\n${plain}`, /^line 1: .*--header-line 1.*--header-line 3/],
    [`id;price\nc;1\n${plain}`, /^line 1: .*--header-line 1.*--header-line 3/],
    [`${header}a,Ann,1,true\nFull name,ID,Price,\n`, /^line 3: .*another table.*--last-line 2.*--header-line 3/],
    [`${",,,\n".repeat(60)}${plain}`, /^line 1: found no header.*--header-line/],
  ])("refuses file %#, and names the line", (content, message) =>
    expect(load(shape, content)).rejects.toThrow(message),
  );

  it("takes short rows, bare quotes and padding when told to", async () => {
    const flags = { unevenRows: true, literalQuotes: true, trim: true };
    const found = await load({ name: z.string(), note: z.string().optional() }, 'id,name,note\na, 5" disk ', flags);
    expect(found).toEqual([{ id: "a", name: '5" disk' }]);
  });

  it("takes a row called Total that is not the last, or that --last-line includes", async () => {
    const names = { name: z.string() };
    expect(await load(names, "name,id\nTotal,a\n\nShell,b")).toHaveLength(2);
    expect(await load(names, "name,id\nTotal,a", { lastLine: 2 })).toEqual([{ id: "a", name: "Total" }]);
  });

  it("takes a row that has a heading among its values", async () => {
    const found = await load({ name: z.string(), label: z.string() }, "id,name,label\na,name,Name\nb,label,name");
    expect(found.map(({ label }) => label)).toEqual(["Name", "name"]);
  });

  it("refuses an option for CSV when the file is JSON, and does not pass it over", async () => {
    const secret = { secret: z.string().optional() };
    const flags = { column: [["secret", ""]] } as const;
    await expect(load(secret, '{"id":"a","secret":"x"}', flags)).rejects.toThrow(/--column is for CSV.*JSON/);
    expect(await load(secret, "", flags)).toEqual([]);
  });

  it("does not choose between fields that are spelt alike", async () => {
    const alike = { userId: z.string().optional(), user_id: z.string().optional() };
    expect(await load(alike, "id,user_id\na,1")).toEqual([{ id: "a", user_id: "1" }]);
    await expect(load(alike, "id,User ID\na,1")).rejects.toThrow(/userId or user_id.*--column 2=userId/);
  });
});

const at = (text: string) => new Date(text);
const paris = { timeZone: "Europe/Paris" };

describe("cells", () => {
  it.each<[z.ZodType, string, unknown, ImportFlags?]>([
    [z.string(), " 007 ", " 007 "],
    [z.string(), "", ""],
    [z.string(), "1.23E+15", "1.23E+15", { allowScientific: true }],
    [z.string().optional(), "", undefined],
    [z.string().nullable(), "", null],
    [z.number().nullable().default(4), " ", 4],
    [z.number().nullable(), "NULL", null, { empty: ["NULL"] }],
    [z.number(), "1.234", 1.234, { decimal: "point" }],
    [z.number(), "0,125", 0.125],
    [z.number(), "1,234.5", 1234.5],
    [z.number(), "−1\u202f234,5", -1234.5],
    [z.number(), "1.234.567", 1234567],
    [z.number(), "1,234", 1234, { decimal: "point" }],
    [z.number(), "1,234", 1.234, { decimal: "comma" }],
    [z.number(), "1.5E-07", 1.5e-7],
    [z.bigint(), "-9007199254740993", -9007199254740993n],
    [z.bigint(), "1.23E+15", 1230000000000000n, { allowScientific: true }],
    [z.coerce.boolean(), "FALSE", false],
    [z.enum(["open", "closed"]), " Open", "open"],
    [z.literal([1, 2]), "2", 2],
    [z.array(z.date()), '["03/04/2024"]', [at("2024-04-03")], { dateOrder: "dmy" }],
    [z.set(z.bigint()), '["9007199254740993"]', new Set([9007199254740993n])],
    [z.union([z.number(), z.string()]), "007", "007"],
    [z.union([z.number(), z.boolean()]), "TRUE", true],
    [z.unknown(), '{"a":1}', { a: 1 }],
    [z.number().transform((n) => n * 2), "2,5", 5],
    [z.string().transform((text) => text.split("|")), "a|b", ["a", "b"]],
    [z.string().transform(Number), "1.234", 1234, { decimal: "comma" }],
    [z.string().pipe(z.coerce.date()), "03/04/2024", at("2024-04-03"), { dateOrder: "dmy" }],
    [z.iso.date(), "03/04/2024", "2024-03-04", { dateOrder: "mdy", ...paris }],
    [z.coerce.number().transform((n) => n * 100), "1.234", 123400, { decimal: "comma" }],
    [z.coerce.number().or(z.literal("none")), "1.234", 1234, { decimal: "comma" }],
    [z.coerce.number().or(z.literal("none")), "none", "none"],
    [z.coerce.number().or(z.coerce.date()), "31/05/2024", at("2024-05-31")],
    [z.literal("n/a").or(z.coerce.boolean()), "FALSE", false],
    [z.preprocess((text) => text, z.coerce.boolean()), "FALSE", false],
    [z.preprocess((text) => text === "no", z.boolean()), "no", true],
    [z.union([z.number(), z.boolean()]).catch(0), "TRUE", true],
    [z.union([z.literal("x"), z.number()]).catch(0), "5", 5],
    [z.number().transform(String).catch("?"), "5", "5"],
    [z.stringbool(), "FALSE", false],
    [z.coerce.string().transform((text) => `(${text})`), "", "()"],
    [z.number().nullable().transform(String), "", "null"],
  ])("case %# is read", async (schema, text, value, flags) => {
    expect(await cell(schema, text, flags)).toEqual(value);
  });

  // As LibreOffice saves them.
  it.each([
    "WAHR FALSCH",
    "VRAI FAUX",
    "VERITAT FALS",
    "SANT FALSKT",
    "SAND FALSK",
    "SANN USANN",
    "TOSI EPÄTOSI",
    "PRAWDA FAŁSZ",
    "PRAVDA NEPRAVDA",
    "IGAZ HAMIS",
    "ADEVĂRAT FALS",
    "DOĞRU YANLIŞ",
    "ΣΩΣΤΌ ΛΆΘΟΣ",
    "ИСТИНА ЛОЖЬ",
    "ІСТИНА БРЕХНЯ",
  ])("reads %s as true and false", async (words) => {
    const [yes, no] = words.split(" ");
    expect(await load({ on: z.boolean() }, `id;on\na;${yes}\nb;${no}`)).toMatchObject([{ on: true }, { on: false }]);
  });

  it.each<[z.ZodType, string, RegExp, string?]>([
    [z.number(), "1,234", /decimals or thousands.*--decimal/],
    [z.number(), "1.234", /decimals or thousands.*--decimal/, ";"],
    [z.number(), "1.234", /decimals or thousands.*--decimal/],
    [z.date(), "25. Dez 2024", /months must be English/],
    [z.int(), "1.000", /decimals or thousands/],
    [z.number().transform(String), "1,234", /--decimal/],
    [z.number(), "1,2,3", /expected a number/],
    [z.number(), "0x10", /expected a number/],
    [z.number(), "50%", /expected a number.*percentage as a plain number/],
    [z.number(), "9007199254740993", /too many digits/],
    [z.array(z.number()), "[9007199254740993]", /too many digits/],
    [z.number(), "1.23E+15", /rounded.*--allow-scientific/],
    [z.bigint(), "1,23E+15", /rounded/],
    [z.string(), "1.23457E+11", /rounded/],
    [z.bigint(), "1.5", /whole number/],
    [z.coerce.number(), "", /is empty/],
    [z.boolean(), "maybe", /true or false/],
    [z.enum(["ab", "AB"]), "Ab", /Invalid option/],
    [z.array(z.string()), "a, b", /expected JSON/],
    [z.coerce.date(), "03/04/2024", /--date-order/],
    [z.string().transform((text) => new Date(text)), "03/04/2024", /--date-order/],
    [z.iso.date(), "2024-05-31 10:00", /without a time/],
    [z.coerce.date().or(z.literal("")), "03/04/2024", /--date-order/],
    [z.iso.date().or(z.literal("")), "03/04/2024", /--date-order/],
    [z.coerce.date().transform(Number), "03/04/2024", /--date-order/],
    [z.array(z.coerce.date()), '["03/04/2024"]', /--date-order/],
    [z.literal(0).or(z.number()), "1,234", /--decimal/],
    [z.int().transform(String), "1.000", /--decimal/],
    [z.coerce.number().transform(String), "", /is empty/],
    [z.coerce.number().or(z.literal("none")), "", /is empty/],
  ])("case %# is refused", async (schema, text, message, delimiter) => {
    const reading = cell(schema, text, {}, delimiter);
    await expect(reading).rejects.toThrow(/^line 2: .*value/);
    await expect(reading).rejects.toThrow(message);
  });

  it("fills nested fields from dotted headings", async () => {
    const shape = {
      home: z.object({ zip: z.string(), at: geoPoint() }).optional(),
      stock: z.record(z.string(), z.number()),
      pay: z.discriminatedUnion("kind", [
        z.object({ kind: z.literal("card"), ref: z.number() }),
        z.object({ kind: z.literal("bank"), ref: z.string(), name: z.string() }),
      ]),
    };
    const text = `id,Home.ZIP,home.at.latitude,home.at.longitude,stock.XL,pay.kind,pay.ref,pay.name
a,01234,1.5,2,3,Card,07,
b,,,,,bank,07,Ann`;
    const home = { zip: "01234", at: { latitude: 1.5, longitude: 2 } };
    expect(await load(shape, text)).toEqual([
      { id: "a", home, stock: { XL: 3 }, pay: { kind: "card", ref: 7 } },
      { id: "b", stock: {}, pay: { kind: "bank", ref: "07", name: "Ann" } },
    ]);
    await expect(load(shape, "home,home.zip\n")).rejects.toThrow("columns 1 and 2 both fill home");
  });
});

describe.each([
  { format: "CSV", read: (text: string, flags?: ImportFlags) => cell(z.date(), text, flags) },
  {
    format: "JSON",
    read: async (value: string, flags?: ImportFlags) =>
      (await load({ value: z.date() }, JSON.stringify({ id: "a", value }), flags))[0]?.value,
  },
])("dates in $format", ({ read }) => {
  it.each<[string, string, ImportFlags?]>([
    ["2024-05-31", "2024-05-31"],
    ["2024-05-31 14:30:00.25+0200", "2024-05-31T12:30:00.250Z"],
    ["31.05.2024", "2024-05-31"],
    ["5/31/2024 12:05 AM", "2024-05-30T22:05Z", paris],
    ["Fri, 31 May 2024 14:30:00 GMT", "2024-05-31T14:30Z", paris],
    ["April 3rd, 2024", "2024-04-03"],
    ["03/04/2024", "2024-04-03", { dateOrder: "dmy" }],
    ["03/04/2024", "2024-03-03T23:00Z", { dateOrder: "mdy", ...paris }],
    ["03-Apr-49", "2049-04-03", { centuryFrom: 1950 }],
    ["3/4/50", "1950-03-04", { dateOrder: "mdy", centuryFrom: 1950 }],
    ["20240531", "2024-05-31", { dateOrder: "ymd" }],
    ["45443", "2024-05-31", { dateNumbers: "excel" }],
    ["45443.5", "2024-05-31T10:00Z", { dateNumbers: "excel", ...paris }],
    ["1717113600", "2024-05-31", { dateNumbers: "seconds" }],
    ["2018-11-04", "2018-11-04T03:00Z", { timeZone: "America/Sao_Paulo" }],
  ])("reads %s as %s", async (text, iso, flags) => expect(await read(text, flags)).toEqual(at(iso)));

  it.each<[string, RegExp, ImportFlags?]>([
    ["03/04/2024", /^line \d: .*value: .*--date-order/],
    ["3/4/24", /--century-from/],
    ["13/04/24", /--date-order/, { centuryFrom: 1950 }],
    ["2024-05-31 14:30", /--time-zone/],
    ["45443", /--date-numbers/],
    ["1717113600000", /--date-numbers milliseconds/, { dateNumbers: "seconds" }],
    ["2024-02-30", /expected a date/],
    ["2024-05-31T25:00Z", /expected a date/],
    ["31/05/2024", /in the order mdy/, { dateOrder: "mdy" }],
    ["2024-03-31 02:30", /skipped/, paris],
    ["2024-10-27 02:30", /twice/, paris],
  ])("refuses %s", (text, message, flags) => expect(read(text, flags)).rejects.toThrow(message));
});

it.each([z.coerce.date(), z.string().pipe(z.coerce.date())])(
  "lets a schema read the dates in JSON, unless an option says how they are written",
  async (value) => {
    const text = '{ "id": "a", "value": "03/04/2024" }';
    expect(await load({ value }, text)).toEqual([{ id: "a", value: new Date("03/04/2024") }]);
    expect(await load({ value }, text, { dateOrder: "dmy" })).toEqual([{ id: "a", value: at("2024-04-03") }]);
  },
);

describe.each([
  { format: "CSV", read: (schema: z.ZodType, value: unknown, flags: ImportFlags) => cell(schema, `${value}`, flags) },
  {
    format: "JSON",
    read: async (schema: z.ZodType, value: unknown, flags: ImportFlags) =>
      (await load({ value: schema }, JSON.stringify({ id: "a", value }), flags))[0]?.value,
  },
])("the date options in $format", ({ read }) => {
  const april = at("2024-04-03");
  const codec = z.codec(z.iso.datetime(), z.date(), { decode: at, encode: (date) => date.toISOString() });

  it.each<[string, z.ZodType, unknown]>([
    ["a coercion before a transform", z.coerce.date().transform(Number), april.getTime()],
    ["a date before a transform", z.date().transform(Number), april.getTime()],
    ["an ISO date before a transform", z.iso.date().transform(at), april],
    ["a codec", codec, april],
    ["a preprocessed date", z.preprocess((value) => value, z.coerce.date()), april],
    ["an ISO date", z.iso.date(), "2024-04-03"],
    ["an ISO date in a union", z.iso.date().or(z.literal("")), "2024-04-03"],
    ["an ISO date with a catch", z.iso.date().catch("2000-01-01"), "2024-04-03"],
    ["an ISO time in whole seconds", z.iso.datetime({ precision: 0 }), "2024-04-03T00:00:00Z"],
  ])("apply to %s", async (_, schema, value) => {
    expect(await read(schema, "03/04/2024", { dateOrder: "dmy" })).toEqual(value);
    expect(await read(schema, 45385, { dateNumbers: "excel" })).toEqual(value);
  });
});
