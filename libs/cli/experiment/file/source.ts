import { dirname, resolve } from "node:path";
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from "yaml";
import type { z } from "zod";
import { causeOf } from "#libs/rpc";
import { readTextFile } from "../../text-file.js";
import { suggest } from "./values.js";

export type Path = readonly PropertyKey[];

const KINDS: Readonly<Record<string, string>> = {
  object: "keys with values",
  record: "names, each with its keys",
  array: "a list",
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
};

const SYNTAX_MENDS: Readonly<Record<string, string>> = {
  TAB_AS_INDENT: "YAML is indented with spaces; replace the tab",
  DUPLICATE_KEY: "this key is there twice; remove or rename one",
  MULTIPLE_DOCS: "a file holds one experiment; move the second to a file of its own",
};

/** An experiment file, which can say where in it a fault is. */
export class Source {
  readonly data: unknown;
  private readonly lines = new LineCounter();
  private readonly document: Document;

  constructor(readonly file: string) {
    // Text that was pasted from a page has no-break spaces where YAML wants plain ones.
    const text = readTextFile(file).replace(/^[ \u00a0-]+|[:,]\u00a0/gm, (blank) => blank.replaceAll("\u00a0", " "));
    this.document = parseDocument(text, { lineCounter: this.lines, merge: true, prettyErrors: false });
    const [error] = [...this.document.errors, ...this.document.warnings];
    if (error) throw this.faultAt(error.pos[0], SYNTAX_MENDS[error.code] ?? `${error.message}; mend the YAML`);
    visit(this.document, {
      Scalar: (_, { value, range }) => {
        if (typeof value === "string" && value.includes("\ufffd"))
          throw this.faultAt(range?.[0] ?? 0, "this text is not UTF-8; save the file as UTF-8");
      },
    });
    try {
      this.data = this.document.toJS();
      JSON.stringify(this.data);
    } catch (cause) {
      throw new Error(`${file}: ${causeOf(cause).slice(0, 200)}; mend the YAML's aliases`, { cause });
    }
    if (!isMap(this.document.contents))
      throw new Error(`${file} holds no experiment; it needs the keys duration, slices and nodes`);
  }

  /** Files that an experiment names lie beside it. */
  beside(name: string): string {
    return resolve(dirname(this.file), name);
  }

  fault(path: Path, cause: string): Error {
    return this.faultAt(this.offsetOf(path), path.length > 0 ? `${path.join(".")}: ${cause}` : cause);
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
    const { issues } = parsed.error;
    // A misspelt key also leaves the right one missing.
    const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
    const path = [...base, ...(issue?.path ?? [])];
    if (issue?.code !== "unrecognized_keys") throw this.fault(path, issue?.message ?? "");
    const where = path.length > 0 ? `${path.join(".")}: ` : "";
    throw this.faultAt(this.offsetOf([...path, ...issue.keys.slice(0, 1)]), where + issue.message);
  }

  /** Of the last key on the path that the file has. */
  private offsetOf(path: Path): number {
    let node: unknown = this.document.contents;
    let offset = this.document.contents?.range?.[0] ?? 0;
    for (const step of path) {
      if (isAlias(node)) node = node.resolve(this.document);
      const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && `${key.value}` === step) : undefined;
      const found: unknown = isSeq(node) ? node.items[Number(step)] : pair?.key;
      if (!isNode(found)) break;
      offset = found.range?.[0] ?? offset;
      node = pair ? pair.value : found;
    }
    return offset;
  }

  private faultAt(offset: number, cause: string): Error {
    const { line, col } = this.lines.linePos(offset);
    return new Error(`${this.file}, line ${line}, column ${col}: ${cause}`);
  }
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
      return issue.discriminator ? "give udp, voice, tcp, ping or command" : "give a single value";
    case "too_small":
      return issue.origin === "array" || issue.origin === "string" ? "it is empty" : `give at least ${issue.minimum}`;
    case "too_big":
      return `give at most ${issue.maximum}${issue.origin === "string" ? " characters" : ""}`;
    default:
      return undefined;
  }
}
