import {
  BUILT_IN,
  ChannelModel,
  carrierOf,
  changedSetUp,
  defaultSite,
  RadioNetwork,
  reportOf,
  type SettingsChange,
} from "#libs/air";
import { VirtualClock } from "#libs/clock";
import { baseStationApi, cellApi, channelApi, RadioChoices, radioApi, SliceRadioRecord } from "#libs/contracts";
import { ReorderQueue } from "#libs/i2400m";
import { formatMac } from "#libs/mac-address";
import { mcs as parseMcs } from "#libs/notation";
import { cellFlowsOf, flowsOfClass, withClass, withFlow } from "#libs/radio";
import { finishesWithin } from "#libs/scheduler-modules";

export type Way = "downlink" | "uplink";
type FlowSpec = Parameters<typeof radioApi.ServiceFlow.fromPartial>[0];
type ChannelSpec = Parameters<typeof channelApi.Channel.fromPartial>[0];

/** An NR cell; by default the one that OpenAirInterface measured. */
export function nrCarrier(frame: SettingsChange["frame"] = {}, air: object | undefined = undefined) {
  return carrierOf({ frame: { radio: "nr", bandwidthKhz: 40_000, scsKhz: 30, tdd: "DDDSU", ...frame }, air });
}

/** An IPv4 UDP packet that says when it was sent, and which of its stream it is. */
export function udpPacket(bytes: number, port: number, sequence = 0, sentMs = 0) {
  const packet = Buffer.alloc(bytes);
  packet.write("4500000000000000401100000a0100010a010002", "hex");
  packet.writeUInt16BE(bytes, 2);
  packet.writeUInt16BE(port, 20);
  packet.writeUInt16BE(port, 22);
  packet.writeUInt16BE(bytes - 20, 24);
  packet.writeUInt32BE(sequence, 28);
  packet.writeDoubleBE(sentMs, 32);
  return packet;
}

/** The emulator's cells in virtual time, with the other services' part played by a few lines. */
export class VirtualRadio {
  readonly clock = new VirtualClock();
  readonly clients = new Map<string, VirtualClient>();
  readonly network: RadioNetwork;
  keys = 0;
  private ports = 50_000;

  constructor({ carrier = carrierOf(), schedulers = BUILT_IN, masts = [0] } = {}) {
    this.network = new RadioNetwork({
      clock: this.clock,
      timeLimit: finishesWithin,
      channelOf: (msid) => this.clients.get(msid)?.channel,
      toSwitch: (_, packet) => this.arrived(packet),
      announce: (name, event, msid) => {
        const cell = this.network.cells.find((found) => found.name === name);
        if (event === baseStationApi.StationEvent.ENTRY_REQUESTED) cell?.answerEntry(msid, true);
        if (event === baseStationApi.StationEvent.ENTERED)
          for (const flow of this.clients.get(msid)?.flows ?? []) cell?.addFlow(flow);
      },
    });
    this.network.setCells(
      masts.map((xM, index) => ({
        name: `cell${index}`,
        carrier,
        site: { ...defaultSite(index + 1), xM },
        schedulers,
      })),
    );
  }

  readonly streams = new Map<number, Stream>();

  get cell() {
    const [cell] = this.network.cells;
    if (!cell) throw new Error("there is no cell");
    return cell;
  }

  /** Changes a cell as `cell set` does. */
  set(settings: SettingsChange["settings"], name = "cell0", frame: SettingsChange["frame"] = undefined) {
    this.network.setCells(
      this.network.cells.map((cell) => ({
        name: cell.name,
        schedulers: cell.frames.schedulers,
        ...changedSetUp(cell, cell.name === name ? { settings, frame } : {}),
      })),
    );
    return this;
  }

  report() {
    return reportOf(this.cell);
  }

  share(slices: Record<string, number | object>, clients: Record<string, number | object> = {}, uplink?: object) {
    const expand = (shares: object) =>
      Object.fromEntries(
        Object.entries(shares).map(([id, share]) => [id, typeof share === "number" ? { percent: share } : share]),
      );
    for (const cell of this.network.cells)
      cell.setShares(
        cellApi.Shares.fromPartial({
          slices: expand(slices),
          clients: expand(clients),
          uplink: uplink && { slices: expand(uplink) },
        }),
      );
  }

