import { FABRIC } from "#libs/home";
import { run } from "#libs/linux";
import { tunnelPortName } from "./rules.js";

/** The bridge's ports. They are configuration, which OpenFlow cannot change, so they go through the switch's database. */
export class BridgePorts {
  /** Undefined until read, and after a change that may have failed. */
  private present: ReadonlySet<string> | undefined;

  constructor(private readonly switchFolder: string) {}

  /** The switch itself makes the `internal` interfaces. */
  async keep(interfaces: readonly string[], internal: readonly string[], tunnelIps: Iterable<string>): Promise<void> {
    const wanted = new Map<string, string[]>(interfaces.map((name) => [name, []]));
    for (const name of internal) wanted.set(name, ["--", "set", "interface", name, "type=internal"]);
    for (const tunnelIp of tunnelIps) {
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
