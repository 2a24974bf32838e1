import {
  appendFileSync,
  closeSync,
  copyFileSync,
  cpSync,
  existsSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  realpathSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { causeOf } from "#libs/rpc";
import { csvField, type Field, type Table } from "./tables.js";

const CHUNK_CHARACTERS = 1 << 16;
const COPIED_BYTES = 1 << 20;

/** A file that grows. */
interface Tail {
  unwritten: string;
  /** Its size at the last commit. */
  committedBytes: number;
}

/** A CSV file of another folder. */
export interface TableFile {
  readonly path: string;
  readonly heading: string;
}

/** A results folder. It never holds the results of two commands, and none are overwritten. */
export class ResultsFolder {
  readonly path: string;
  /** The topmost folder that had to be made. */
  private readonly made: string | undefined;
  private readonly tails = new Map<string, Tail>();
  private readonly headings = new Map<string, string>();
  /** By the original's path. */
  private readonly inputs = new Map<string, string>();
  private readonly files = new Map<string, string>();

  /** Without a path, it is results/NAME, with a number if that is taken. */
  constructor(path: string | undefined, name: string) {
    const stem = resolve("results", name.replace(/[^\p{L}\p{N}_-]+/gu, "-").slice(0, 80));
    let chosen = path === undefined ? stem : resolve(path);
    for (let number = 2; path === undefined && existsSync(chosen); number++) chosen = `${stem}-${number}`;
    this.path = chosen;
    try {
      this.made = mkdirSync(chosen, { recursive: true });
    } catch (cause) {
      throw new Error(`cannot make the folder ${chosen}: ${causeOf(cause)}; give another with --out`, { cause });
    }
    if (readdirSync(chosen).length > 0) throw new Error(`${chosen} is not empty; give another folder, or remove it`);
  }

  write(name: string, content: string | Buffer): void {
    writeFileSync(this.place(name), content);
  }

  /** Returns the copy's name. */
  keepInput(file: string): string {
    const known = this.inputs.get(file);
    if (known) return known;
    let name = `inputs/${basename(file)}`;
    for (let number = 2; existsSync(join(this.path, name)); number++) name = `inputs/${number}-${basename(file)}`;
    copyFileSync(file, this.place(name));
    this.inputs.set(file, name);
    return name;
  }

  /** As `keepInput`, for a file or folder whose own name must stay. */
  keepFiles(path: string): string {
    const known = this.files.get(path);
    if (known) return known;
    let name = `inputs/files/${basename(path)}`;
    for (let number = 2; existsSync(join(this.path, name)); number++) name = `inputs/files-${number}/${basename(path)}`;
    const filter = (source: string): boolean => {
      const found = lstatSync(source);
      return found.isFile() || found.isDirectory() || found.isSymbolicLink();
    };
    cpSync(realpathSync(path), this.place(name), { recursive: true, verbatimSymlinks: true, filter });
    this.files.set(path, name);
    return name;
  }

  /** Adds rows to NAME.csv, each after the `keys` that say which run it is of. */
  append(name: string, keys: ReadonlyMap<string, Field>, { columns, rows }: Table): void {
    const file = `${name}.csv`;
    const lead = Array.from(keys.values(), (key) => `${csvField(key)},`).join("");
    if (!this.tails.has(file)) this.beginTable(file, `${[...keys.keys(), ...columns].map(csvField).join(",")}\n`);
    let text = "";
    for (const row of rows) text += `${lead}${row.map(csvField).join(",")}\n`;
    this.appendText(file, text);
  }

  tables(): TableFile[] {
    return Array.from(this.tails.keys(), (file) => ({
      path: join(this.path, file),
      heading: this.headings.get(file) ?? "",
    }));
  }

  /** Adds another folder's rows to the table of the same name. */
  appendTable({ path, heading }: TableFile): void {
    const file = basename(path);
    if (!this.tails.has(file)) this.beginTable(file, heading);
    this.flush(file);
    appendFrom(path, Buffer.byteLength(heading), this.place(file));
  }

  /** The text is sure to be in the file only after `commit`. */
  appendText(name: string, text: string): void {
    const tail = this.tails.get(name) ?? { unwritten: "", committedBytes: 0 };
    this.tails.set(name, tail);
    tail.unwritten += text;
    if (tail.unwritten.length >= CHUNK_CHARACTERS) this.flush(name);
  }

  /** Puts text before all that was appended to a file, which then takes no more. */
  prepend(name: string, text: string): void {
    this.flush(name);
    const [path, whole] = [this.place(name), this.place(`${name}.new`)];
    writeFileSync(whole, text);
    if (this.tails.has(name)) appendFrom(path, 0, whole);
    renameSync(whole, path);
    this.tails.delete(name);
  }

  commit(): void {
    for (const name of this.tails.keys()) this.flush(name);
    for (const [name, tail] of this.tails) tail.committedBytes = statSync(this.place(name)).size;
  }

  /** Takes back what was appended since the last commit, so that the tables hold only whole runs. */
  rollBack(): void {
    for (const [name, tail] of this.tails) {
      tail.unwritten = "";
      if (tail.committedBytes > 0) {
        truncateSync(this.place(name), tail.committedBytes);
      } else {
        rmSync(join(this.path, name), { force: true });
        this.tails.delete(name);
      }
    }
  }

  /** Removes the folders that were made for it, if they are still empty. */
  abandon(): void {
    this.rollBack();
    for (let path = this.path; this.made && path.length >= this.made.length; path = dirname(path)) {
      if (readdirSync(path).length > 0) return;
      rmdirSync(path);
    }
  }

  /** The path of a file in it, whose folder is made. */
  place(name: string): string {
    const path = join(this.path, name);
    mkdirSync(dirname(path), { recursive: true });
    return path;
  }

  private beginTable(file: string, heading: string): void {
    this.headings.set(file, heading);
    this.appendText(file, heading);
  }

  private flush(name: string): void {
    const tail = this.tails.get(name);
    if (!tail) return;
    appendFileSync(this.place(name), tail.unwritten);
    tail.unwritten = "";
  }
}

/** Copies a file from this byte on, in little memory. */
function appendFrom(path: string, start: number, target: string): void {
  const [source, chunk] = [openSync(path, "r"), Buffer.allocUnsafe(COPIED_BYTES)];
  try {
    for (let at = start, bytes = 1; bytes > 0; at += bytes) {
      bytes = readSync(source, chunk, 0, chunk.length, at);
      appendFileSync(target, chunk.subarray(0, bytes));
    }
  } finally {
    closeSync(source);
  }
}
