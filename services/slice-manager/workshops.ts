import { randomUUID } from "node:crypto";
import { type CommandOutput, type Containers, defaultLimits } from "#libs/linux";

export interface Workshop {
  /** Runs a shell script in the workshop's folder. */
  run(script: string, ...args: string[]): AsyncIterable<CommandOutput>;
  close(): Promise<void>;
}

/**
 * Runs the tools that read archives and disks. A workshop is a container that can write to one folder and nowhere
 * else, so no file can make such a tool harm the host.
 */
export class Workshops {
  private constructor(private readonly containers: Containers) {}

  /** Ends what the last slice-manager left. */
  static async open(containers: Containers): Promise<Workshops> {
    for (const id of await containers.ids()) await containers.stop(id);
    return new Workshops(containers);
  }

  /** Close it when done. `signal` kills what runs in it. */
  async enter(folder: string, signal: AbortSignal = new AbortController().signal): Promise<Workshop> {
    const id = randomUUID();
    const limits = { ...defaultLimits(), diskBytes: 0 };
    await this.containers.start(id, "workshop", "127.0.1.1", { limits, storage: folder, bareStorage: true });
    return {
      run: (script, ...args) =>
        this.containers.exec(id, { command: ["sh", "-c", script, "sh", ...args], stdin: [], signal }),
      close: () => this.containers.stop(id),
    };
  }
}
