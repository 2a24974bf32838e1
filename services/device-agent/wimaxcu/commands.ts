import { type connectionApi, deviceApi } from "#libs/contracts";
import { quoted } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import { radioBlock } from "../connection/manager.js";
import { isConnected } from "../connection/service-order.js";
import { WIMAX } from "../node-settings.js";
import type { Station } from "../station.js";
import { connectionLines, linkLines, scanLines } from "./layout.js";
import type { Outcome } from "./mailbox.js";
import { findNetwork, networkOf } from "./networks.js";

// The commands of Intel's wimaxcu, on a node's connection manager. The texts and exit statuses are that program's,
// misspellings too, but where a comment says why not.

const { StackState, DevicePhase } = deviceApi;

const STATUSES = {
  uninitialised: "Device - Not Initialized.",
  bothOff: "Both HW and SW Radios are OFF.",
  hardwareOff: "HW Radio is OFF.",
  softwareOff: "SW Radio is OFF.",
  ready: "Ready.",
  scanning: "Scanning...",
  connecting: "Connecting...",
  connected: "Connected.",
} as const;
type Status = keyof typeof STATUSES;
type Texts = Partial<Record<Status, readonly string[]>>;

const RADIO_STATUSES: Partial<Record<Status, string>> = {
  uninitialised: "Device is not ready",
  bothOff: "HW and SW Radios are OFF",
  hardwareOff: "HW radio is OFF",
  softwareOff: "SW radio is OFF",
};

const CANNOT_SCAN: Texts = {
  uninitialised: ["ERROR: Device not Initialized"],
  bothOff: ["WARNING: HW and SW Radios are OFF.", "Please turn ON the HW and SW Radios to perform a scan."],
  hardwareOff: ["WARNING: HW Radio is OFF.", "Please turn ON the HW Radio to perform a scan."],
  softwareOff: ["WARNING: SW Radio is OFF.", "Please turn ON the SW Radio to perform a scan."],
};

const USAGE = [
  "Usage: wimaxcu [OPTION]",
  "",
  "\tscan [wide|preferred]                 list the networks in range",
  "\tconnect network ID                    connect, and stay connected",
  "\tdconnect                              disconnect, and stay so",
  "\tron, roff                             turn the radio on or off",
  "\tstatus [system|link|radio|connect]    show the adapter's state, or its link",
  "\thelp",
];

const COMMANDS: ReadonlyMap<string, (station: Station) => Outcome | Promise<Outcome>> = new Map(
  Object.entries({
    help: () => said(0, ...USAGE),
    scan,
    "scan wide": scan,
    "scan preferred": scan,
    dconnect: disconnect,
    ron: radioOn,
    roff: radioOff,
    status: systemStatus,
    "status system": systemStatus,
    "status radio": radioStatus,
    "status link": linkStatus,
    "status connect": connectStatus,
  }),
);

export async function runWimaxcu(station: Station, words: readonly string[]): Promise<Outcome> {
  const typed = words.join(" ");
  const id = /^connect network (\d{1,8})$/.exec(typed)?.[1];
  try {
    if (id) return await connect(station, Number(id));
    const command = COMMANDS.get(typed);
    if (command) return await command(station);
    return { ...said(1, ...USAGE), cause: typed && `${quoted(typed)} is not among this testbed's commands` };
  } catch (error) {
    return { ...said(1, "Operation Failed."), cause: causeOf(error) };
  }
}

function said(exitStatus: number, ...lines: readonly string[]): Outcome {
  return { lines, exitStatus };
}

function statusOf({ device, manager }: Station): Status {
  const { phase, state, session } = device;
  if (phase !== DevicePhase.RUNNING || !session) return "uninitialised";
  if (state === StackState.RADIO_OFF)
    return session.hardwareRadio ? "softwareOff" : session.softwareRadio ? "hardwareOff" : "bothOff";
  const service = manager.connector.attempt?.service;
  if (service ? isConnected(service.state) : session.hasCarrier) return "connected";
  if (service || state === StackState.CONNECTING || state === StackState.CONNECTED) return "connecting";
  return state === StackState.SCANNING ? "scanning" : state === StackState.READY ? "ready" : "uninitialised";
}

function systemStatus(station: Station): Outcome {
  return said(0, STATUSES[statusOf(station)]);
}

function radioStatus(station: Station): Outcome {
  return said(0, `Radio Status: ${RADIO_STATUSES[statusOf(station)] ?? "HW and SW radios are ON"}`);
}

async function linkStatus(station: Station): Promise<Outcome> {
  if (statusOf(station) !== "connected") return said(1, "Link Status: Network is not connected.");
  return said(0, ...linkLines(await station.device.operate((firmware) => firmware.linkStatus())));
}

