/** Reads the JSON Schemas that Pydantic writes. */

import { capitalised, inWords, joined } from "../format";

export interface Schema {
  type?: string;
  title?: string;
  description?: string;
  format?: string;
  /** This is the latest date that a form accepts. */
  formatMaximum?: string;
  /** This is the names of the fields that a form folds away. The dashboard adds this itself. */
  folded?: string[];
  /** This is the zone of a time, if not the room's. The dashboard adds this itself. */
  zone?: string;
  default?: unknown;
  suggested?: unknown;
  const?: unknown;
  enum?: unknown[];
  minimum?: number;
  exclusiveMinimum?: number;
  properties?: Record<string, Schema>;
  required?: string[];
  items?: Schema;
  prefixItems?: Schema[];
  anyOf?: Schema[];
  oneOf?: Schema[];
  discriminator?: { propertyName: string };
  $ref?: string;
}

export type Values = Record<string, unknown>;

const UNITS: Record<string, string> = {
  db_spl: "dB SPL",
  uv2: "µV²",
  sd: "SD",
  g: "g",
  hz: "Hz",
  us: "µs",
  ms: "ms",
  s: "s",
  min: "min",
  h: "h",
  days: "days",
  uv: "µV",
  mv: "mV",
  v: "V",
  mw: "mW",
  db: "dB",
  dbm: "dBm",
  deg: "°",
  c: "°C",
  mb: "MB",
  ppm: "ppm",
  percent: "%",
};

export const fieldsOf = (schema: Schema | null) => Object.keys(schema?.properties ?? {});

/** Returns the values that a new item starts with, where they are safer than the API's defaults. */
export function suggestedValues(schema?: Schema): Values {
  const fields = Object.entries(schema?.properties ?? {});
  return Object.fromEntries(
    fields.flatMap(([name, { suggested }]) => (suggested === undefined ? [] : [[name, suggested]])),
  );
}

/** Follows a reference into `root`, and takes null out of a choice. */
export function resolve(schema: Schema, root: object): Schema & { nullable?: boolean } {
  const { $ref, anyOf, ...own } = schema;
  if ($ref) {
    const steps = $ref.split("/").slice(1);
    const target = steps.reduce((node, step) => (node as Values)[step] as object, root);
    // The target's title is the name of a class.
    return { ...resolve(target, root), title: undefined, ...own };
  }
  if (!anyOf) return schema;
  const [first = {}] = anyOf.filter((choice) => choice.type !== "null");
  return { ...resolve(first, root), ...own, nullable: anyOf.some(({ type }) => type === "null") };
}

/** Returns the alternatives of a discriminated union, by their tags. */
export function variants(schema: Schema, root: object): Map<string, Schema> {
  const tag = schema.discriminator?.propertyName ?? "";
  const choices = (schema.oneOf ?? []).map((choice) => resolve(choice, root));
  return new Map(choices.map((choice) => [String(choice.properties?.[tag]?.const), choice]));
}

/** Returns a field's label and unit. Every quantity's name ends in its unit. */
export function caption(name: string, schema: Schema): { label: string; unit?: string } {
  // A schedule's `days` are weekdays, and no quantity.
  const units = name === "days" ? [] : Object.keys(UNITS);
  const ending = units.find((unit) => `_${name}`.endsWith(`_${unit}`));
  const generated = !schema.title || schema.title.toLowerCase() === name.replaceAll("_", " ");
  const stem = ending ? name.slice(0, -ending.length - 1) || "reading" : name;
  const label = generated ? capitalised(inWords(stem)) : (schema.title ?? name);
  return { label, unit: ending && UNITS[ending] };
}

export const pathInWords = (path: string[]) =>
  path.map((key) => caption(key, {}).label).join(" › ");

/** Returns a copy of a schema with other words for some of its fields. */
export function reworded(schema: Schema, changes: Record<string, Schema>): Schema {
  const fields = Object.entries(schema.properties ?? {});
  const changed = fields.map(([name, field]) => [name, { ...field, ...changes[name] }]);
  return { ...schema, properties: Object.fromEntries(changed) };
}

/** Returns every field but the id. An emptied one gets its default, or null if it may be. */
export function replacing(schema: Schema, values: Values): Values {
  const fields = Object.entries(schema.properties ?? {}).filter(([name]) => name !== "id");
  function sent(name: string, field: Schema) {
    if (values[name] === null && field.anyOf?.some(({ type }) => type === "null")) return null;
    return values[name] ?? (schema.required?.includes(name) ? undefined : (field.default ?? null));
  }
  return Object.fromEntries(fields.map(([name, field]) => [name, sent(name, field)]));
}

/** Returns the first of `stem`-1, `stem`-2, ... that is free. */
export function freeId(stem: string, taken: { id: string }[]): string {
  let number = 1;
  while (taken.some(({ id }) => id === `${stem}-${number}`)) number++;
  return `${stem}-${number}`;
}

/** Text that is no number goes to the server as it is, which then says what is wrong. */
export function parse(text: string, schema: Schema): unknown {
  const trimmed = text.trim();
  if (!trimmed) return undefined;
  if (schema.type === "array") {
    const itemAt = (index: number) => schema.prefixItems?.[index] ?? schema.items ?? {};
    return trimmed.split(",").map((item, index) => parse(item, itemAt(index)));
  }
  if (schema.type === "object") return fromJson(trimmed);
  const numeric = schema.type === "number" || schema.type === "integer";
  return numeric && Number.isFinite(Number(trimmed)) ? Number(trimmed) : trimmed;
}

function fromJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export function written(value: unknown): string {
  if (Array.isArray(value)) return value.join(", ");
  return value && typeof value === "object" ? JSON.stringify(value) : String(value ?? "");
}

/** Names those of these fields that differ from their defaults, each with its value. */
export function settingsInWords(schema: Schema, values: Values, names = fieldsOf(schema)): string {
  const parts = names.map((name) => {
    const [field = {}, value] = [schema.properties?.[name], values[name]];
    if (value == null || written(value) === written(field.default)) return null;
    const { label, unit } = caption(name, field);
    const isPlain = [value].flat().every((each) => typeof each !== "object");
    return joined([label, isPlain && value !== true && written(value), isPlain && unit], " ");
  });
  return joined(parts, " · ");
}
