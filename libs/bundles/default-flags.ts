import { createRequire } from "node:module";

/** V8 reads these when it makes a heap, and never again. */
const HEAP_SIZE = /^(--(?:initial-old-space|max-semi-space)-size)=\d+$/;

let areTakenBack = false;

/**
 * V8 takes a code cache only under the flags that made it, and that holds for Node.js's own too: with a heap size given,
 * each built-in module is compiled from its source. So those flags are taken back while `load` runs.
 */
export function withDefaultHeapFlags<T>(load: () => T): T {
  const given = process.execArgv.filter((flag) => HEAP_SIZE.test(flag));
  if (given.length === 0 || areTakenBack) return load();
  const { setFlagsFromString }: typeof import("node:v8") = createRequire(import.meta.url)("node:v8");
  for (const flag of given) setFlagsFromString(flag.replace(HEAP_SIZE, "$1=0"));
  areTakenBack = true;
  try {
    return load();
  } finally {
    areTakenBack = false;
    for (const flag of given) setFlagsFromString(flag);
  }
}