async function connectStatus(station: Station): Promise<Outcome> {
  const { manager, device } = station;
  const service = manager.connector.attempt?.service;
  if (!service || statusOf(station) !== "connected") return systemStatus(station);
  const { rssiDbm, cinrDb } = await device.operate((firmware) => firmware.linkStatus());
  const network = { ...networkOf(manager.services.describe(service)), rssiDbm, cinrDb };
  return said(0, STATUSES.connected, ...connectionLines(network));
}

function inRange({ manager }: Station): connectionApi.NetworkService[] {
  return manager.services.sorted().filter(({ visible }) => visible);
}

/** An adapter that is in a cell, or on its way in, may refuse. Its last scan then stands. */
async function scanIfAble(station: Station): Promise<void> {
  try {
    await station.manager.scan();
  } catch (error) {
    if (!["connecting", "connected"].includes(statusOf(station))) throw error;
  }
}

/** The real program refuses while connected. A node here has connected by itself, which its script cannot know. */
async function scan(station: Station): Promise<Outcome> {
  const refusal = CANNOT_SCAN[statusOf(station)];
  if (refusal) return said(2, ...refusal);
  await scanIfAble(station);
  const heard = inRange(station).filter(({ baseStations }) => baseStations.length > 0);
  return said(0, ...scanLines(heard.map(networkOf)));
}

/** As with a scan, a connection that is there already is no failure. */
async function connect(station: Station, id: number): Promise<Outcome> {
  const status = statusOf(station);
  if (CANNOT_SCAN[status]) return said(2, `ERROR: Attempt to connect not successfull - ${STATUSES[status]}`);
  const current = findNetwork(inRange(station), id);
  if (!(current && isConnected(current.state))) await scanIfAble(station);
  const services = inRange(station);
  if (services.length === 0) return said(1, "Attempt to connect not successfull - No available networks");
  const service = findNetwork(services, id);
  if (!service) {
    const ids = services.map((found) => networkOf(found).id).join(", ");
    const cause = `the networks in range are ${ids}; "airslice cell set --preset nec" makes a cell network 51`;
    return { ...said(1, "WARNING: Network ID did not match with the known list."), cause };
  }
  const connecting = `Connecting to ${networkOf(service).name} Network...`;
  try {
    await station.manager.connect(service.provider);
  } catch (error) {
    // The real program exits with 0 even so.
    return { ...said(1, connecting, "Connection failure"), cause: causeOf(error) };
  }
  await setAutoConnect(station, true);
  return said(0, connecting, "Connection successful");
}

/** A node that is only between two attempts must stay disconnected too. */
async function disconnect(station: Station): Promise<Outcome> {
  const wasConnected = statusOf(station) === "connected";
  await setAutoConnect(station, false);
  await station.manager.connector.disconnect();
  return wasConnected ? said(0, "Network Disconnected.") : said(1, "WARNING: Network already disconnected.");
}

function setAutoConnect({ settings }: Station, on: boolean): Promise<void> {
  return settings.update(({ manager }) => {
    const others = manager.noAutoConnectTechnologies.filter((technology) => technology !== WIMAX);
    manager.noAutoConnectTechnologies = on ? others : [...others, WIMAX];
  });
}

function setRadio({ settings }: Station, on: boolean): Promise<void> {
  return settings.update((draft) => {
    draft.device.radio = on;
  });
}

async function radioOn(station: Station): Promise<Outcome> {
  const status = statusOf(station);
  if (status === "uninitialised")
    return said(1, "ERROR: Turning the SW Radio ON unsuccessfull - Device is UnInitialized.");
  if (status === "hardwareOff" || status === "bothOff")
    return said(1, STATUSES.hardwareOff, "Disable HW Kill to turn ON the SW Radio.");
  if (status !== "softwareOff") return said(0, "HW and SW Radios are ON.");
  const cause = radioBlock(station.settings.current);
  if (cause) return { ...said(1, "ERROR: Failed to turn SW Radio ON."), cause };
  await setRadio(station, true);
  return said(0, "SW Radio is turned ON.");
}

async function radioOff(station: Station): Promise<Outcome> {
  const status = statusOf(station);
  if (status === "uninitialised")
    return said(2, "ERROR: Turning the SW Radion OFF unsuccessfull - Device is UnInitialized.");
  if (status === "hardwareOff") return said(0, STATUSES.hardwareOff, "Disable HW Kill to turn OFF the SW Radio.");
  if (status === "bothOff") return said(0, "HW and SW Radios are already turned OFF.");
  await setRadio(station, false);
  return said(0, status === "softwareOff" ? "SW Radio is already turned OFF. " : "SW Radio is turned off ");
}
