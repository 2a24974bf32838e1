import {
  appendFileSync,
  copyFileSync,
  cpSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  realpathSync,
  rmdirSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { causeOf } from "#libs/rpc";
import { csvField, type Field, type Table } from "./tables.js";

const CHUNK_CHARACTERS = 1 << 20;

/** A results folder. It never holds the results of two commands, and none are overwritten. */
export class ResultsFolder {
  readonly path: string;
  /** The topmost folder that had to be made. */
  private readonly made: string | undefined;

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
    let name = `inputs/${basename(file)}`;
    for (let number = 2; existsSync(join(this.path, name)); number++) name = `inputs/${number}-${basename(file)}`;
    copyFileSync(file, this.place(name));
    return name;
  }

  /** As `keepInput`, for a file or folder whose own name must stay. */
  keepFiles(path: string): string {
    let name = `inputs/files/${basename(path)}`;
    for (let number = 2; existsSync(join(this.path, name)); number++) name = `inputs/files-${number}/${basename(path)}`;
    const filter = (source: string): boolean => {
      const found = lstatSync(source);
      return found.isFile() || found.isDirectory() || found.isSymbolicLink();
    };
    cpSync(realpathSync(path), this.place(name), { recursive: true, verbatimSymlinks: true, filter });
    return name;
  }

  /** Adds rows to NAME.csv, each after the `keys` that say which run it is of. */
  append(name: string, keys: ReadonlyMap<string, Field>, { columns, rows }: Table): void {
    const file = this.place(`${name}.csv`);
    const lead = Array.from(keys.values(), (key) => `${csvField(key)},`).join("");
    let text = existsSync(file) ? "" : `${[...keys.keys(), ...columns].map(csvField).join(",")}\n`;
    for (const row of rows) {
      text += `${lead}${row.map(csvField).join(",")}\n`;
      if (text.length < CHUNK_CHARACTERS) continue;
      appendFileSync(file, text);
      text = "";
    }
    appendFileSync(file, text);
  }

  /** Removes the folders that were made for it, if they are still empty. */
  abandon(): void {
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
}
