import ipaddr from "ipaddr.js";
import { AdapterModel, Direction } from "#libs/contracts";
import type { Family } from "#libs/i2400m";
import { formatMac, isStationAddress, parseMac } from "#libs/ieee80216";
import { invalid, quoted } from "./refusals.js";

export function required<T>(value: T | undefined, field: string): T {
  if (value === undefined) throw invalid("MISSING_FIELD", `the request has no ${field}; set it`);
  return value;
}

/** Returns the MSID in its one stored spelling. */
export function parseMsid(text: string): string {
  const mac = parseMac(text);
  if (!mac) throw invalid("BAD_MSID", `${quoted(text)} is not a MAC address; write six bytes, as 02:a5:00:01:00:01`);
  if (!isStationAddress(mac)) {
    throw invalid("BAD_MSID", `${formatMac(mac)} is a zero or multicast MAC address; a client's first byte is even`);
  }
  return formatMac(mac);
}

export function parseIp(text: string): string {
  if (ipaddr.IPv4.isValidFourPartDecimal(text)) return text;
  throw invalid("BAD_IP", `${quoted(text)} is not an IPv4 address; write it as 10.1.0.2`);
}

/** The range that an adapter can report. */
export function parseCinrDb(cinrDb: number): number {
  if (cinrDb >= -10 && cinrDb <= 53) return cinrDb;
  throw invalid("BAD_CINR", `a CINR of ${cinrDb} dB is out of range; give -10 to 53`);
}

export function parseDirection(direction: Direction): "downlink" | "uplink" {
  if (direction === Direction.DOWNLINK) return "downlink";
  if (direction === Direction.UPLINK) return "uplink";
  throw invalid("BAD_DIRECTION", "a flow needs a direction; give downlink or uplink");
}

export function parseTunnelKey(key: number): number {
  if (key >= 1 && key < 2 ** 24) return key;
  throw invalid("BAD_KEY", `${key} is not a tunnel key; give 1 to ${2 ** 24 - 1}`);
}

export function parseFamily(model: AdapterModel): Family {
  if (model === AdapterModel.UNRECOGNIZED) throw invalid("BAD_MODEL", "unknown adapter model; give 5x50 or 6x50");
  return model === AdapterModel.LINK_6X50 ? "6x50" : "5x50";
}
