import { isIPv6 } from "node:net";
import type { Session, Varbind } from "net-snmp";
import pMap from "p-map";
import { MCS_CODES, Mcs } from "#libs/contracts";
import { FRAME_PROFILES } from "#libs/ieee80216";
import { macBytes } from "#libs/mac-address";
import type { FrameProfile } from "#libs/radio";
import { BANDWIDTHS_KHZ, DOWNLINK_SYMBOLS, NEC_CODES } from "../nec-names.js";
import type { Nec } from "./settings.js";

const NEC = "1.3.6.1.4.1.119.2.3.163.100.2";
const RESET = "1.0.8802.16.1.1.3.3.1.0";
const CELL_OIDS = {
  uptime: "1.3.6.1.2.1.1.3.0",
  ratio: `${NEC}.1.1.2.1.1.1`,
  bandwidth: `${NEC}.1.1.2.1.22.1`,
  txPower: `${NEC}.1.2.1.2.1.17.1`,
  downlinkBytesPerS: `${NEC}.2.6.1.1.2.1`,
  uplinkBytesPerS: `${NEC}.2.6.1.1.5.1`,
};
/** The index is the sector, the length of a MAC address, and its bytes. */
const STATION_OIDS = {
  uplinkMcs: `${NEC}.1.2.1.4.1.2`,
  uplinkRssi: `${NEC}.1.2.1.4.1.3`,
  uplinkCinr: `${NEC}.1.2.1.4.1.4`,
  downlinkMcs: `${NEC}.1.2.1.5.1.2`,
  downlinkCinr: `${NEC}.1.2.1.5.1.5`,
  downlinkRssi: `${NEC}.1.2.1.5.1.8`,
  downlinkSdu: `${NEC}.3.1.1.8`,
  uplinkSdu: `${NEC}.3.1.1.11`,
};

/** The MIB's codes: turbo coding, as in a profile, and 0 to 6 for the slowest seven with convolutional coding. */
const FEC_CODES: Readonly<Record<string, readonly number[]>> = Object.fromEntries(
  Object.entries(NEC_CODES).map(([name, code], index) => [name, index <= 6 ? [index, code] : [code]]),
);
const TIMEOUT_MS = 1000;

interface LinkReading {
  readonly mcs: Mcs;
  readonly cinrDb: number | undefined;
  readonly rssiDbm: number | undefined;
  readonly bytes: number;
}

interface StationReading {
  readonly downlink: LinkReading;
  readonly uplink: LinkReading;
}

export interface CellReading {
  readonly uptimeMs: number | undefined;
  readonly frame: FrameProfile | undefined;
  readonly txPowerDbm: number | undefined;
  readonly downlinkBps: number | undefined;
  readonly uplinkBps: number | undefined;
  /** By MSID. */
  readonly stations: ReadonlyMap<string, StationReading>;
}

type Agent = Pick<Nec, "host" | "snmpPort" | "snmpCommunity" | "snmpWriteCommunity">;

/** What the agent does not have is left undefined. */
export function readCell(agent: Agent, msids: readonly string[]): Promise<CellReading> {
  return withSession(agent, agent.snmpCommunity, 1, async (session) => {
    const cell = await get(session, CELL_OIDS, "");
    const stations = await pMap(msids, async (msid) => [msid, await readStation(session, msid)] as const, {
      concurrency: 8,
    });
    const [bandwidthKhz, downlinkSymbols] = [
      BANDWIDTHS_KHZ[cell("bandwidth") ?? -1],
      DOWNLINK_SYMBOLS[cell("ratio") ?? -1],
    ];
    return {
      uptimeMs: cell("uptime", 10),
      // The ratio's codes are for the widths with 47 symbols.
      frame: FRAME_PROFILES.find(
        (profile) =>
          profile.bandwidthKhz === bandwidthKhz &&
          profile.downlinkSymbols === downlinkSymbols &&
          profile.uplinkSymbols === 47 - downlinkSymbols,
      ),
      txPowerDbm: cell("txPower"),
      downlinkBps: cell("downlinkBytesPerS", 8),
      uplinkBps: cell("uplinkBytesPerS", 8),
      stations: new Map(stations),
    };
  });
}

