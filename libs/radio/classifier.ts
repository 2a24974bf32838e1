import ipaddr from "ipaddr.js";
import { Classifier, type PortRange } from "#libs/contracts";
import { invalid, quoted } from "#libs/refusals";

export const [TCP, UDP] = [6, 17];
const MAX_PORT = 0xffff;
const MAX_SWITCH_RULES = 256;

/** A value, and the mask of the bits that count. */
export interface Masked {
  readonly value: number;
  readonly mask: number;
}

export type PacketTest = (packet: Buffer) => boolean;

/** Checks a classifier, and returns it in its one stored spelling. */
export function parseClassifier(given: Classifier = Classifier.fromPartial({})): Classifier {
  const { protocol } = given;
  const classifier = {
    sourcePrefix: parsePrefix(given.sourcePrefix),
    destinationPrefix: parsePrefix(given.destinationPrefix),
    protocol,
    sourcePorts: parsePorts(given.sourcePorts),
    destinationPorts: parsePorts(given.destinationPorts),
  };
  if (protocol !== undefined && protocol > 255)
    throw invalid("BAD_CLASSIFIER", `${protocol} is not an IP protocol; give 0 to 255`);
  if (hasPorts(classifier) && protocol !== undefined && protocol !== TCP && protocol !== UDP) {
    throw invalid("BAD_CLASSIFIER", `protocol ${protocol} has no ports to match; give TCP or UDP, or no ports`);
  }
  const rules =
    protocolsOf(classifier).length *
    portMasks(classifier.sourcePorts).length *
    portMasks(classifier.destinationPorts).length;
  if (rules > MAX_SWITCH_RULES) {
    throw invalid(
      "BAD_CLASSIFIER",
      `these port ranges take ${rules} switch rules, and a flow has ${MAX_SWITCH_RULES}; drop one, or align them to powers of two`,
    );
  }
  return classifier;
}

/** The classifier of the packets that answer this one's. */
export function mirrored({
  sourcePrefix,
  destinationPrefix,
  protocol,
  sourcePorts,
  destinationPorts,
}: Classifier): Classifier {
  return {
    sourcePrefix: destinationPrefix,
    destinationPrefix: sourcePrefix,
    protocol,
    sourcePorts: destinationPorts,
    destinationPorts: sourcePorts,
  };
}

/** Undefined stands for any protocol. */
export function protocolsOf(classifier: Classifier): (number | undefined)[] {
  return classifier.protocol === undefined && hasPorts(classifier) ? [TCP, UDP] : [classifier.protocol];
}

export function prefixMask(prefix: string): Masked {
  if (!prefix) return { value: 0, mask: 0 };
  const [address, length] = ipaddr.IPv4.parseCIDR(prefix);
  return { value: Buffer.from(address.toByteArray()).readUInt32BE(), mask: 2 ** 32 - 2 ** (32 - length) };
}

/** The fewest aligned blocks that make up a range. */
export function portMasks(range: PortRange = { first: 0, last: MAX_PORT }): Masked[] {
  const masks: Masked[] = [];
  for (let value = range.first; value <= range.last; ) {
    let size = value === 0 ? MAX_PORT + 1 : value & -value;
    while (value + size - 1 > range.last) size /= 2;
    masks.push({ value, mask: MAX_PORT + 1 - size });
    value += size;
  }
  return masks;
}

/** Takes a parsed classifier. The test takes IPv4 packets, and decides as the switch does. */
export function packetTest(classifier: Classifier = Classifier.fromPartial({})): PacketTest {
  const [source, destination] = [prefixMask(classifier.sourcePrefix), prefixMask(classifier.destinationPrefix)];
  const protocols = protocolsOf(classifier);
  const anyProtocol = protocols.includes(undefined);
  if (anyProtocol && source.mask === 0 && destination.mask === 0) return () => true;
  const inPrefix = (address: number, { value, mask }: Masked): boolean => (address & mask) >>> 0 === value;
  const inRange = (port: number, range: PortRange | undefined): boolean =>
    !range || (port >= range.first && port <= range.last);
  return (packet) => {
    if (packet.length < 20 || !(anyProtocol || protocols.includes(packet.readUInt8(9)))) return false;
    if (!inPrefix(packet.readUInt32BE(12), source) || !inPrefix(packet.readUInt32BE(16), destination)) return false;
    const portsAt = 4 * (packet.readUInt8(0) & 0xf);
    const isFragment = (packet.readUInt16BE(6) & 0x3fff) !== 0;
    const ports = isFragment || packet.length < portsAt + 4 ? 0 : packet.readUInt32BE(portsAt);
    return inRange(ports >>> 16, classifier.sourcePorts) && inRange(ports & MAX_PORT, classifier.destinationPorts);
  };
}

function hasPorts({ sourcePorts, destinationPorts }: Classifier): boolean {
  return !!(sourcePorts ?? destinationPorts);
}

function parsePrefix(text: string): string {
  if (text === "") return "";
  const [, address = "", length = "32"] = /^([\d.]+)(?:\/(\d\d?))?$/.exec(text.trim()) ?? [];
  if (!ipaddr.IPv4.isValidFourPartDecimal(address) || Number(length) > 32) {
    throw invalid("BAD_CLASSIFIER", `${quoted(text)} is not an IPv4 prefix; write it as 10.1.0.0/16`);
  }
  return `${ipaddr.IPv4.networkAddressFromCIDR(`${address}/${length}`)}/${Number(length)}`;
}

function parsePorts(range: PortRange | undefined): PortRange | undefined {
  if (!range) return undefined;
  const [first, last] = [range.first, range.last || range.first];
  if (first <= last && last <= MAX_PORT) return { first, last };
  throw invalid(
    "BAD_CLASSIFIER",
    `${first}-${last} is not a port range; give the lower port first, and none above ${MAX_PORT}`,
  );
}
