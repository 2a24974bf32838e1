import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { type cellApi, execInNode, execInSlice, type nodeApi, type Testbed, waitForClients } from "#libs/client";
import { succeeded } from "#libs/saturation";
import type { Context } from "./case.js";

export interface Client {
  readonly slice: string;
  readonly sliceIp: string;
  readonly position: nodeApi.Position;
  readonly msid: string;
  readonly ip: string;
}

/** What the cells counted between two moments. */
export interface Window {
  readonly before: readonly cellApi.CellReport[];
  readonly after: readonly cellApi.CellReport[];
  readonly seconds: number;
}

const Sum = z.object({ bytes: z.number(), seconds: z.number() });
const Udp = z.object({ packets: z.number(), lost_packets: z.number(), out_of_order: z.number() });
const IperfReport = z.object({
  error: z.string().optional(),
  intervals: z.array(z.object({ sum: Sum })),
  end: z.object({ streams: z.array(z.object({ udp: Udp.optional() })) }),
});
export type IperfReport = z.infer<typeof IperfReport>;

export function parseIperf(output: string): IperfReport {
  const report = IperfReport.parse(JSON.parse(output));
  if (report.error) throw new Error(`iperf3 failed: ${report.error}`);
  return report;
}

/** UDP fills the air's packets of 1400 bytes. */
const UDP_PAYLOAD_BYTES = 1372;
export const IP_BY_PAYLOAD: number = 1400 / UDP_PAYLOAD_BYTES;

/** iperf3's options for UDP at a steady rate. */
export function flood(mbps: number): string[] {
  return ["--udp", "--length", `${UDP_PAYLOAD_BYTES}`, "--bitrate", `${mbps}M`, "--pacing-timer", "4000"];
}

/** Mbit/s of payload in each second. */
export function rates({ intervals }: IperfReport): number[] {
  return intervals.map(({ sum }) => (8 * sum.bytes) / sum.seconds / 1e6);
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

export function mean(values: readonly number[]): number {
  return sum(values) / values.length;
}

/** Drives traffic between the slices and nodes of one testbed. */
export class Traffic {
  private nodes = 0;
  private lastPort = 5200;

  constructor(
    readonly api: Testbed,
    private readonly context: Context,
  ) {}

  /** Returns its id. */
  async slice(name: string, percent?: number): Promise<string> {
    const { slice } = await this.api.slices.createSlice({ name });
    if (percent) await this.api.radio.setRadioResource({ slice: name, share: { percent } });
    return slice?.id ?? "";
  }

  /** One new node for each name, as a ready client of the slice of that name. */
  async clients(slices: readonly string[], cinrDb: (index: number) => number = () => 30, cell = ""): Promise<Client[]> {
    const { api } = this;
    const wanted = slices.map((_, index) => ({ position: { x: 1, y: ++this.nodes }, cinrDb: cinrDb(index), cell }));
    const { nodes } = await api.nodes.createNodes({ nodes: wanted }, { deadlineMs: 600_000 });
    const known = (await api.slices.listSlices({})).slices;
    const made = await Promise.all(
      wanted.map(async ({ position }, index) => {
        const [slice = "", msid = ""] = [slices[index], nodes[index]?.msid];
        const ip = (await api.slices.addClient({ slice, msid })).client?.ip ?? "";
        return { slice, sliceIp: known.find(({ name }) => name === slice)?.dataIp ?? "", position, msid, ip };
      }),
    );
    for (const slice of new Set(slices)) {
      const msids = made.flatMap((client) => (client.slice === slice ? client.msid : []));
      await waitForClients(api, slice, msids, 300_000);
    }
    return made;
  }

  async inSlice(slice: string, ...command: string[]): Promise<string> {
    return succeeded(command[0] ?? "", await execInSlice(this.api, slice, command, { signal: this.context.signal }));
  }

  async inNode({ position }: Client, ...command: string[]): Promise<string> {
    return succeeded(command[0] ?? "", await execInNode(this.api, position, command, { signal: this.context.signal }));
  }

  /**
   * Starts a server, and returns what runs its one test. The server is always the sender, so that the report is the
   * receiver's.
   */
  async iperf(
    client: Client,
    direction: "downlink" | "uplink",
    port: number = ++this.lastPort,
  ): Promise<(seconds: number, ...options: string[]) => Promise<IperfReport>> {
    const inNode = (...command: string[]): Promise<string> => this.inNode(client, ...command);
    const inSlice = (...command: string[]): Promise<string> => this.inSlice(client.slice, ...command);
    const [sender, receiver, ip] =
      direction === "downlink" ? ([inSlice, inNode, client.sliceIp] as const) : ([inNode, inSlice, client.ip] as const);
    const listening = `until ss -Hltn sport ${port} | grep -q .; do sleep 0.02; done`;
    await sender("sh", "-c", `iperf3 --server --daemon --one-off --port ${port} && timeout 10 sh -c '${listening}'`);
    return async (seconds, ...options) =>
      parseIperf(await receiver("iperf3", "-c", ip, "-p", `${port}`, "-R", "-J", "-t", `${seconds}`, ...options));
  }

  /** Reads the cells' counters after a pause, and again after so many seconds. */
  async window(pauseS: number, seconds: number): Promise<Window> {
    const read = async (afterS: number): Promise<cellApi.CellReport[]> => {
      await sleep(1000 * afterS, undefined, { signal: this.context.signal });
      return (await this.api.cells.listCells({ withoutStations: true })).cells.flatMap(({ report }) => report ?? []);
    };
    const before = await read(pauseS);
    return { before, after: await read(seconds), seconds };
  }
}

function growth({ before, after }: Window, count: (report: cellApi.CellReport) => number | undefined): number {
  return sum(after.map((report) => count(report) ?? 0)) - sum(before.map((report) => count(report) ?? 0));
}

/** Skipped frames count as late ones. */
export function latePercent(window: Window): number {
  const late = growth(window, ({ lateFrames, skippedFrames }) => lateFrames + skippedFrames);
  return (100 * late) / growth(window, ({ frames }) => frames);
}

/** Of the slots that slices share. */
export function airtimePercent(window: Window, sliceId: string): number {
  const of = (field: "usedSlots" | "cellSlots"): number =>
    growth(window, ({ slices }) => slices.find((slice) => slice.sliceId === sliceId)?.downlink?.[field]);
  return (100 * of("usedSlots")) / of("cellSlots");
}
