import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { expect } from "vitest";
import { Direction, Status } from "#libs/client";
import { datapathApi } from "#libs/contracts";
import { Home, readToken } from "#libs/home";
import type { Random } from "#libs/random";
import { Channels } from "#libs/rpc";
import type { Pair, Rig } from "./rig.js";

const PROMPT_MS = 5000;

/** Something that the API switches on and off. After a call that failed, either state is right. */
interface Fact {
  readonly name: string;
  believed: boolean | undefined;
  read(): Promise<boolean>;
  /** Calls `next` between two calls. */
  on(next: () => void): Promise<unknown>;
  off(): Promise<unknown>;
}

/** Makes seeded calls, and remembers which were acknowledged. */
export class Workload {
  acknowledged = 0;
  refused = 0;
  slowestRefusalMs = 0;
  private constructor(
    private readonly rig: Rig,
    private readonly facts: Fact[],
  ) {}

  static async on(rig: Rig, steady: Pair) {
    // A client that tried again would ride out most restarts, and meet no refusal.
    const { slices, radio, nodes } = rig.connect({ retryMs: 0 });
    const slice = steady.name;
    const flowId =
      (await radio.createServiceFlow({ slice, direction: Direction.BOTH, classifier: { protocol: 1 } })).flow?.id ?? 0;
    const classId = (await radio.createServiceClass({ slice, flowIds: [flowId] })).serviceClass?.id;
    const [position, msid] = [{ x: 9, y: 9 }, "02:00:00:00:09:09"];
    const facts: Omit<Fact, "believed">[] = [
      {
        name: "slice",
        read: async () => (await slices.listSlices({})).slices.some(({ name }) => name === "passing"),
        async on(next) {
          await slices.createSlice({ name: "passing" });
          next();
          await radio.setRadioResource({ slice: "passing", share: { percent: 10 } });
        },
        off: () => slices.destroySlice({ slice: "passing" }),
      },
      {
        name: "node",
        read: async () => (await nodes.listNodes({})).nodes.some((node) => node.msid === msid),
        on: () => nodes.createNodes({ nodes: [{ position, msid }] }),
        off: () => nodes.destroyNodes({ positions: [position] }),
      },
      {
        name: "client",
        read: async () => (await slices.listClients({ slice })).clients.some((client) => client.msid === msid),
        on: () => slices.addClient({ slice, msid }),
        off: () => slices.deleteClient({ slice, msid }),
      },
      {
        name: "share",
        read: async () => !!(await radio.getSliceResource({ slice })).allotment?.asked,
        on: () => radio.setRadioResource({ slice, share: { percent: 60 } }),
        off: () => radio.setRadioResource({ slice }),
      },
      {
        name: "class",
        read: async () => !!(await radio.listServiceClasses({ slice })).classes[0]?.installedForSlice,
        on: () => radio.installServiceClass({ slice, classId }),
        off: () => radio.uninstallServiceClass({ slice, classId }),
      },
    ];
    return new Workload(
      rig,
      facts.map((fact) => ({ ...fact, believed: false })),
    );
  }

  /** Checks one fact against what was acknowledged, and flips it. */
  async step(random: Random) {
    const fact = this.facts[Math.floor(random() * this.facts.length)];
    let beganMs = performance.now();
    const next = () => {
      beganMs = performance.now();
    };
    try {
      const found = await fact.read();
      expect(found, `${fact.name}, as last acknowledged`).toBe(fact.believed ?? found);
      fact.believed = undefined;
      next();
      await (found ? fact.off() : fact.on(next));
      fact.believed = !found;
      this.acknowledged++;
    } catch (error) {
      // A write whose answer was lost may surface between our reading and our call.
      const wasInDoubt = fact.believed === undefined && [Status.ALREADY_EXISTS, Status.NOT_FOUND].includes(error.code);
      if (error.code !== Status.UNAVAILABLE && !wasInDoubt) throw error;
      this.refused++;
      this.slowestRefusalMs = Math.max(this.slowestRefusalMs, performance.now() - beganMs);
      expect(this.slowestRefusalMs, `${fact.name}: ${error.details}`).toBeLessThan(PROMPT_MS);
    }
  }

  /** Switches everything off. */
  async undo() {
    for (const fact of this.facts) {
      const found = await fact.read();
      expect(found, `${fact.name}, as last acknowledged`).toBe(fact.believed ?? found);
      if (found) await fact.off();
    }
  }

  /** For a failure's message. */
  async drops() {
    const report = (await this.rig.api.cells.listCells({}).catch(() => undefined))?.cells[0]?.report;
    return JSON.stringify([
      report?.drops,
      report?.stations.map(({ downlink, uplink }) => [downlink?.drops, uplink?.drops]),
    ]);
  }

  /** All that could be left behind, wherever it would be. */
  async inventory() {
    const home = new Home(this.rig.home);
    const channels = new Channels({
      addresses: home.requireTestbed().services,
      token: readToken(home.serviceTokenFile),
      deadlineMs: 5000,
    });
    const { ports, clients, flows } = await channels
      .client("datapath-controller", datapathApi.DatapathServiceDefinition)
      .getDatapath({})
      .finally(() => channels.close());
    const ovs = (...command: string[]) =>
      execFileSync("env", command, { env: { ...process.env, OVS_RUNDIR: home.switchFolder }, encoding: "utf8" });
    const report = (await this.rig.api.cells.listCells({})).cells[0]?.report;
    return {
      datapath: [ports.length, clients.length, flows.length],
      rules: ovs("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", "slices").match(/cookie=/g)?.length,
      switchPorts: ovs("ovs-vsctl", "list-ports", "slices"),
      shares: report?.shares,
      cellFlows: report?.stations.map((station) => [station.msid, station.flows.length]),
      adapters: (await this.rig.api.channel.listChannels({})).channels.map((channel) => channel.msid),
      containers: ["run/slices/bundles", "run/nodes/bundles", "state/slices", "state/nodes"].map((folder) =>
        readdirSync(home.path(folder)),
      ),
    };
  }
}
