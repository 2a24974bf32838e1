import { basename, dirname, extname, resolve } from "node:path";
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from "yaml";
import { causeOf } from "#libs/rpc";
import { readTextFile } from "#libs/text-file";
import { type Path, Source, type SourceCopy } from "./source.js";
import type { TraceFiles } from "./trace-files.js";

const SYNTAX_MENDS: Readonly<Record<string, string>> = {
  TAB_AS_INDENT: "YAML is indented with spaces; replace the tab",
  DUPLICATE_KEY: "this key is there twice; remove or rename one",
  MULTIPLE_DOCS: "a file holds one experiment; move the second to a file of its own",
};

/** An experiment's YAML file. A fault has its line and column. */
export class FileSource extends Source {
  readonly data: unknown;
  protected readonly given: SourceCopy["given"];
  private readonly lines = new LineCounter();
  private readonly document: Document;

  constructor(
    private readonly file: string,
    written: string = readTextFile(file),
    folder: string = resolve(dirname(file)),
    traces?: TraceFiles,
  ) {
    super(basename(file, extname(file)), folder, traces);
    this.given = { file, text: written };
    // Text that was pasted from a page has no-break spaces where YAML wants plain ones.
    const text = written.replace(/^[ \u00a0-]+|[:,]\u00a0/gm, (blank) => blank.replaceAll("\u00a0", " "));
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

  protected placed(path: Path, cause: string): Error {
    return this.faultAt(this.offsetOf(path), cause);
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
