import { mkdtempSync, rmSync } from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createVeth, run } from "#libs/linux";
import type { World } from "./outside.js";

/** An Open vSwitch in a namespace of its own. Its connections to 6633 there are passed on to the controller, and recorded. */
export async function outsideSwitch(world: World, controllerPort: number) {
  const folder = mkdtempSync(join(tmpdir(), "airslice-ovs-"));
  world.atEnd(() => rmSync(folder, { recursive: true }));
  const env = { OVS_RUNDIR: folder, OVS_LOGDIR: folder, OVS_DBDIR: folder, OVS_SYSCONFDIR: folder };
  const ovs = (command: string) => run(command.split(/\s+/), { env });
  const network = await world.namespace();
  await Promise.all([network.ip("link set lo up"), ovs(`ovsdb-tool create ${folder}/conf.db`)]);
  world.start(["ovsdb-server", `${folder}/conf.db`, "--remote=punix:db.sock", "-vsyslog:off"], env);
  await ovs("ovs-vsctl --retry --timeout=30 --no-wait init");
  world.start(
    [
      "nsenter",
      `--net=${network.path}`,
      "ovs-vswitchd",
      "unix:db.sock",
      "--pidfile",
      "--disable-system",
      "-vsyslog:off",
    ],
    env,
  );

  const streams: Buffer[][] = [];
  const sockets = new Set<Socket>();
  const line = { isCut: false };
  const relay = createServer({ noDelay: true }, (theirs) => {
    if (line.isCut) return void theirs.destroy();
    const ours = connect({ port: controllerPort, host: "127.0.0.1", noDelay: true });
    const stream = [];
    streams.push(stream);
    ours.on("data", (chunk) => stream.push(chunk));
    for (const [one, other] of [
      [ours, theirs],
      [theirs, ours],
    ]) {
      sockets.add(one);
      one
        .on("error", () => {})
        .on("close", () => other.destroy())
        .pipe(other);
    }
  });
  network.within(() => relay.listen(6633));
  const cut = (isCut: boolean) => {
    line.isCut = isCut;
    if (isCut) for (const socket of sockets) socket.destroy();
  };
  world.atEnd(() => cut(!!relay.close()));

  /** A bridge with a host on each port, from port 1. Host N has the interface eth0, with the MAC address 02:00:00:00:0ID:0N. */
  async function bridge(id: number, protocols: string, hostCount: number) {
    const name = `br${id}`;
    const hosts = await Promise.all(
      Array.from({ length: hostCount }, async (_, at) => {
        const host = await world.namespace();
        const mac = `02:00:00:00:0${id}:0${at + 1}`;
        await createVeth(
          { namespace: network, name: `${name}p${at + 1}`, options: "up" },
          { namespace: host, name: "eth0", options: `address ${mac}` },
        );
        await host.ip("link set eth0 up");
        return Object.assign(host, { mac });
      }),
    );
    const ports = hosts.map(
      (_, at) => `-- add-port ${name} ${name}p${at + 1} -- set interface ${name}p${at + 1} ofport_request=${at + 1}`,
    );
    await ovs(`ovs-vsctl --timeout=30 add-br ${name} -- set bridge ${name} datapath_type=netdev fail_mode=secure protocols=${protocols}
      other_config:datapath-id=${String(id).padStart(16, "0")} controller=@c ${ports.join(" ")}
      -- --id=@c create controller target="tcp:127.0.0.1:6633" max_backoff=1000 connection_mode=out-of-band`);
    const ofctl = (command: string, rest = "") => ovs(`ovs-ofctl -O ${protocols} ${command} ${name} ${rest}`.trim());
    const rules = async () =>
      (await ofctl("--no-names dump-flows")).split("\n").filter((one) => one.includes("cookie="));
    return { name, hosts, ofctl, rules };
  }

  /** Every message that the controller has sent. */
  function messages() {
    return streams.flatMap((chunks) => {
      const found = [];
      for (let rest = Buffer.concat(chunks); rest.length >= 8; rest = rest.subarray(rest.readUInt16BE(2)))
        found.push(rest.subarray(0, rest.readUInt16BE(2)));
      return found;
    });
  }
  return { folder, network, ovs, bridge, cut, messages };
}
