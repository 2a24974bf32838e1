import { Turns } from "#libs/clock";
import type { switchApi } from "#libs/contracts";
import {
  cookieOf,
  isKept,
  type Message,
  type Packet,
  type Port,
  type Rule,
  type Switch,
  type SwitchConnection,
  type SwitchFeatures,
} from "#libs/openflow";
import { causeOf } from "#libs/rpc";

/** Reading a hardware switch's whole table is dear, so rules that have not changed are compared only this often. */
const AUDIT_MS = 60_000;

/** One connection to an outside switch, once it has said who it is. */
export class OutsideSwitch implements Switch {
  readonly id: string;
  readonly version: string;
  readonly ports: Map<number, Port>;
  fault = "";
  droppedEvents = 0;
  private readonly counts = { rules: 0, rulesAdded: 0, rulesRemoved: 0 };
  private readonly turns = new Turns();
  private queued: Promise<void> | undefined;
  private compared = { cookies: "", atMs: Number.NEGATIVE_INFINITY };

  constructor(
    readonly connection: SwitchConnection,
    { id, ports }: SwitchFeatures,
    private readonly peer: string,
  ) {
    this.id = id;
    this.version = connection.dialect.name;
    this.ports = new Map(ports.map((port) => [port.number, port]));
  }

  async addRule(rule: Rule, cookie = 0n): Promise<void> {
    if (isKept(cookie)) throw new RangeError("cookies whose first byte is 0x5a are the controller's");
    await this.connection.apply([this.connection.dialect.addRule(rule, cookie)]);
  }

  sendPacket(packet: Packet, output: number): void {
    this.connection.send([this.connection.dialect.packetOut(packet, output)]);
  }

  /** Sends the difference between the kept rules that the switch has and those that it should have. It never rejects. */
  synchronise(wanted: () => readonly Rule[]): Promise<void> {
    this.queued ??= this.turns.run(async () => {
      this.queued = undefined;
      await this.sendDifference(new Map(wanted().map((rule) => [cookieOf(rule), rule]))).catch((error) => {
        this.fault = causeOf(error);
      });
    });
    return this.queued;
  }

  describe(): switchApi.OutsideSwitch {
    const { id, version, peer, fault, droppedEvents } = this;
    const ports = [...this.ports.values()].sort((a, b) => a.number - b.number);
    return { id, version, peer, fault, droppedEvents, ports, ...this.counts };
  }

  private async sendDifference(wanted: ReadonlyMap<bigint, Rule>): Promise<void> {
    const now = { cookies: [...wanted.keys()].join(), atMs: performance.now() };
    if (now.cookies === this.compared.cookies && now.atMs - this.compared.atMs < AUDIT_MS) return;
    this.compared = now;
    const { connection } = this;
    const { ruleQuery, addRule } = connection.dialect;
    let present = await connection.query(ruleQuery);
    const cookies = new Set(present.map(({ cookie }) => cookie));
    const additions: Message[] = [...wanted].flatMap(([cookie, rule]) =>
      cookies.has(cookie) ? [] : addRule(rule, cookie),
    );
    if (additions.length > 0) {
      // The switch takes the other rules if it refuses one.
      await connection.apply(additions).catch((error) => {
        this.fault = causeOf(error);
      });
      this.counts.rulesAdded += additions.length;
      // A new rule replaces one with its match, and in 1.0 a deletion of the old one would hit the new.
      present = await connection.query(ruleQuery);
    }
    const surplus = present.filter(({ cookie }) => isKept(cookie) && !wanted.has(cookie));
    if (surplus.length > 0) await connection.apply(surplus.map((rule) => rule.removal()));
    this.counts.rulesRemoved += surplus.length;
    this.counts.rules = present.filter(({ cookie }) => wanted.has(cookie)).length;
  }
}
