import { connect } from "node:net";
import type { SwitchDaemons } from "#libs/linux";
import {
  addMeter,
  addRule,
  cookieOf,
  deleteMeter,
  deleteRules,
  type Message,
  meterQuery,
  type PipelineRule,
  portQuery,
  ruleQuery,
  SwitchConnection,
} from "#libs/openflow";
import { denyRule, type Meter, noCopiesRule, type SliceLink, spoofRule, vlanOfMeter } from "./slice-rules.js";

export type RulesByOwner = ReadonlyMap<string, readonly PipelineRule[]>;

/** The switch's rules and meters, over a connection that is made again whenever it is lost. */
export class FlowTable {
  private connection: SwitchConnection | undefined;
  private meterIds: ReadonlySet<number> = new Set();
  private cookiesByOwner = new Map<string, Set<bigint>>();

  constructor(
    private readonly socketPath: string,
    private readonly daemons: SwitchDaemons,
    private readonly onLost: () => void,
  ) {}

  async portNumbers(): Promise<Map<string, number>> {
    return new Map((await this.connected().query(portQuery)).map(({ name, number }) => [name, number]));
  }

  /** Sends only the difference, so traffic on unchanged rules notices nothing. Resolves once the switch confirms. */
  async install(rules: RulesByOwner, meters: readonly Meter[]): Promise<void> {
    const connection = this.connected();
    this.cookiesByOwner = new Map();
    const wanted = this.note(rules);
    const cookies = new Set((await connection.query(ruleQuery)).map((rule) => rule.cookie));
    const meterIds = (await connection.query(meterQuery)).map((meter) => meter.id);
    await connection.apply([
      ...meters
        .filter(({ id }) => !meterIds.includes(id))
        .map(({ id, packetsPerSecond, burstPackets }) => addMeter(id, packetsPerSecond, burstPackets)),
      ...difference(cookies, wanted),
      ...meterIds.filter((id) => !meters.some((meter) => meter.id === id)).map((id) => deleteMeter(id)),
    ]);
    this.meterIds = new Set(meters.map(({ id }) => id));
  }

  hasMeter({ id }: Meter): boolean {
    return this.meterIds.has(id);
  }

  /** As `install`, for some owners alone. It trusts that the switch still has what it was last given. */
  async replace(rules: RulesByOwner): Promise<void> {
    const before = new Set([...rules.keys()].flatMap((owner) => [...(this.cookiesByOwner.get(owner) ?? [])]));
    await this.connected().apply(difference(before, this.note(rules)));
  }

  /** Resolves once the switch has sent them. */
  async send(frames: readonly { frame: Buffer; port: number }[]): Promise<void> {
    if (frames.length === 0) return;
    const connection = this.connected();
    await connection.apply(frames.map(({ frame, port }) => connection.dialect.packetOut({ frame }, port)));
  }

  async drops({ vlan, interface: interfaceName, tag }: SliceLink): Promise<Record<string, number>> {
    const port = (await this.portNumbers()).get(interfaceName);
    if (port === undefined) return {};
    const [rules, meters] = await Promise.all([this.connected().query(ruleQuery), this.connected().query(meterQuery)]);
    const packetsByCookie = new Map(rules.map(({ cookie, packets }) => [cookie, packets]));
    const takenBy = (rule: PipelineRule): number => packetsByCookie.get(cookieOf(rule)) ?? 0;
    const [spoofed, uncopied] = [takenBy(spoofRule(vlan)), takenBy(noCopiesRule(vlan))];
    return {
      denied: takenBy(denyRule(port, tag)),
      policed: meters.reduce((sum, meter) => sum + (vlanOfMeter(meter.id) === vlan ? meter.droppedPackets : 0), 0),
      ...(spoofed > 0 && { spoofed }),
      ...(uncopied > 0 && { too_many_copies: uncopied }),
    };
  }

  private note(rules: RulesByOwner): Map<bigint, PipelineRule> {
    const byCookie = new Map<bigint, PipelineRule>();
    for (const [owner, own] of rules) {
      const entries = own.map((rule) => [cookieOf(rule), rule] as const);
      for (const [cookie, rule] of entries) byCookie.set(cookie, rule);
      this.cookiesByOwner.set(owner, new Set(entries.map(([cookie]) => cookie)));
    }
    return byCookie;
  }

  private connected(): Pick<SwitchConnection, "query" | "apply" | "dialect"> {
    const connection = this.open();
    return {
      query: (query) => this.daemons.guard("ovs-vswitchd", connection.query(query)),
      apply: (messages) => this.daemons.guard("ovs-vswitchd", connection.apply(messages)),
      dialect: connection.dialect,
    };
  }

  private open(): SwitchConnection {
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

/** New rules go in before old ones go out, so that no packet falls between them. */
function difference(present: ReadonlySet<bigint>, wanted: ReadonlyMap<bigint, PipelineRule>): Message[] {
  return [
    ...[...wanted].filter(([cookie]) => !present.has(cookie)).map(([cookie, rule]) => addRule(rule, cookie)),
    ...[...present].filter((cookie) => !wanted.has(cookie)).map((cookie) => deleteRules(cookie)),
  ];
}
