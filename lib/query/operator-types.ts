import type { GeoPoint } from "../model/geo-point.js";
import type { Collection } from "../model/paths.js";
import type { Condition } from "./condition.js";

export interface EqualityOperators<Value> {
  /**
   * The field has this value.
   *
   * @example c.status.eq("open")
   */
  eq(value: Value): Condition;
  /**
   * The field does not have this value. That includes documents without the field.
   *
   * @example c.status.ne("closed")
   */
  ne(value: Value): Condition;
}

export interface ListOperators<Value> extends EqualityOperators<Value> {
  /**
   * The field has one of these values. An empty list matches nothing.
   *
   * @example c.status.in(["open", "pending"])
   */
  in(values: Collection<Value>): Condition;
  /**
   * The field has none of these values. That includes documents without the field.
   *
   * @example c.status.notIn(["closed", "spam"])
   */
  notIn(values: Collection<Value>): Condition;
}

export interface StringOperators<Value> extends ListOperators<Value> {
  /**
   * The string starts with this text.
   *
   * @example c.sku.startsWith("AB-")
   */
  startsWith(text: string): Condition;
  /**
   * The string ends with this text.
   *
   * @example c.email.endsWith("@example.com")
   */
  endsWith(text: string): Condition;
  /**
   * The string has this text anywhere in it.
   *
   * @example c.name.includes("son")
   */
  includes(text: string): Condition;
  /**
   * The whole string fits a pattern. `*` is any text, `?` is one character, and a backslash escapes the next.
   *
   * @example c.sku.like("AB-??-*")
   */
  like(pattern: string): Condition;
  /**
   * The string comes after this text, in the order in which the field sorts.
   *
   * @example c.sku.gt("B")
   */
  gt(text: string): Condition;
  /**
   * The string is this text or comes after it, in the order in which the field sorts.
   *
   * @example c.sku.gte("B")
   */
  gte(text: string): Condition;
  /**
   * The string comes before this text, in the order in which the field sorts.
   *
   * @example c.sku.lt("M")
   */
  lt(text: string): Condition;
  /**
   * The string is this text or comes before it, in the order in which the field sorts.
   *
   * @example c.sku.lte("M")
   */
  lte(text: string): Condition;
  /**
   * The string is from `min` to `max`, both included, in the order in which the field sorts.
   *
   * @example c.sku.between("A", "B")
   */
  between(min: string, max: string): Condition;
}

export interface RangeOperators<Value> extends ListOperators<Value> {
  /**
   * The number is greater than this, or the date is later.
   *
   * @example c.age.gt(30)
   */
  gt(value: Value): Condition;
  /**
   * The number or date is at least this.
   *
   * @example c.age.gte(18)
   */
  gte(value: Value): Condition;
  /**
   * The number is less than this, or the date is earlier.
   *
   * @example c.dueAt.lt(new Date())
   */
  lt(value: Value): Condition;
  /**
   * The number or date is at most this.
   *
   * @example c.price.lte(20)
   */
  lte(value: Value): Condition;
  /**
   * The number or date is from `min` to `max`, both included.
   *
   * @example c.age.between(18, 65)
   */
  between(min: Value, max: Value): Condition;
}

export interface ArrayOperators<Element> {
  /**
   * The array or set has this element.
   *
   * @example c.skills.contains("drums")
   */
  contains(value: Element): Condition;
  /**
   * The array or set has at least one of these elements.
   *
   * @example c.skills.containsAny(["drums", "bass"])
   */
  containsAny(values: Collection<Element>): Condition;
  /**
   * The array or set has every one of these elements.
   *
   * @example c.skills.containsAll(["drums", "bass"])
   */
  containsAll(values: Collection<Element>): Condition;
}

export interface ElementOperators<Element> {
  /**
   * One element meets the whole condition.
   *
   * @example c.variants.some((v) => and(v.size.eq("L"), v.price.lt(20)))
   */
  some(filter: (element: Element) => Condition): Condition;
  /**
   * The array or set has no element, or is null or absent.
   *
   * @example c.tags.isEmpty()
   */
  isEmpty(): Condition;
}

export interface RecordOperators<Entry> {
  /**
   * The value under a key.
   *
   * @example c.attributes.at("colour").eq("red")
   */
  at(key: string): Entry;
  /**
   * The record has this key.
   *
   * @example c.attributes.hasKey("colour")
   */
  hasKey(key: string): Condition;
}

/** Each takes text as a person types it. Text without any word matches nothing. */
export interface TextOperators {
  /**
   * All the words, in any order and any form: "run" finds "running".
   *
   * @example c.bio.matches("running shoes")
   */
  matches(text: string): Condition;
  /**
   * The words as given, in order, with at most `slop` other words among them. The default is 0.
   *
   * @example c.bio.matchesPhrase("red shoes", { slop: 1 })
   */
  matchesPhrase(text: string, options?: { slop?: number }): Condition;
  /**
   * For each word given, a word that starts with it.
   *
   * @example c.title.matchesPrefix("spid")
   */
  matchesPrefix(text: string): Condition;
  /**
   * For each word given, a word at most `distance` edits from it. The default is 1.
   *
   * @example c.title.matchesFuzzy("spidermen", 2)
   */
  matchesFuzzy(text: string, distance?: 1 | 2 | 3): Condition;
}

export type DistanceUnit = "m" | "km" | "mi" | "ft";

export interface GeoOperators {
  /**
   * The point is at most `radius` from `center`.
   *
   * @example c.location.within({ longitude: -1.55, latitude: 53.8 }, 10, "km")
   */
  within(center: GeoPoint, radius: number, unit: DistanceUnit): Condition;
  /**
   * The point is inside a polygon. Edges are straight lines in longitude and latitude, and count as inside.
   *
   * @example c.location.withinPolygon([northWest, northEast, southEast, southWest])
   */
  withinPolygon(corners: readonly GeoPoint[]): Condition;
}

export interface PolygonOperators {
  /**
   * The polygon has this point inside it.
   *
   * @example c.zone.containsPoint({ longitude: -1.55, latitude: 53.8 })
   */
  containsPoint(point: GeoPoint): Condition;
}

export interface NullOperators {
  /**
   * The field is null or absent.
   *
   * @example c.deletedAt.isNull()
   */
  isNull(): Condition;
  /**
   * The field has a value.
   *
   * @example c.agentId.isNotNull()
   */
  isNotNull(): Condition;
}
