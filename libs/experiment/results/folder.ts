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

/** A file that grows. */
interface Tail {
  unwritten: string;
  /** Its size at the last commit. */
  committedBytes: number;
}

/** A results folder. It never holds the results of two commands, and none are overwritten. */
export class ResultsFolder {
  readonly path: string;
  /** The topmost folder that had to be made. */
  private readonly made: string | undefined;
  private readonly tails = new Map<string, Tail>();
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
    if (!this.tails.has(file)) this.appendText(file, `${[...keys.keys(), ...columns].map(csvField).join(",")}\n`);
    let text = "";
    for (const row of rows) text += `${lead}${row.map(csvField).join(",")}\n`;
    this.appendText(file, text);
  }

  /** The text is sure to be in the file only after `commit`. */
  appendText(name: string, text: string): void {
    const tail = this.tails.get(name) ?? { unwritten: "", committedBytes: 0 };
    this.tails.set(name, tail);
    tail.unwritten += text;
    if (tail.unwritten.length >= CHUNK_CHARACTERS) this.flush(name, tail);
  }

  /** Puts text before all that was appended to a file, which then takes no more. */
  prepend(name: string, text: string): void {
    const tail = this.tails.get(name);
    if (tail) this.flush(name, tail);
    const [path, whole] = [this.place(name), this.place(`${name}.new`)];
    writeFileSync(whole, text);
    if (tail) {
      const [source, chunk] = [openSync(path, "r"), Buffer.alloc(CHUNK_CHARACTERS)];
      for (let bytes = readSync(source, chunk); bytes > 0; bytes = readSync(source, chunk))
        appendFileSync(whole, chunk.subarray(0, bytes));
      closeSync(source);
    }
    renameSync(whole, path);
    this.tails.delete(name);
  }

  commit(): void {
    for (const [name, tail] of this.tails) this.flush(name, tail);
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

  private flush(name: string, tail: Tail): void {
    appendFileSync(this.place(name), tail.unwritten);
    tail.unwritten = "";
  }
}
