/** In bytes of executed bytecode; fifteen times V8's own. Code on a packet's way passes it within a moment. */
const BUDGET = 2_000_000;

/**
 * Keeps V8's optimiser for code that is really hot. A burst of calls, as for some new nodes, otherwise sets it to work on
 * code that soon lies idle again, and that takes a quarter of the processor time. Call it once the program has loaded,
 * since V8 then takes no more code caches. Later versions than that of Node.js 20 decide by other rules.
 */
export async function optimiseOnlyHotCode(): Promise<void> {
  if (process.versions.v8.startsWith("11.3."))
    (await import("node:v8")).setFlagsFromString(`--interrupt-budget=${BUDGET}`);
}
