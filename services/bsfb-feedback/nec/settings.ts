import { isIP, isIPv4 } from "node:net";
import { isAbsolute } from "node:path";
import { type Capability, type CellRecord, cellApi } from "#libs/contracts";
import { isRootless } from "#libs/linux";
import { invalid, notNow, quoted } from "#libs/refusals";

const DEFAULTS = {
  tunnelFile: "/etc/asnctrl_gre.conf",
  snmpPort: 161,
  pollIntervalMs: 2000,
  sshPort: 22,
  sshUser: "root",
};
const MAX_SECRET_LENGTH = 16384;

export type Nec = cellApi.NecSettings &
  cellApi.NecSecrets &
  typeof DEFAULTS & { host: string; gatewayListen: string; gatewayReply: string };

/** All that the driver needs. It holds the secrets, so it must never be logged. */
export function necOf({ nec, necSecrets }: CellRecord): Nec {
  const secrets = { ...necSecrets, ...(necSecrets?.sshEmptyPassword && { sshPassword: "" }) };
  return { host: "", gatewayListen: "", gatewayReply: "", ...DEFAULTS, ...merged(undefined, nec), ...secrets };
}

export function necLacks(record: CellRecord): Partial<Record<Capability, string>> {
  const { snmpCommunity, snmpWriteCommunity, sshPassword, sshPrivateKey } = necOf(record);
  const without = (secret: string): string =>
    `it has no ${secret}; give one with "airslice cell set ${record.name} --credentials FILE"`;
  const useParameters = 'NEC takes these as parameters, at its next restart; use "airslice cell param set"';
  return {
    deregistration: "NEC's gateway has no message for it; a removed client's packets are dropped until it leaves",
    service_flows: "NEC's gateway gives a station one tunnel each way; use the default flows",
    mcs_policy: 'NEC has only profiles for the whole cell; use "airslice cell param set"',
    slice_scheduling: 'NEC\'s scheduler knows no slices; use the scheduler "vnts" or "none"',
    frame: useParameters,
    queues: "NEC's queues are its own; use an emulated cell",
    backhaul_delay: "the delay is the emulator's work; use an emulated cell",
    site: useParameters,
    air_capture: "NEC gives no access to its frames; capture the slice's link instead",
    ...(snmpCommunity ? {} : { link_reports: without("SNMP community") }),
    ...(snmpCommunity && snmpWriteCommunity
      ? {}
      : { restart: without(`SNMP ${snmpCommunity ? "write " : ""}community`) }),
    ...(sshPassword !== undefined || sshPrivateKey ? {} : { parameters: without("SSH password or key") }),
  };
}

