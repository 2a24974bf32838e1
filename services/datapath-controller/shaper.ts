import type { datapathApi } from "#libs/contracts";
import type { NetworkNamespace } from "#libs/linux";
import { AIR_MTU, SHAPER_QUEUE } from "#libs/radio";
import { causeOf } from "#libs/rpc";
import type { Collection } from "#libs/service-kit";
import { PortName } from "./rules.js";

const RATES = "rates";
const [BRIDGE, QUEUES] = ["shaper", "shaper-queues"];
/** Class 1 would clash with the root's handle. */
const [FIRST_CLASS, LAST_CLASS] = [2, 0xfffe];
const FRAME_BYTES = AIR_MTU + 14;

/**
 * Holds each client's downlink to a rate, in the kernel's HTB, so shaping goes on while this service is down:
 *
 *     switch -> to-shaper -> Linux bridge -> shaper-queues (HTB) -> from-shaper -> switch
 *
 * The queues cannot sit on a port of the switch itself. It sends to all those by one socket, whose buffer one
 * client's backlog would fill.
 */
export class Shaper {
  /** Why nothing is shaped, if that is so. Packets then go round the shaper. */
  fault = "";
  /** The class of each shaped client, by MSID. */
  private classes = new Map<string, number>();
  private isBuilt = false;
  private isEmpty = false;
  private lastClass: number;

  constructor(
    private readonly network: NetworkNamespace,
    private readonly records: Collection<datapathApi.ShapingRecord>,
  ) {
    this.index();
    this.lastClass = Math.max(FIRST_CLASS, ...this.classesInUse());
  }

  has(msid: string): boolean {
    return !this.fault && this.classes.has(msid);
  }

  /** Returns the MSIDs that came into the shaper or left it. */
  async save(slices: datapathApi.ShapedSlice[]): Promise<string[]> {
    const known = this.stored.classes;
    const inUse = new Set(this.classesInUse());
    const names = slices.flatMap(({ id, clients }) => [id, ...clients.map(({ msid }) => `${id} ${msid}`)]);
    const classes = Object.fromEntries(names.map((name) => [name, known[name] ?? this.nextClass(inUse)]));
    await (slices.length > 0 ? this.records.put(RATES, { slices, classes }) : this.records.delete(RATES));
    const before = this.classes;
    this.index();
    return [...before.keys(), ...this.classes.keys()].filter((msid) => before.has(msid) !== this.classes.has(msid));
  }

  /** Makes the interfaces when they are first needed. True if they exist; they then stay. */
  async build(): Promise<boolean> {
    const present = this.network.interfaces();
    this.isBuilt = present.includes(BRIDGE);
    if (this.isBuilt || this.classes.size === 0) return this.isBuilt;
    await this.attempt(async () => {
      await this.network.ip(
        ...(present.includes(QUEUES) ? [] : [`link add ${QUEUES} type veth peer name ${PortName.fromShaper}`]),
        `link add ${BRIDGE} type bridge mcast_snooping 0`,
      );
      this.isBuilt = true;
    });
    return this.isBuilt;
  }

  /** Makes the kernel's classes match the records. A class that stays keeps its queue. */
  async keep(): Promise<void> {
    if (!this.isBuilt || (this.isEmpty && this.classes.size === 0)) return;
    await this.attempt(async () => {
      const [present] = await Promise.all([
        this.tc([`qdisc show dev ${QUEUES}`, `class show dev ${QUEUES}`, `filter show dev ${QUEUES}`]),
        this.network.ip(
          ...[PortName.toShaper, QUEUES].flatMap((name) => [
            `link set ${name} master ${BRIDGE} arp off up`,
            `link set ${name} type bridge_slave learning off`,
          ]),
          // A promiscuous bridge forwards a copy, which no socket owns. With the kernel's datapath the original still
          // counts against its sender's buffer, and the sender would wait for the queue instead of filling it.
          `link set ${BRIDGE} arp off promisc on up`,
          `link set ${PortName.fromShaper} arp off up`,
        ),
      ]);
      await this.tc(this.changes(present));
      this.isEmpty = this.classes.size === 0;
    });
  }

