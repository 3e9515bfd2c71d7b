import { describe, expect, it } from "vitest";
import { z } from "zod";
import { KINDS, setUp } from "../support/database.js";

const person = z.object({ id: z.int().optional(), name: z.string().trim(), age: z.int().optional() });
const newPerson = person.extend({ admin: z.boolean().optional() });
const ann = { name: "ann", admin: true };
const bob = { name: "bob", admin: false };

describe.each(KINDS)("fields of $kind documents that only newer code knows", ({ Model }) => {
  /** Newer code saves `value`, older code makes the change, and newer code reads the result. */
  async function afterChange(
    wrap: (member: typeof person) => z.ZodType,
    value: unknown,
    change: object | ((doc: any) => unknown),
  ) {
    const { docs, namespace } = await setUp(new Model("m", z.object({ value: wrap(newPerson as never) })));
    const older = (await setUp(new Model("m", z.object({ value: wrap(person) })), { namespace })).docs;
    await docs.save({ id: "a", value });
    await older.update("a", change as never);
    return (await docs.getOrThrow("a")).value;
  }
  const list = (member: z.ZodType) => z.array(member);
  const inPlace = (change: (value: any) => unknown) => (doc: any) => {
    change(doc.value);
    return doc;
  };

  it.each<[string, (member: z.ZodType) => z.ZodType, (items: object[]) => unknown]>([
    ["an array", list, (items) => items],
    ["a tuple", (member) => z.tuple([member, member]), (items) => items],
    ["a set", (member) => z.set(member), (items) => new Set(items)],
    ["a map", (member) => z.map(z.string(), member), (items) => new Map(items.map((item: any) => [item.name, item]))],
    ["nested arrays", (member) => z.array(z.array(member)), (items) => [items]],
  ])("do not pass to an element that takes another's place in %s", async (_, wrap, make) => {
    const value = make([{ name: "eve" }, { name: "bob" }]);
    for (const change of [{ value }, () => ({ value })])
      expect(await afterChange(wrap, make([ann, bob]), change)).toEqual(make([{ name: "eve" }, bob]));
  });

  it("stay with an element that is changed in place, wherever it moves", async () => {
    const change = inPlace((members) => {
      members[0].name = " anna ";
      members.reverse().unshift({ name: "eve" });
    });
    expect(await afterChange(list, [ann, bob], change)).toEqual([{ name: "eve" }, bob, { ...ann, name: "anna" }]);
  });

  it("stay with the right one of two elements that look alike", async () => {
    const twin = { ...ann, admin: false };
    expect(
      await afterChange(
        list,
        [ann, twin],
        inPlace((members) => members.shift()),
      ),
    ).toEqual([twin]);
  });

  it("do not follow an object that an earlier update function saw", async () => {
    let captured: object | undefined;
    await afterChange(
      list,
      [{ name: "eve" }],
      inPlace((members) => (captured = members[0])),
    );
    expect(await afterChange(list, [ann], () => ({ value: [captured] }))).toEqual([{ name: "eve" }]);
  });

  it("follow an id that only one element has", async () => {
    const stored = [
      { id: 1, ...ann },
      { id: 2, ...bob },
    ];
    const value = [
      { id: 3, name: "ann" },
      { id: 2, name: "x" },
      { id: 1, name: "anna" },
      { id: 2, name: "y" },
    ];
    expect(await afterChange(list, stored, { value })).toEqual(value.with(2, { ...stored[0]!, name: "anna" }));
  });

  it("follow the key of a map", async () => {
    const change = {
      value: new Map([
        ["b", { name: "bob", age: 3 }],
        ["a", { name: "ann", age: 4 }],
      ]),
    };
    expect(
      await afterChange(
        (member) => z.map(z.string(), member),
        new Map([
          ["a", ann],
          ["b", bob],
        ]),
        change,
      ),
    ).toEqual(
      new Map([
        ["b", { ...bob, age: 3 }],
        ["a", { ...ann, age: 4 }],
      ]),
    );
  });

  it("do not pass to another variant, or to an object with another id", async () => {
    const variants = (member: typeof person) =>
      z.discriminatedUnion("kind", [
        member.extend({ kind: z.literal("staff") }),
        member.extend({ kind: z.literal("guest") }),
      ]);
    const [staff, guest] = [
      { kind: "staff", ...ann },
      { kind: "guest", name: "ann" },
    ];
    expect(await afterChange(variants, staff, { value: guest })).toEqual(guest);
    expect(await afterChange(variants, staff, { "value.age": 3 })).toEqual({ ...staff, age: 3 });
    const [itself, eve] = [(member: z.ZodType) => member, { id: 2, name: "eve" }];
    expect(await afterChange(itself, { id: 1, ...ann }, () => ({ value: eve }))).toEqual(eve);
    expect(await afterChange(itself, { id: 1, ...ann }, { "value.id": 2 })).toEqual({ id: 2, ...ann });
  });

  it("survive an update function inside a plain union", async () => {
    const union = (member: z.ZodType) => z.union([z.string(), member]);
    expect(await afterChange(union, ann, (doc) => ({ value: { ...doc.value, age: 3 } }))).toEqual({ ...ann, age: 3 });
    expect(await afterChange(union, ann, { value: { name: "eve" } })).toEqual({ name: "eve" });
  });
});
