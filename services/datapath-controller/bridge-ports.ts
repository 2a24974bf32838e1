import { FABRIC } from "#libs/home";
import { run } from "#libs/linux";
import { type DatapathState, tunnelPortName } from "./rules.js";

/** The bridge's ports. They are configuration, which OpenFlow cannot change, so they go through the switch's database. */
export class BridgePorts {
  /** Undefined until read, and after a change that may have failed. */
  private present: ReadonlySet<string> | undefined;

  constructor(private readonly switchFolder: string) {}

  async keep({ ports, flows }: DatapathState): Promise<void> {
    const wanted = new Map<string, string[]>(ports.map((port) => [port.interface, []]));
    for (const { tunnelIp } of flows) {
      const name = tunnelPortName(tunnelIp);
      const settings = ["type=vxlan", `options:remote_ip=${tunnelIp}`, "options:key=flow"];
      wanted.set(name, ["--", "set", "interface", name, ...settings]);
    }

    const present =
      this.present ?? new Set((await this.vsctl(["list-ports", FABRIC.bridge])).split("\n").filter(Boolean));
    const changes = [
      ...[...present].filter((name) => !wanted.has(name)).flatMap((name) => ["--", "del-port", name]),
      ...[...wanted].flatMap(([name, settings]) =>
        present.has(name) ? [] : ["--", "add-port", FABRIC.bridge, name, ...settings],
      ),
    ];
    this.present = undefined;
    if (changes.length > 0) await this.vsctl(changes);
    this.present = new Set(wanted.keys());
  }

  private vsctl(args: readonly string[]): Promise<string> {
    return run(["ovs-vsctl", "--timeout=4", ...args], { env: { OVS_RUNDIR: this.switchFolder } });
  }
}
