import { setFlagsFromString } from "node:v8";

/** That of Node.js 20. Later ones have other flags, and a cheaper tier between the first and the last. */
const V8_MAJOR = "11.";

/**
 * For a service that carries no packets, and so runs much code a few times. V8 would spend a fifth of its CPU time on
 * optimising that, and on compiling again what it had forgotten. Call it once all is loaded: other flags void a code cache.
 */
export function calmCompiler(): void {
  if (!process.versions.v8.startsWith(V8_MAJOR)) return;
  for (const flag of ["--interrupt-budget=1000000", "--no-flush-bytecode"]) setFlagsFromString(flag);
}
