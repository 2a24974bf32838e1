import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { Script } from "node:vm";
import { cacheFileOf, unsealCache } from "./code-cache.js";
import { withDefaultHeapFlags } from "./default-flags.js";

// A chunk is one file of a bundled program: a function in ASCII, with the parameters of a CommonJS module and one more.
// rolldown.config.ts writes them.

/** Starts the program whose chunks are in a folder. */
export function runProgram(folder: string): void {
  runChunk(join(folder, "program.js"));
}

/** Runs a chunk, and the chunks beside it as it asks for them. Returns its exports. */
export function runChunk(file: string, loaded = new Map<string, { exports: unknown }>()): unknown {
  const known = loaded.get(file);
  if (known) return known.exports;
  const module = { exports: {} };
  loaded.set(file, module);
  const [folder, requireOther] = [dirname(file), createRequire(file)];
  const requireAny = (name: string): unknown =>
    name.startsWith("./") ? runChunk(join(folder, name), loaded) : requireOther(name);
  // In a script that comes from a cache, import() has no loader.
  const importModule = (url: string): Promise<unknown> => import(url);
  withDefaultHeapFlags(() =>
    compileChunk(file).runInThisContext()(module.exports, requireAny, module, file, folder, importModule),
  );
  return module.exports;
}

/** From its code cache, if that is good, and otherwise from its source. */
export function compileChunk(file: string): Script {
  const source = readFileSync(file);
  return new Script(source.toString("latin1"), { filename: file, cachedData: readCache(file, source) });
}

function readCache(file: string, source: Buffer): Buffer | undefined {
  try {
    return unsealCache(source, readFileSync(cacheFileOf(file)));
  } catch {
    return undefined;
  }
}
