import { run } from "./command.js";
import { SwitchDaemons } from "./switch-daemons.js";

/** Left to itself, it would name its database by the whole of OVS_RUNDIR, and take a comma in that for a list's. */
export const OVS_VSCTL: readonly string[] = ["ovs-vsctl", "--db=unix:db.sock"];

/** For each port, the columns to set in its interface's record. */
export type BridgePlan = ReadonlyMap<string, readonly string[]>;

/** With the key "flow", the rules set and match the key. */
export function vxlanPort(remoteIp: string, key: number | "flow"): string[] {
  return ["type=vxlan", `options:remote_ip=${remoteIp}`, `options:key=${key}`];
}

/** A bridge of Open vSwitch. Its ports are configuration, which OpenFlow cannot change, so they go through its database. */
export class Bridge {
  /** Undefined until read, and after a change that may have failed. */
  private present: ReadonlySet<string> | undefined;
  private readonly daemons: SwitchDaemons;

  constructor(
    private readonly switchFolder: string,
    private readonly name: string,
  ) {
    this.daemons = new SwitchDaemons(switchFolder);
  }

  /** A port that is there already stays as it is. */
  async keepPorts(wanted: BridgePlan): Promise<void> {
    const present = this.present ?? new Set((await this.vsctl(["list-ports", this.name])).split("\n").filter(Boolean));
    const add = (port: string, settings: readonly string[]): string[] => [
      ...["--", "add-port", this.name, port],
      ...(settings.length > 0 ? ["--", "set", "interface", port, ...settings] : []),
    ];
    const changes = [
      ...[...present].filter((port) => !wanted.has(port)).flatMap((port) => ["--", "del-port", port]),
      ...[...wanted].flatMap(([port, settings]) => (present.has(port) ? [] : add(port, settings))),
    ];
    this.present = undefined;
    if (changes.length > 0) await this.vsctl(changes);
    this.present = new Set(wanted.keys());
  }

  ofctl(command: string, argument?: string, input?: string): Promise<string> {
    const words = ["ovs-ofctl", "--timeout=4", "-O", "OpenFlow13", command, this.name, ...(argument ? [argument] : [])];
    return this.daemons.guard("ovs-vswitchd", run(words, { input, env: { OVS_RUNDIR: this.switchFolder } }));
  }

  private vsctl(args: readonly string[]): Promise<string> {
    const work = run([...OVS_VSCTL, "--timeout=4", ...args], { env: { OVS_RUNDIR: this.switchFolder } });
    return this.daemons.guard("ovs-vswitchd", this.daemons.guard("ovsdb-server", work));
  }
}
