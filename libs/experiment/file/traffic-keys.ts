import { z } from "zod";
import { decimal } from "#libs/notation";
import { AIR_MTU } from "#libs/radio";
import { direction, names, rate, section, shortTime, time, within, written } from "./values.js";

/** IP and UDP headers, and a packet's number and time of sending. */
export const MIN_PACKET_BYTES = 44;
export const MAX_TRANSFER_BYTES = 2 ** 30;

const packetBytes = written(within(decimal("B", "1400"), MIN_PACKET_BYTES, AIR_MTU, " bytes"), (bytes) => bytes).refine(
  Number.isInteger,
  "give whole bytes",
);

const trafficKeys = {
  nodes: names.describe("Each of these nodes has this traffic with its slice"),
  start: time.prefault(0),
  stop: time.optional().describe("By default, the experiment's end"),
};
const port = z.int().min(1).max(65_535).describe("The port at both ends");

const datagramKeys = {
  ...trafficKeys,
  size: packetBytes.prefault(AIR_MTU).describe("The IP packet's bytes"),
  direction: direction.default("downlink"),
  port: port.optional(),
};

const variation = written(within(decimal("%", "10%"), 0, 1000, "%"), (value) => `${value}%`).describe(
  "The standard deviation of the log-normal sizes, as a percentage of their mean",
);

const transferBytes = written(
  (text) => {
    const [, digits, prefix = ""] = /^(\d+\.?\d*)\s*(?:([km])(?:i?b)?|b|bytes)?$/i.exec(text.trim()) ?? [];
    const bytes = Math.round(Number(digits) * 1024 ** "bkm".indexOf(prefix.toLowerCase()));
    if (bytes >= 1 && bytes <= MAX_TRANSFER_BYTES) return bytes;
    throw new Error("give 1 byte to 1024M, such as 100K");
  },
  (bytes) => bytes,
);

function listener(text: string): { host: string; port: number } {
  const [, host = "", digits] = /^(?:([\w-]+):)?(\d{1,5})$/.exec(text.trim()) ?? [];
  if (Number(digits) >= 1 && Number(digits) <= 65_535) return { host, port: Number(digits) };
  throw new Error("give the port that the server listens on, such as 8000, or NODE:PORT");
}

export const traffic = z.discriminatedUnion(
  "type",
  [
    section({
      type: z.literal("udp").describe("Packets at a constant rate"),
      ...datagramKeys,
      rate: rate.describe("For each node, in whole IP packets: kbit/s, or with k or M"),
    }),
    section({
      type: z.literal("poisson").describe("UDP packets with exponential gaps between them"),
      ...datagramKeys,
      rate: rate.describe("The mean for each node, in whole IP packets"),
    }),
    section({
      type: z.literal("onoff").describe("UDP packets at a constant rate, with pauses"),
      ...datagramKeys,
      rate: rate.describe("While it is on"),
      on: time.prefault("1s").describe("The mean length of a burst"),
      off: time.prefault("1s").describe("The mean length of a pause"),
      periods: z.enum(["exponential", "fixed"]).default("exponential").describe("How those lengths are drawn"),
    }),
    section({
      type: z.literal("video").describe("Frames, each sent at once as UDP packets"),
      ...datagramKeys,
      rate: rate.describe("The mean for each node, in whole IP packets"),
      fps: z.number().min(0.1).max(1000).default(30).describe("Frames a second"),
      key_every: z.int().min(1).default(30).describe("Every so many frames, one is a key frame"),
      key_ratio: z.number().min(1).max(100).default(4).describe("A key frame is this many times as large as another"),
      variation: variation.prefault("10%"),
    }),
    section({
      type: z.literal("web").describe("One TCP transfer after another. simulate has only a simple model of TCP"),
      ...trafficKeys,
      size: transferBytes.prefault("100K").describe("A transfer's mean size: bytes, or with K or M"),
      variation: variation.prefault("100%"),
      think: time.prefault("1s").describe("The mean of the exponential pause before each transfer"),
      direction: direction.default("downlink"),
      port: port.optional().describe("The port of the server, which sends"),
    }),
    section({
      type: z.literal("voice").describe("A G.711 call: 200 bytes of IP every 20 ms"),
      ...trafficKeys,
      direction: direction.default("both"),
      port: port.default(5004),
    }),
    section({
      type: z.literal("tcp").describe("A bulk transfer. simulate has only a simple model of it"),
      ...trafficKeys,
      direction: direction.default("downlink"),
      port: port.optional(),
    }),
    section({
      type: z.literal("ping").describe("Echo requests; the delay is the round trip"),
      ...trafficKeys,
      interval: shortTime.prefault("200ms"),
      size: packetBytes.prefault(84).describe("The IP packet's bytes"),
      direction: direction.default("downlink").describe("The way of the requests"),
    }),
    section({
      type: z.literal("command").describe("Any command. simulate refuses it"),
      ...trafficKeys,
      command: z
        .string()
        .min(1)
        .describe("For sh, with NODE, NODE_IP, NODES, NODE_IPS, SLICE and SLICE_IP in its environment"),
      in: z.enum(["node", "slice"]).default("node").describe("Where it runs, once for each node"),
      once: z.boolean().optional().describe("Run one for each slice instead, as a server; in a node, in the first"),
      wait_for: written(listener, ({ host, port: number }) => (host ? `${host}:${number}` : number))
        .optional()
        .describe("Begin only once the other end listens on this port; or NODE:PORT, once that node does"),
    }),
  ],
  {
    error: ({ code }) =>
      code === "invalid_union" ? "give udp, poisson, onoff, video, web, voice, tcp, ping or command" : undefined,
  },
);

export type TrafficKeys = z.output<typeof traffic>;
