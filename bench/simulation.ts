import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run } from "#libs/linux";
import { type Context, elapsedMs } from "./case.js";
import { MAIN } from "./testbed.js";

/** Runs `airslice simulate` as a user does, in a folder that does not outlast the case. */
export class Simulations {
  readonly folder = mkdtempSync(join(tmpdir(), "airslice-bench-"));

  constructor(context: Context) {
    context.defer(() => rmSync(this.folder, { recursive: true }));
  }

  /** Times the whole command, with its start and its report. It fails if an expectation is not met. */
  async run(experiment: object, ...words: string[]): Promise<{ ms: number; out: string }> {
    const file = join(this.folder, "experiment.yaml");
    writeFileSync(file, JSON.stringify(experiment));
    const out = mkdtempSync(join(this.folder, "results-"));
    const command = [process.execPath, MAIN, "simulate", file, "--out", out, ...words];
    return { ms: await elapsedMs(() => run(command, { timeoutMs: 300_000 })), out };
  }
}

/** A WiMAX cell that is offered 32 Mbit/s, and must be full. */
export function saturatedCell(clients: number, seconds: number): object {
  const half = { count: clients / 2 };
  return {
    duration: seconds,
    slices: { alpha: { share: 70 }, beta: { share: 30 } },
    nodes: { a: { slice: "alpha", ...half }, b: { slice: "beta", ...half } },
    traffic: { load: { type: "udp", nodes: ["a", "b"], rate: 32_000 / clients } },
    expect: [{ metric: "airtime", from: 1, at_least: 99 }],
  };
}
