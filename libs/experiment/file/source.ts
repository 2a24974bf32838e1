import { resolve } from "node:path";
import type { z } from "zod";
import { causeOf } from "#libs/rpc";
import { type ReadTraces, TraceFiles } from "./trace-files.js";
import { suggest } from "./values.js";

export type Path = readonly PropertyKey[];

/** Begins the path of what a controller sent, which has no place in the experiment. */
export const ACTION: unique symbol = Symbol("action");

const KINDS: Readonly<Record<string, string>> = {
  object: "keys with values",
  record: "names, each with its keys",
  array: "a list",
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
};

/** All that another process needs to make the same plans, whatever becomes of the files meanwhile. */
export interface SourceCopy {
  readonly given: { readonly file: string; readonly text: string } | { readonly data: unknown };
  readonly folder: string;
  readonly traces: ReadTraces;
}

/** An experiment as it was given, which can say where in it a fault is. */
export abstract class Source {
  abstract readonly data: unknown;
  protected abstract readonly given: SourceCopy["given"];

  constructor(
    /** For an experiment that gives none. */
    readonly name: string,
    private readonly folder: string,
    readonly traces: TraceFiles = new TraceFiles(),
  ) {}

  copy(): SourceCopy {
    return { given: this.given, folder: this.folder, traces: this.traces.copy() };
  }

  /** Files that an experiment names lie beside it. */
  beside(name: string): string {
    return resolve(this.folder, name);
  }

  fault(path: Path, cause: string): Error {
    return this.faultWithin(path, [], cause);
  }

  /** Puts the place before whatever `work` throws. */
  at<T>(path: Path, work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw this.fault(path, causeOf(error));
    }
  }

  /** `data` is the file's, or the part at `base`, with any values replaced. */
  parse<Schema extends z.ZodType>(schema: Schema, data: unknown, base: Path = []): z.output<Schema> {
    const parsed = schema.safeParse(data, { error: explain });
    if (parsed.success) return parsed.data;
    const issues = parsed.error.issues.flatMap(withinMappings);
    // A misspelt key also leaves the right one missing.
    const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
    const path = [...base, ...(issue?.path ?? [])];
    if (issue?.code !== "unrecognized_keys") throw this.fault(path, issue?.message ?? "");
    throw this.faultWithin(path, issue.keys.slice(0, 1), issue.message);
  }

  /** Names `path`, and points at the place of `below` in it. */
  private faultWithin(path: Path, below: Path, cause: string): Error {
    const keys = path.filter((key) => key !== ACTION);
    const text = keys.length > 0 ? `${keys.join(".")}: ${cause}` : cause;
    return path[0] === ACTION ? new Error(text) : this.placed([...path, ...below], text);
  }

  /** Puts the place of `path` before the cause. */
  protected abstract placed(path: Path, cause: string): Error;
}

/** Where a value may be of several kinds and is a mapping, the faults that matter are those within it. */
function withinMappings(issue: z.core.$ZodIssue): z.core.$ZodIssue[] {
  const isWithin = ({ code, path }: z.core.$ZodIssue): boolean =>
    code === "unrecognized_keys" || typeof path[0] === "string";
  const inner = issue.code === "invalid_union" ? issue.errors.find((own) => own.some(isWithin)) : undefined;
  return inner?.map((own) => ({ ...own, path: [...issue.path, ...own.path] })) ?? [issue];
}

function explain(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return "it is missing; add it";
  if (issue.input === null) return "it has no value; give one, or leave it out";
  switch (issue.code) {
    case "invalid_type":
      if (typeof issue.input === "string" && /^(-?[\d.]+|true|false)$/.test(issue.input))
        return `${JSON.stringify(issue.input)} is text; give ${KINDS[issue.expected] ?? issue.expected}, without quotes`;
      return `${JSON.stringify(issue.input).slice(0, 60)} will not do; give ${KINDS[issue.expected] ?? issue.expected}`;
    case "invalid_value":
      return `${JSON.stringify(issue.input)} is not known; ${suggest(String(issue.input), issue.values.map(String))}`;
    case "invalid_key":
      return issue.issues[0]?.message;
    case "invalid_union":
      return "give a single value";
    case "too_small":
      return issue.origin === "array" || issue.origin === "string" ? "it is empty" : `give at least ${issue.minimum}`;
    case "too_big":
      return `give at most ${issue.maximum}${issue.origin === "string" ? " characters" : ""}`;
    default:
      return undefined;
  }
}
