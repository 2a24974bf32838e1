import { once } from "node:events";
import { readdirSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { SilenceWatch, systemClock } from "#libs/clock";
import { socketFolder } from "./socket-folder.js";

export type SwitchDaemon = "ovsdb-server" | "ovs-vswitchd";

export class SilentSwitchError extends Error {
  constructor(daemon: SwitchDaemon) {
    super(`${daemon} does not answer; see "airslice status"`);
  }
}

/** Open vSwitch's two processes, each of which has a control socket NAME.PID.ctl in the switch's folder. */
export class SwitchDaemons {
  private readonly folder: string;
  private readonly watches = { "ovsdb-server": this.watch("ovsdb-server"), "ovs-vswitchd": this.watch("ovs-vswitchd") };

  constructor(switchFolder: string) {
    this.folder = socketFolder(switchFolder);
  }

  /** Resolves once the daemon's main loop has answered, and rejects if nothing listens. */
  async ask(daemon: SwitchDaemon, signal: AbortSignal): Promise<void> {
    // A daemon that was killed has left its socket behind.
    const names = readdirSync(this.folder).filter((name) => name.startsWith(`${daemon}.`) && name.endsWith(".ctl"));
    await Promise.any(
      names.map(async (name) => {
        const socket = connect(join(this.folder, name)).on("error", () => {});
        socket.write(JSON.stringify({ id: 0, method: "version", params: [] }));
        await once(socket, "data", { signal }).finally(() => socket.destroy());
      }),
    );
  }

  /** As `work`, but it rejects with the daemon's name once that is frozen. */
  guard<T>(daemon: SwitchDaemon, work: Promise<T>): Promise<T> {
    return this.watches[daemon].guard(work, () => new SilentSwitchError(daemon));
  }

  private watch(daemon: SwitchDaemon): SilenceWatch {
    return new SilenceWatch(systemClock, (signal) => this.ask(daemon, signal));
  }
}
