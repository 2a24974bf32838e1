// For the programs that run inside a virtual machine.
import { mkdtempSync } from "node:fs";
import { Containers, outputOf } from "#libs/linux";

export const MIB = 2 ** 20;

const secret = mkdtempSync("/root/home-");
export const containers = await Containers.open({ state: `${secret}/state`, run: `${secret}/run`, secret });

/** Returns what a script prints in a container, or "failed: " and why. */
export function sh(id, script) {
  const command = { command: ["sh", "-c", script], stdin: [], signal: AbortSignal.timeout(120_000) };
  return outputOf(containers.exec(id, command)).catch((error) => `failed: ${error.message}`);
}
