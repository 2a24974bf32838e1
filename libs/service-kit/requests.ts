import ipaddr from "ipaddr.js";
import { AdapterModel } from "#libs/contracts";
import type { Family } from "#libs/i2400m";
import { invalid, quoted } from "#libs/refusals";

export function required<T>(value: T | undefined, field: string): T {
  if (value === undefined) throw invalid("MISSING_FIELD", `the request has no ${field}; set it`);
  return value;
}

export function parseIp(text: string): string {
  if (ipaddr.IPv4.isValidFourPartDecimal(text)) return text;
  throw invalid("BAD_IP", `${quoted(text)} is not an IPv4 address; write it as 10.1.0.2`);
}

/** Returns it as NETWORK/LENGTH. */
export function parseSubnet(text: string): string {
  const [, ip = "", length = ""] = /^([\d.]+)\/(\d\d?)$/.exec(text.trim()) ?? [];
  if (ipaddr.IPv4.isValidFourPartDecimal(ip) && Number(length) <= 32)
    return `${ipaddr.IPv4.networkAddressFromCIDR(`${ip}/${length}`)}/${Number(length)}`;
  throw invalid("BAD_SUBNET", `${quoted(text)} is not an IPv4 subnet; write it as 192.168.7.0/24`);
}

export function parseTunnelKey(key: number): number {
  if (key >= 1 && key < 2 ** 24) return key;
  throw invalid("BAD_KEY", `${key} is not a tunnel key; give 1 to ${2 ** 24 - 1}`);
}

export function parseFamily(model: AdapterModel): Family {
  if (model === AdapterModel.UNRECOGNIZED) throw invalid("BAD_MODEL", "unknown adapter model; give 5x50 or 6x50");
  return model === AdapterModel.LINK_6X50 ? "6x50" : "5x50";
}
