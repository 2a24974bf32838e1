export { EmulatedAdapter } from "./adapter.js";
export type { BenchOrder, BenchReport, Booted } from "./bench-messages.js";
export { keysOf, RomKeys } from "./rom-keys.js";
