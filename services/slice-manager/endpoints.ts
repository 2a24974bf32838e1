import { isIPv4 } from "node:net";
import type { SliceRecord, sliceApi } from "#libs/contracts";
import { invalid, notFound, quoted } from "#libs/refusals";
import { namedHosts } from "./following.js";

/** The address that a slice knows by this name. It is empty for the slice itself. */
export function resolveEndpoint(slice: SliceRecord, { host, port }: sliceApi.Endpoint): { ip: string; port: number } {
  if (!(port >= 1 && port <= 65_535)) throw invalid("BAD_PORT", `${port} is not a port; give 1 to 65535`);
  if (host === "" || host === "localhost") return { ip: "", port };
  if (isIPv4(host)) return { ip: host, port };
  const hosts = [{ ip: slice.dataIp, names: [slice.name] }, ...namedHosts(slice)];
  const found = hosts.find(({ names }) => names.some((name) => name.toLowerCase() === host.toLowerCase()));
  if (found) return { ip: found.ip, port };
  throw notFound("NO_SUCH_HOST", `slice ${slice.name} has no client ${quoted(host)}; give nodeX-Y, or an IPv4 address`);
}
