import ipaddr from "ipaddr.js";
import { invalid, quoted } from "#libs/refusals";

const MAX_ENTRIES = 64;
export const HOST = "host";

/** Where packets may or may not go. Without a port, to any. */
export interface Destination {
  /** HOST for the host's loopback, or else ADDRESS/LENGTH. */
  readonly where: string;
  readonly port?: number;
}

export function parseDestination(text: string): Destination {
  const [, name = "", length = "32", port] = /^([^/:]+)(?:\/(\d\d?))?(?::(\d{1,5}))?$/.exec(text.trim()) ?? [];
  const isHost = [HOST, "localhost", "127.0.0.1"].includes(name) && length === "32";
  const isAddress = ipaddr.IPv4.isValidFourPartDecimal(name) && Number(length) <= 32;
  if (!(isHost || isAddress) || Number(port) < 1 || Number(port) > 65_535)
    throw invalid(
      "BAD_DESTINATION",
      `${quoted(text)} is no destination; write host, host:8000, 169.254.1.1 or 10.0.0.0/8:443`,
    );
  if (!isHost && name.startsWith("127."))
    throw invalid("BAD_DESTINATION", "of the host's loopback only 127.0.0.1 can be reached; write host");
  const where = isHost ? HOST : `${ipaddr.IPv4.networkAddressFromCIDR(`${name}/${length}`)}/${Number(length)}`;
  return { where, port: port === undefined ? undefined : Number(port) };
}

/** Returns them in their one stored spelling. */
export function parseAllowed(texts: readonly string[]): string[] {
  if (texts.length > MAX_ENTRIES)
    throw invalid("BAD_DESTINATION", `a route out names up to ${MAX_ENTRIES}; give fewer`);
  const spelt = texts
    .map(parseDestination)
    .map(({ where, port }) => `${where.replace(/\/32$/, "")}${port ? `:${port}` : ""}`);
  return [...new Set(spelt)];
}
