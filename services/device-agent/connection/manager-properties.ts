import { isIPv4 } from "node:net";
import type { connectionApi } from "#libs/contracts";
import { quoted } from "#libs/refusals";
import {
  badArgument,
  lookUp,
  nameKey,
  parseBoolean,
  parseList,
  parseTechnology,
  parseText,
  unsupported,
} from "./property-values.js";

type Change = Partial<connectionApi.ManagerSettings>;

const MAX_FALLBACK_URLS = 8;

const WRITABLE: Readonly<Record<string, (text: string) => Change>> = {
  OfflineMode: (text) => ({ offlineMode: parseBoolean(text) }),
  ProhibitedTechnologies: (text) => ({ prohibitedTechnologies: technologies(text) }),
  NoAutoConnectTechnologies: (text) => ({ noAutoConnectTechnologies: technologies(text) }),
  LinkMonitorTechnologies: (text) => ({ linkMonitorTechnologies: technologies(text) }),
  CheckPortalList: (text) => ({ checkPortalList: technologies(text) }),
  PortalHttpUrl: (text) => ({ portalHttpUrl: text && parseUrl(text, "http") }),
  PortalHttpsUrl: (text) => ({ portalHttpsUrl: text && parseUrl(text, "https") }),
  PortalFallbackUrlsString: (text) => {
    const urls = parseList(text);
    if (urls.length > MAX_FALLBACK_URLS) throw badArgument(`too many fallback URLs; give at most ${MAX_FALLBACK_URLS}`);
    return { portalFallbackUrls: urls.map((url) => parseUrl(url, "http")) };
  },
};

const UNSUPPORTED: Readonly<Record<string, readonly string[]>> = {
  "Wi-Fi": ["DisableVHT", "WiFi.GlobalFTEnabled"],
  VPNs: ["AlwaysOnVpnPackage"],
  Ethernet: ["WakeOnLanEnabled"],
  DHCP: ["ArpGateway", "DHCPProperty.Hostname", "DHCPProperty.VendorClass", "IgnoredDNSSearchPaths"],
};

export function parseManagerProperties(properties: Readonly<Record<string, string>>): Change {
  const change: Change = {};
  for (const [name, text] of Object.entries(properties)) {
    for (const [subject, names] of Object.entries(UNSUPPORTED)) {
      const known = names.find((other) => nameKey(other) === nameKey(name));
      if (known) throw unsupported(`${known} is for ${subject}`);
    }
    Object.assign(change, lookUp(WRITABLE, name, "a property of the manager that can be set")(text));
  }
  return change;
}

function technologies(text: string): string[] {
  return [...new Set(parseList(text).map(parseTechnology))];
}

/** A node has no name server, so the host must be an address. */
function parseUrl(text: string, scheme: string): string {
  const url = URL.canParse(parseText(text)) ? new URL(text) : undefined;
  if (url?.protocol === `${scheme}:` && isIPv4(url.hostname) && !url.username && !url.password) return url.href;
  throw badArgument(`${quoted(text)} is not an ${scheme} URL with an IPv4 address; write ${scheme}://10.1.0.1/check`);
}
