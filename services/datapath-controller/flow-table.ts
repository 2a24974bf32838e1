import { createHash } from "node:crypto";
import { connect } from "node:net";
import {
  addMeter,
  addRule,
  deleteMeter,
  deleteRules,
  meterQuery,
  portQuery,
  type Rule,
  ruleQuery,
  SwitchConnection,
} from "#libs/openflow";
import { denyRule, type Program } from "./rules.js";

// All slices share one tunnel into the emulator, and a flood there would cost a neighbour packets before the scheduler
// ever saw them. This rate fills the cell with packets of 120 bytes or more.
const SLICE_PACKETS_PER_SECOND = 20_000;
const SLICE_BURST_PACKETS = 1000;

/** The switch's rules and meters, over a connection that is made again whenever it is lost. */
export class FlowTable {
  private connection: SwitchConnection | undefined;

  constructor(
    private readonly socketPath: string,
    private readonly onLost: () => void,
  ) {}

  async portNumbers(): Promise<Map<string, number>> {
    return new Map((await this.connected().query(portQuery)).map(({ name, number }) => [name, number]));
  }

  /** Sends only the difference, so traffic on unchanged rules notices nothing. Resolves once the switch confirms. */
  async install({ rules, meters }: Program): Promise<void> {
    const connection = this.connected();
    const wanted = new Map(rules.map((rule) => [cookieOf(rule), rule]));
    const cookies = new Set((await connection.query(ruleQuery)).map((rule) => rule.cookie));
    const meterIds = (await connection.query(meterQuery)).map((meter) => meter.id);
    await connection.apply([
      ...meters
        .filter((id) => !meterIds.includes(id))
        .map((id) => addMeter(id, SLICE_PACKETS_PER_SECOND, SLICE_BURST_PACKETS)),
      ...[...wanted].filter(([cookie]) => !cookies.has(cookie)).map(([cookie, rule]) => addRule(rule, cookie)),
      ...[...cookies].filter((cookie) => !wanted.has(cookie)).map((cookie) => deleteRules(cookie)),
      ...meterIds.filter((id) => !meters.includes(id)).map((id) => deleteMeter(id)),
    ]);
  }

  async drops(vlan: number, interfaceName: string): Promise<Record<string, number>> {
    const port = (await this.portNumbers()).get(interfaceName);
    if (port === undefined) return {};
    const cookie = cookieOf(denyRule(port));
    const [rules, meters] = await Promise.all([this.connected().query(ruleQuery), this.connected().query(meterQuery)]);
    return {
      denied: rules.find((rule) => rule.cookie === cookie)?.packets ?? 0,
      policed: meters.find((meter) => meter.id === vlan)?.droppedPackets ?? 0,
    };
  }

  private connected(): SwitchConnection {
    if (this.connection) return this.connection;
    const socket = connect(this.socketPath);
    const connection = new SwitchConnection(socket);
    socket.once("connect", () => void connection.closed.then(this.onLost));
    socket.once("close", () => {
      this.connection = undefined;
    });
    this.connection = connection;
    return connection;
  }
}

/** A rule's cookie is a digest of the rule, so the switch itself says which rules it has. */
function cookieOf(rule: Rule): bigint {
  return createHash("sha256").update(JSON.stringify(rule)).digest().readBigUInt64BE() >> 1n;
}
