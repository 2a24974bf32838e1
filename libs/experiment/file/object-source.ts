import { type Path, Source, type SourceCopy } from "./source.js";
import type { TraceFiles } from "./trace-files.js";

/** An experiment that a program made. It is copied, so later changes to the object do not reach a run. */
export class ObjectSource extends Source {
  readonly data: unknown;

  constructor(experiment: unknown, folder: string, traces?: TraceFiles) {
    super("experiment", folder, traces);
    if (Array.isArray(experiment)) throw new Error("a list is no experiment; give the keys duration, slices and nodes");
    this.data = plainCopy(experiment, []);
  }

  protected get given(): SourceCopy["given"] {
    return { data: this.data };
  }

  protected placed(_: Path, cause: string): Error {
    return new Error(cause);
  }
}

/** Refuses what a file cannot hold, which JSON would change or drop unnoticed. A key that is undefined is left out. */
export function plainCopy(value: unknown, path: Path, parents: readonly unknown[] = []): unknown {
  const fault = (cause: string): Error => new Error(path.length > 0 ? `${path.join(".")}: ${cause}` : cause);
  if (typeof value === "number" && !Number.isFinite(value)) throw fault(`${value} is no finite number; give one`);
  if (value === undefined || value === null || ["string", "number", "boolean"].includes(typeof value))
    return value ?? null;
  if (parents.includes(value)) throw fault("it holds itself; give a copy");
  const copy = (own: unknown, key: PropertyKey): unknown => plainCopy(own, [...path, key], [...parents, value]);
  if (Array.isArray(value)) return Array.from(value, copy);
  const kind = Object.prototype.toString.call(value).slice("[object ".length, -1);
  if (kind !== "Object")
    throw fault(`a ${kind} is no plain value; give an object, a list, text, a number or a boolean`);
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, own]) => (own === undefined ? [] : [[key, copy(own, key)]])),
  );
}