/** Checks the settings with the change in them. No message quotes a secret. */
export function parseNec(
  record: CellRecord,
  change: Pick<CellRecord, "nec" | "necSecrets">,
): Pick<CellRecord, "nec" | "necSecrets"> {
  if (isRootless())
    throw notNow("NEEDS_ROOT", "without root the services have no outside network; start the testbed as root");
  const nec = { ...DEFAULTS, ...merged(record.nec, change.nec) };
  const necSecrets = mergedSecrets(record.necSecrets, change.necSecrets);
  const { host, gatewayListen, gatewayReply, gatewayPeer, tunnelPrefix, tunnelNamespace, sshHostKey } = nec;
  if (!host || !gatewayListen || !gatewayReply)
    throw invalid(
      "MISSING_FIELD",
      "an NEC cell needs its host and its gateway's addresses; give --host, --gateway-listen and --gateway-reply",
    );
  const check = (value: string | number | undefined, holds: boolean, what: string): void => {
    if (value !== undefined && !holds) throw invalid("BAD_CELL", `${quoted(String(value))} is not ${what}`);
  };
  check(
    host,
    isIP(host) > 0 || /^[a-z\d][a-z\d.-]{0,252}$/i.test(host),
    "a host; give a name or an address, without a port",
  );
  check(
    tunnelPrefix,
    /^\w[\w.-]{0,13}$/.test(tunnelPrefix ?? ""),
    "the start of an interface's name; give one such as greAnc_",
  );
  check(tunnelNamespace, isAbsolute(tunnelNamespace ?? ""), "a namespace's file; give one such as /run/netns/gateway");
  check(nec.tunnelFile, isAbsolute(nec.tunnelFile), `an absolute path; give one such as ${DEFAULTS.tunnelFile}`);
  for (const port of [nec.snmpPort, nec.sshPort]) check(port, isPort(port), "a port; give 1 to 65535");
  check(
    nec.pollIntervalMs,
    nec.pollIntervalMs >= 100 && nec.pollIntervalMs <= 60_000,
    "a poll interval; give 100 to 60000 ms",
  );
  check(nec.sshUser, /^\w[\w.@-]{0,63}$/.test(nec.sshUser), "a user's name; give one such as root");
  if (sshHostKey && !/^SHA256:[A-Za-z\d+/]{43}$/.test(sshHostKey))
    throw invalid("BAD_CELL", 'the host key is not a fingerprint; give SHA256:... as "ssh-keygen -l" prints it');
  if (Object.values(necSecrets).some((secret) => String(secret).length > MAX_SECRET_LENGTH))
    throw invalid("BAD_CELL", `a secret has over ${MAX_SECRET_LENGTH} characters; is it the right file?`);

  const addresses = {
    gatewayListen: parseAddress(gatewayListen),
    gatewayReply: parseAddress(gatewayReply),
    gatewayPeer: gatewayPeer && (isIPv4(gatewayPeer) ? gatewayPeer : parseAddress(gatewayPeer)),
  };
  if (record.nec && addresses.gatewayListen !== record.nec.gatewayListen)
    throw notNow("BAD_CELL", "a cell keeps the address that it listens on; remove the cell, and add it again");
  const isOwn = [addresses.gatewayListen, addresses.gatewayListen.replace(/^0\.0\.0\.0/, "127.0.0.1")].includes(
    addresses.gatewayReply,
  );
  check(
    gatewayReply,
    !isOwn && !addresses.gatewayReply.startsWith("0."),
    "the gateway's own address; give where it listens, such as 127.0.0.1:54322",
  );
  return { nec: cellApi.NecSettings.fromPartial({ ...nec, ...addresses }), necSecrets };
}

/** An empty value removes a secret, so an empty password has a field of its own. Each of the two replaces the other. */
export function mergedSecrets(
  before: cellApi.NecSecrets | undefined,
  change: cellApi.NecSecrets | undefined,
): cellApi.NecSecrets {
  const { sshEmptyPassword: wasEmpty, sshPassword, ...others } = merged(before, change);
  if (change?.sshEmptyPassword && change.sshPassword)
    throw invalid("BAD_CELL", "the SSH password is both given and said to be empty; give one of the two");
  const isEmpty = change?.sshEmptyPassword ?? (wasEmpty && change?.sshPassword === undefined);
  return { ...others, ...(isEmpty ? { sshEmptyPassword: true } : sshPassword && { sshPassword }) };
}

function parseAddress(text: string): string {
  const [, name, port] = /^(?:(.*):)?(\d{1,5})$/.exec(text.trim()) ?? [];
  const ip = !name || name === "localhost" ? "127.0.0.1" : name;
  if (isIPv4(ip) && isPort(Number(port))) return `${ip}:${Number(port)}`;
  throw invalid("BAD_ADDRESS", `${quoted(text)} is not an IPv4 address and a port; write it as 127.0.0.1:54321`);
}

function isPort(port: number): boolean {
  return port >= 1 && port <= 0xffff;
}

/** A field that is not given stays, and an empty one goes. */
function merged<Fields extends object>(before: Fields | undefined, change: Fields | undefined): Partial<Fields> {
  const result: Partial<Fields> = {};
  for (const fields of [before, change]) {
    for (const name in fields) {
      if (fields[name] === "") delete result[name];
      else if (fields[name] !== undefined) result[name] = fields[name];
    }
  }
  return result;
}