  async drops(msids: readonly string[]): Promise<Record<string, number>> {
    const own = new Set(msids.flatMap((msid) => this.classes.get(msid) ?? []));
    if (own.size === 0 || this.fault) return {};
    const counted = (await this.tc([`class show dev ${QUEUES}`])).matchAll(/^class htb 1:(\w+) .*\n.*dropped (\d+)/gm);
    return {
      shaped: [...counted].reduce((sum, [, id = "", drops]) => sum + (own.has(fromHex(id)) ? Number(drops) : 0), 0),
    };
  }

  private changes(present: string): string[] {
    const numbers = (pattern: RegExp): Set<number> =>
      new Set([...present.matchAll(pattern)].map(([, id = ""]) => fromHex(id)));
    const filtered = numbers(/flowid 1:(\w+)/g);
    const dev = `dev ${QUEUES}`;
    const commands = present.includes("qdisc htb 1:") ? [] : [`qdisc replace ${dev} root handle 1: htb`];
    const { slices, classes } = this.stored;
    for (const { id: sliceId, rateKbps, clients } of slices) {
      const parent = `1:${hex(classes[sliceId] ?? 0)}`;
      commands.push(`class replace ${dev} parent 1: classid ${parent} ${htb(rateKbps, rateKbps)}`);
      for (const { msid, rateKbps: own, ceilingKbps } of clients) {
        const id = classes[`${sliceId} ${msid}`] ?? 0;
        const limit = Math.max(SHAPER_QUEUE.minPackets * FRAME_BYTES, Math.round((own * SHAPER_QUEUE.ms) / 8));
        commands.push(
          `class replace ${dev} parent ${parent} classid 1:${hex(id)} ${htb(own, ceilingKbps)}`,
          `qdisc replace ${dev} parent 1:${hex(id)} handle ${hex(id)}: bfifo limit ${limit}`,
        );
        if (!filtered.has(id))
          commands.push(
            `filter add ${dev} parent 1: pref ${id} protocol ip u32 match ether dst ${msid} flowid 1:${hex(id)}`,
          );
      }
    }
    const wanted = new Set(this.classesInUse());
    const surplus = (ids: Set<number>): number[] => [...ids].filter((id) => !wanted.has(id));
    const leavesFirst = [/^class htb 1:(\w+) parent/gm, /^class htb 1:(\w+) root/gm].flatMap((kind) =>
      surplus(numbers(kind)),
    );
    return [
      ...commands,
      ...surplus(filtered).map((id) => `filter delete ${dev} parent 1: pref ${id}`),
      ...leavesFirst.map((id) => `class delete ${dev} classid 1:${hex(id)}`),
    ];
  }

  private async attempt(change: () => Promise<void>): Promise<void> {
    try {
      await change();
      this.fault = "";
    } catch (error) {
      this.fault = `cannot shape (${causeOf(error)}); the kernel needs bridge, sch_htb and cls_u32`;
    }
  }

  private tc(commands: readonly string[]): Promise<string> {
    return this.network.run(["tc", "-statistics", "-batch", "-"], commands.map((command) => `${command}\n`).join(""));
  }

  private get stored(): datapathApi.ShapingRecord {
    return this.records.get(RATES) ?? { slices: [], classes: {} };
  }

  private index(): void {
    const all = Object.entries(this.stored.classes);
    this.classes = new Map(
      all.flatMap(([name, id]) =>
        name
          .split(" ")
          .slice(1)
          .map((msid) => [msid, id]),
      ),
    );
  }

  private classesInUse(): number[] {
    return Object.values(this.stored.classes);
  }

  /** Numbers go round, so that a class which is still in the kernel is not taken for somebody else's. */
  private nextClass(inUse: Set<number>): number {
    do this.lastClass = this.lastClass === LAST_CLASS ? FIRST_CLASS : this.lastClass + 1;
    while (inUse.has(this.lastClass));
    return this.lastClass;
  }
}

/** HTB takes no rate of 0. */
function htb(rateKbps: number, ceilingKbps: number): string {
  const [rate, ceiling] = [Math.max(1, rateKbps), Math.max(1, rateKbps, ceilingKbps)];
  const burst = (kbps: number): number => FRAME_BYTES + Math.round((kbps * SHAPER_QUEUE.burstMs) / 8);
  return `htb rate ${rate}kbit ceil ${ceiling}kbit burst ${burst(rate)} cburst ${burst(ceiling)} quantum ${FRAME_BYTES}`;
}

function hex(id: number): string {
  return id.toString(16);
}

function fromHex(text: string): number {
  return Number.parseInt(text, 16);
}