  join(
    sliceId: string,
    {
      channel = { cinrDb: 30 } as ChannelSpec,
      flows = [] as FlowSpec[],
      mcs = undefined as string | undefined,
      fixed = true,
    } = {},
  ) {
    const msid = formatMac(Uint8Array.of(2, 0, 0, 0, this.clients.size >> 8, this.clients.size));
    let record = SliceRadioRecord.fromPartial({});
    for (const flow of flows) record = withFlow(record, radioApi.ServiceFlow.fromPartial(flow));
    if (flows.length > 0)
      record = withClass(
        record,
        record.flows.map(({ id }) => id),
      );
    const keys = [0, 1].flatMap((id) => flowsOfClass(record, id)).map((flow) => ({ ...flow, key: ++this.keys }));
    const choices = RadioChoices.fromPartial({ mcs: mcs && { 0: { mcs: parseMcs(mcs), fixed } } });
    const client = new VirtualClient(this, msid, cellFlowsOf(record, { msid, sliceId, choices }, keys), channel);
    this.clients.set(msid, client);
    this.network.join(client);
    return client;
  }

  /** Sends at a constant rate until stopped. The default saturates any WiMAX cell. */
  stream(client: VirtualClient, way: Way, { kbps = 26_000, bytes = 1400, port = ++this.ports, stepMs = 5 } = {}) {
    const stream = new Stream();
    this.streams.set(port, stream);
    const gapMs = (8 * bytes) / kbps;
    let nextMs = this.clock.nowMs() + 0.3;
    const send = () => {
      if (stream.stopped) return;
      for (; nextMs <= this.clock.nowMs() + 1e-9; nextMs += gapMs)
        client.send(way, udpPacket(bytes, port, stream.sent++, this.clock.nowMs()));
      this.clock.after(Math.max(nextMs - this.clock.nowMs(), gapMs < stepMs ? stepMs : 0), send);
    };
    send();
    return stream;
  }

  /** Lets time pass. Returns each stream's goodput in kbit/s, counting whole IP packets. */
  rates(ms: number, ...streams: Stream[]) {
    const before = streams.map((stream) => stream.bytes);
    this.clock.advance(ms);
    return streams.map((stream, index) => (8 * (stream.bytes - (before[index] ?? 0))) / ms);
  }

  arrived(packet: Buffer) {
    const stream = this.streams.get(packet.readUInt16BE(22));
    if (!stream) return;
    stream.bytes += packet.length;
    stream.sequences.push(packet.readUInt32BE(28));
    stream.delaysMs.push(this.clock.nowMs() - packet.readDoubleBE(32));
  }
}

export class Stream {
  sent = 0;
  bytes = 0;
  stopped = false;
  readonly sequences: number[] = [];
  readonly delaysMs: number[] = [];

  delayMs(quantile: number) {
    return this.delaysMs.toSorted((a, b) => a - b)[Math.floor(quantile * (this.delaysMs.length - 1))] ?? Number.NaN;
  }
}

/** A terminal, and a host that reorders as the driver does. */
export class VirtualClient {
  channel: ChannelModel;
  readonly events: string[] = [];
  readonly reorderOps = new Set<number>();
  private readonly queues = Array.from(
    { length: 16 },
    () => new ReorderQueue<Buffer>((packet) => this.radio.arrived(packet)),
  );

  constructor(
    private readonly radio: VirtualRadio,
    readonly msid: string,
    readonly flows: cellApi.CellFlow[],
    channel: ChannelSpec,
  ) {
    this.channel = new ChannelModel(channelApi.Channel.fromPartial(channel), msid, radio.clock.nowMs());
  }

  get cell() {
    return this.radio.network.cells.find((cell) => cell.stations.has(this.msid));
  }

  get station() {
    return this.cell && reportOf(this.cell, { msids: [this.msid] }).stations[0];
  }

  setChannel(channel: ChannelSpec) {
    this.channel = new ChannelModel(channelApi.Channel.fromPartial(channel), this.msid, this.radio.clock.nowMs());
    this.radio.network.followChannels([this.msid]);
  }

  send(way: Way, packet: Buffer) {
    if (way === "uplink") this.radio.network.transmit(this, packet);
    else
      this.radio.network.fromSwitch(this.cell?.stations.get(this.msid)?.classify("downlink", packet)?.key ?? 0, packet);
  }

  registered() {
    this.events.push("registered");
  }

  dataPathUp() {
    this.events.push("up");
  }

  left(reason: string) {
    this.events.push(reason);
  }

  receive(packet: Buffer, order) {
    if (order) this.reorderOps.add(order.op);
    if (order) this.queues[order.queue]?.apply(order, packet);
    else this.radio.arrived(packet);
    return true;
  }
}