/** A base station that resets does not answer, so silence is no failure, and the request is sent only once. */
export function reset(agent: Agent): Promise<void> {
  const INTEGER = 2;
  return withSession(
    agent,
    agent.snmpWriteCommunity,
    0,
    (session) =>
      new Promise((resolve, reject) => {
        session.set([{ oid: RESET, type: INTEGER, value: 1 }], (error: Error | null) =>
          error && error.name !== "RequestTimedOutError" ? reject(error) : resolve(),
        );
      }),
  );
}

async function readStation(session: Session, msid: string): Promise<StationReading> {
  const value = await get(session, STATION_OIDS, `.1.6.${macBytes(msid).join(".")}`);
  const QUARTER_DB = 0.25;
  return {
    downlink: {
      mcs: mcsOf(value("downlinkMcs")),
      cinrDb: value("downlinkCinr"),
      rssiDbm: value("downlinkRssi"),
      bytes: value("downlinkSdu") ?? 0,
    },
    uplink: {
      mcs: mcsOf(value("uplinkMcs")),
      cinrDb: value("uplinkCinr", QUARTER_DB),
      rssiDbm: value("uplinkRssi", QUARTER_DB),
      bytes: value("uplinkSdu") ?? 0,
    },
  };
}

function mcsOf(code: number | undefined): Mcs {
  return Object.entries(MCS_CODES).find(([name]) => FEC_CODES[name]?.includes(code ?? -1))?.[1] ?? Mcs.UNSPECIFIED;
}

async function get<Name extends string>(
  session: Session,
  oids: Readonly<Record<Name, string>>,
  index: string,
): Promise<(name: Name, scale?: number) => number | undefined> {
  const varbinds = await new Promise<Varbind[]>((resolve, reject) => {
    session.get(
      Object.values<string>(oids).map((oid) => oid + index),
      (error, found = []) => (error ? reject(error) : resolve(found)),
    );
  });
  return (name, scale = 1) => {
    const found = varbinds.find(({ oid }) => oid === oids[name] + index);
    const value = found && numberOf(found);
    return value === undefined ? undefined : value * scale;
  };
}

/** A Counter64 comes as its BER bytes, up to nine. The API's numbers are exact to 53 bits, so it wraps there. */
function numberOf({ type, value }: Varbind): number | undefined {
  const COUNTER_64 = 70;
  if (type === COUNTER_64 && Buffer.isBuffer(value))
    return Number(BigInt.asUintN(53, BigInt(`0x0${value.toString("hex")}`)));
  return typeof value === "number" ? value : undefined;
}

async function withSession<T>(
  { host, snmpPort: port }: Agent,
  community: string | undefined,
  retries: number,
  use: (session: Session) => Promise<T>,
): Promise<T> {
  const { default: snmp } = await import("net-snmp");
  const transport = isIPv6(host) ? "udp6" : "udp4";
  const session = snmp.createSession(host, community, {
    port,
    transport,
    retries,
    timeout: TIMEOUT_MS,
    version: snmp.Version2c,
  });
  // An answer that cannot be read counts as none.
  session.on("error", () => {});
  try {
    return await use(session);
  } catch (error) {
    // One of the library's errors quotes both communities, so none of their texts is passed on.
    const status = error instanceof snmp.RequestFailedError ? snmp.ErrorStatus[error.status] : undefined;
    throw new Error(
      status
        ? `SNMP at ${host}:${port} refused with ${status}; check the community's rights`
        : `SNMP at ${host}:${port} does not answer; check the host and the community`,
    );
  } finally {
    session.close();
  }
}
