import { readdirSync } from "node:fs";
import { connect, type Socket } from "node:net";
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
  /** The connections on which they last answered. Making one costs several times what a question does. */
  private readonly kept = new Map<SwitchDaemon, Socket>();
  private readonly watches = { "ovsdb-server": this.watch("ovsdb-server"), "ovs-vswitchd": this.watch("ovs-vswitchd") };

  constructor(switchFolder: string) {
    this.folder = socketFolder(switchFolder);
  }

  /** Resolves once the daemon's main loop has answered, and rejects if nothing listens. */
  async ask(daemon: SwitchDaemon, signal: AbortSignal): Promise<void> {
    const kept = this.kept.get(daemon);
    this.kept.delete(daemon);
    // A daemon that was killed has left its socket behind.
    const sockets = kept?.writable
      ? [kept]
      : readdirSync(this.folder)
          .filter((name) => name.startsWith(`${daemon}.`) && name.endsWith(".ctl"))
          .map((name) => connect(join(this.folder, name)).on("error", () => {}));
    const answering = await Promise.any(sockets.map((socket) => askOn(socket, signal)));
    this.kept.get(daemon)?.destroy();
    this.kept.set(daemon, answering.unref());
  }

  /** As `work`, but it rejects with the daemon's name once that is frozen. */
  guard<T>(daemon: SwitchDaemon, work: Promise<T>): Promise<T> {
    return this.watches[daemon].guard(work, () => new SilentSwitchError(daemon));
  }

  private watch(daemon: SwitchDaemon): SilenceWatch {
    return new SilenceWatch(systemClock, (signal) => this.ask(daemon, signal));
  }
}

function askOn(socket: Socket, signal: AbortSignal): Promise<Socket> {
  const giveUp = (): void => void socket.destroy();
  return new Promise<Socket>((resolve, reject) => {
    const closed = (): void => reject(new Error("the daemon's control socket has closed"));
    socket.once("close", closed).once("data", () => resolve(socket.off("close", closed)));
    socket.ref().write(JSON.stringify({ id: 0, method: "version", params: [] }));
    if (signal.aborted) giveUp();
    signal.addEventListener("abort", giveUp);
  }).finally(() => signal.removeEventListener("abort", giveUp));
}
