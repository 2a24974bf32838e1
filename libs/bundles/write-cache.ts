import { readFileSync, writeFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { Script } from "node:vm";
import { cacheFileOf, sealCache } from "./code-cache.js";

/**
 * Compiles a chunk without running it. V8 takes the cache only in a process that has the flags of this one. Unless it
 * is to be `whole`, it has the top level alone, and each function is compiled when it is first called.
 */
export function writeCache(file: string, { whole }: { whole: boolean }): void {
  const source = readFileSync(file);
  if (whole) setFlagsFromString("--no-lazy");
  const script = new Script(source.toString("latin1"), { filename: file });
  setFlagsFromString("--lazy");
  writeFileSync(cacheFileOf(file), sealCache(source, script.createCachedData()));
}
