import {
  type BackhaulDelay,
  type Link,
  MCS_CODES,
  type Mcs,
  mcsLabel,
  NR_MCS_CODES,
  type PortRange,
  type Queue,
  QueueDiscipline,
  SchedulingType,
} from "#libs/contracts";

// How people write values, on the command line and in experiment files. A parser throws the mend, as a sentence.

const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, min: 60_000, h: 3_600_000 };
const PROTOCOLS: Readonly<Record<string, number>> = { icmp: 1, tcp: 6, udp: 17, gre: 47, esp: 50, sctp: 132 };

/** Returns a parser for a decimal number, which may be followed by its unit. */
export function decimal(unit: string, example: string): (text: string) => number {
  return (text) => {
    const digits = text
      .trim()
      .toLowerCase()
      .replace(new RegExp(`\\s*${unit.toLowerCase()}$`), "");
    if (/^[+-]?(\d+\.?\d*|\.\d+)$/.test(digits)) return Number(digits);
    throw new Error(`Give a number, such as ${example}.`);
  };
}

/** Returns a parser to milliseconds, in which a bare number has this unit. */
export function milliseconds(bare: "s" | "ms"): (text: string) => number {
  return (text) => {
    const [, digits, unit = bare] = /^(\d+\.?\d*|\.\d+)\s*(ms|s|min|h)?$/.exec(text.trim().toLowerCase()) ?? [];
    const ms = Number((Number(digits) * (UNIT_MS[unit] ?? 1)).toFixed(6));
    if (Number.isFinite(ms)) return ms;
    throw new Error("Give a time, such as 10s, 250ms or 2min.");
  };
}

/** How far into a trace's file time 0 is, in milliseconds. */
export function traceStart(text: string): number | "first" {
  return text.trim() === "first" ? "first" : milliseconds("s")(text);
}

/** In kbit/s, unless it ends in k or M. */
export function rateKbps(text: string): number {
  const [, digits, prefix = "k"] = /^(\d+\.?\d*)\s*([km])?(?:(?<=[km])(?:bit\/s|bit|bps))?$/i.exec(text.trim()) ?? [];
  const kbps = Math.round(1000 * Number(digits) * (prefix.toLowerCase() === "m" ? 1000 : 1)) / 1000;
  if (Number.isInteger(kbps) && kbps > 0 && kbps < 2 ** 32) return kbps;
  throw new Error("Give a rate in whole kbit/s, such as 80, 80k or 2.5M.");
}

function plainMcs(name: string): string {
  return name.toLowerCase().replace(/[\s_/-]/g, "");
}

/** `others` goes on with the list of what may be given. */
export function wimaxMcs(text: string, others = ""): Mcs {
  const found = Object.entries(MCS_CODES).find(([name]) => plainMcs(name) === plainMcs(text));
  if (found) return found[1];
  throw new Error(`Give ${Object.keys(MCS_CODES).join(", ")}${others}.`);
}

/** One of WiMAX's by name, or one of NR's by index, as "27" or "nr-27". */
export function mcs(text: string): Mcs {
  const [, index] = /^(?:(?:nr|mcs)[\s_-]*)?(\d{1,2})$/i.exec(text.trim()) ?? [];
  return NR_MCS_CODES[Number(index)] ?? wimaxMcs(text, `, or for NR 0 to ${NR_MCS_CODES.length - 1}`);
}

export function mcsText(code: Mcs | undefined): string {
  return (code && mcsLabel(code)) ?? "";
}

/** As "qpsk-1/2", or with its repetition as "qpsk-1/2x2". */
export function linkMcsText(link: Pick<Link, "mcs" | "repetition"> | undefined): string {
  return mcsText(link?.mcs) + (link?.repetition ? `x${link.repetition}` : "");
}

export function schedulingType(text: string): SchedulingType {
  const { BE, UGS, RTPS, NRTPS, ERTPS } = SchedulingType;
  const found = new Map(Object.entries({ BE, UGS, RTPS, NRTPS, ERTPS })).get(text.toUpperCase());
  if (found) return found;
  throw new Error("Give be, ugs, rtps, nrtps or ertps.");
}

export function protocol(text: string): number {
  const found = Object.entries(PROTOCOLS).find(([name]) => name === text.toLowerCase())?.[1];
  if (found !== undefined || /^\d{1,3}$/.test(text)) return found ?? Number(text);
  throw new Error(`Give ${Object.keys(PROTOCOLS).join(", ")}, or a number.`);
}

export function protocolName(number: number): string {
  return Object.keys(PROTOCOLS).find((name) => PROTOCOLS[name] === number) ?? `protocol ${number}`;
}

export function portRange(text: string): PortRange {
  const [, first, last = first] = /^(\d{1,9})(?:\s*(?:-|:|\.\.)\s*(\d{1,9}))?$/.exec(text.trim()) ?? [];
  if (first !== undefined && Number(first) <= Number(last)) return { first: Number(first), last: Number(last) };
  throw new Error("Give a port, or a range such as 5000-5010.");
}

export function ratio(text: string): { downlinkSymbols: number; uplinkSymbols: number } {
  const [, down, up] = /^([1-9]\d?)\s*:\s*([1-9]\d?)$/.exec(text.trim()) ?? [];
  if (down && up) return { downlinkSymbols: Number(down), uplinkSymbols: Number(up) };
  throw new Error("Give downlink and uplink symbols, such as 29:18.");
}

export function bandwidthKhz(text: string): number {
  const khz = Math.round(1000 * Number(/^(\d{1,3}\.?\d*)\s*(?:m|mhz)?$/i.exec(text.trim())?.[1]));
  if (khz > 0) return khz;
  throw new Error("Give it in MHz, such as 10.");
}

export function queueDiscipline(text: string): QueueDiscipline {
  const plain = text.toLowerCase().replace(/[\s_-]/g, "");
  if (plain === "codel") return QueueDiscipline.CODEL;
  if (["taildrop", "droptail", "fifo"].includes(plain)) return QueueDiscipline.TAIL_DROP;
  throw new Error("Give codel or tail-drop.");
}

/** In packets, unless it ends in B, K or M, which are powers of 1024. */
export function queueSize(text: string): Pick<Queue, "limitPackets" | "limitBytes"> {
  const [, packets] = /^([1-9]\d{0,8})\s*(?:p|pkts?|packets?)?$/i.exec(text.trim()) ?? [];
  if (packets) return { limitPackets: Number(packets), limitBytes: 0 };
  const [, digits, prefix = ""] = /^(\d+\.?\d*)\s*(?:([km])(?:i?b)?|b|bytes)$/i.exec(text.trim()) ?? [];
  const bytes = Math.round(Number(digits) * 1024 ** "bkm".indexOf(prefix.toLowerCase()));
  if (bytes > 0 && bytes < 2 ** 32) return { limitPackets: 0, limitBytes: bytes };
  throw new Error("Give packets, such as 100, or bytes, such as 64K.");
}

export function queueText({ discipline, limitPackets, limitBytes, ecn, l4sThresholdMs }: Queue): string {
  const parts = [
    discipline === QueueDiscipline.TAIL_DROP ? "tail-drop" : "codel",
    limitPackets && `${limitPackets} packets`,
    limitBytes && `${limitBytes} bytes`,
    ecn && "ECN",
    l4sThresholdMs && `L4S over ${l4sThresholdMs} ms`,
  ];
  return parts.filter(Boolean).join(" ");
}

export function delayText({ delayMs = 0, jitterMs = 0 }: Partial<BackhaulDelay>): string {
  return `${delayMs}${jitterMs ? ` ± ${jitterMs}` : ""} ms each way`;
}
