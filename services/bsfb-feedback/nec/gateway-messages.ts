import { formatMac, isStationAddress, parseMac } from "#libs/mac-address";
import type { LinkDirection } from "#libs/radio";

const MAX_BYTES = 100;

export interface Tunnel {
  readonly msid: string;
  readonly direction: LinkDirection;
  readonly interface: string;
}

export type GatewayMessage =
  /** One without a good MSID must be answered too: an answer says nothing of its question but by its place. */
  | { readonly kind: "entry"; readonly msid: string | undefined }
  | { readonly kind: "tunnelUp" | "tunnelDown"; readonly tunnel: Tunnel };

/** Undefined for what is no message of NEC's ASN gateway. */
export function parseGatewayMessage(datagram: Buffer): GatewayMessage | undefined {
  // The daemon is written in C, and may send the end of its string.
  const [command, ...words] = datagram.toString("latin1").replace(/\0.*/s, "").trim().split(/\s+/);
  const fits = datagram.length <= MAX_BYTES;
  if (command === "MS_REG") return { kind: "entry", msid: fits ? msidOf(words[0]) : undefined };
  const tunnel = fits ? parseTunnel(words) : undefined;
  if (tunnel && command === "MS_GRE") return { kind: "tunnelUp", tunnel };
  return tunnel && command === "MS_DEL" ? { kind: "tunnelDown", tunnel } : undefined;
}

/** The gateway's own list has a tunnel on each line. */
export function parseTunnelFile(text: string): Tunnel[] {
  return text.split(/[\r\n]+/).flatMap((line) => parseTunnel(line.trim().split(/\s+/)) ?? []);
}

function parseTunnel([mac, code, name = ""]: readonly string[]): Tunnel | undefined {
  const msid = msidOf(mac);
  const direction = code === "1" ? "uplink" : code === "2" ? "downlink" : undefined;
  return msid && direction && /^\w[\w.-]{0,14}$/.test(name) ? { msid, direction, interface: name } : undefined;
}

function msidOf(text = ""): string | undefined {
  const mac = parseMac(text);
  return mac && isStationAddress(mac) ? formatMac(mac) : undefined;
}
