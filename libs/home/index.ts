import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import * as z from "zod/mini";
import { type Emulator, RunningTestbed } from "./running-testbed.js";

const ProcessRecord = z.object({ pid: z.int().check(z.positive()), birth: z.string() });

export * from "./gateway-requests.js";
export * from "./host-names.js";
export * from "./pulse.js";
export * from "./running-testbed.js";

/** Workshops are short-lived containers in which tools handle files that cannot be trusted. */
export const CONTAINER_KINDS = ["slices", "nodes", "workshops", "disk-workshops"] as const;
export type ContainerKind = (typeof CONTAINER_KINDS)[number];

/**
 * The switch's own network namespace; the one that holds the emulated base station's end of the tunnel; and, for an
 * ordinary user, that of the services.
 */
export type NamespaceName = "switch-namespace" | "radio-namespace" | "control-namespace";

/** The folder that holds all of one testbed. `state` is kept; `run` goes when the testbed does. */
export class Home {
  readonly root: string;

  constructor(root: string = process.env.AIRSLICE_HOME || join(homedir(), ".airslice")) {
    this.root = resolve(root);
  }

  path(...parts: string[]): string {
    return join(this.root, ...parts);
  }

  /** The homes of private testbeds, which never meet the user's slices, are numbered from 1. */
  privateHome(number: number): Home {
    return new Home(this.path(number === 1 ? "demo" : `demo-${number}`));
  }

  /** Those that exist. */
  privateHomes(): Home[] {
    const names = statSync(this.root, { throwIfNoEntry: false })?.isDirectory() ? readdirSync(this.root) : [];
    return names.filter((name) => /^demo(-\d+)?$/.test(name)).map((name) => new Home(this.path(name)));
  }

  /** The launcher holds a lock on it. */
  get lockFile(): string {
    return this.path("lock");
  }

  get notUp(): string {
    return `no testbed is up in ${this.root}; start it with "airslice up --detach"`;
  }

  get adminTokenFile(): string {
    return this.path("admin.token");
  }

  get serviceTokenFile(): string {
    return this.path("state", "service.token");
  }

  get natsTokenFile(): string {
    return this.path("state", "nats.token");
  }

  get metricsTokenFile(): string {
    return this.path("state", "metrics.token");
  }

  /** In containers, the switch has a home of its own, which its neighbours mount. */
  private get switchHome(): Home {
    return process.env.AIRSLICE_SWITCH_HOME ? new Home(process.env.AIRSLICE_SWITCH_HOME) : this;
  }

  get natsFolder(): string {
    return this.path("state", "nats");
  }

  /** The launcher's copies of the store's buckets. */
  get recordCopyFolder(): string {
    return this.path("state", "records");
  }

  /** What a recovery has replaced. */
  get setAsideFolder(): string {
    return this.path("state", "set-aside");
  }

  /** Empty. It is there if the home was last up as one host of a site. */
  get siteHostFile(): string {
    return this.path("state", "site-host");
  }

  get isSiteHost(): boolean {
    return existsSync(this.siteHostFile);
  }

  /** What `restore` and `recover` leave to be loaded. */
  get restoredRecordsFile(): string {
    return this.path("state", "restored-records.json");
  }

  get testbedFile(): string {
    return this.path("run", "testbed.json");
  }

  get switchFolder(): string {
    return this.switchHome.path("run", "ovs");
  }

  get adapterFolder(): string {
    return this.path("run", "adapters");
  }

  get processFolder(): string {
    return this.path("run", "processes");
  }

  logFile(name: string): string {
    return this.path("logs", `${name}.log`);
  }

  containerFolders(kind: ContainerKind): { state: string; run: string; secret: string } {
    return { state: this.path("state", kind), run: this.path("run", kind), secret: this.root };
  }

  /** Undefined if the testbed is down. */
  runningTestbed(): RunningTestbed | undefined {
    const text = readIfPresent(this.testbedFile);
    return text === undefined ? undefined : RunningTestbed.parse(JSON.parse(text));
  }

  requireTestbed(): RunningTestbed {
    const testbed = this.runningTestbed();
    if (!testbed) throw new Error(this.notUp);
    return testbed;
  }

  /** The process that the launcher last started under this name. It may have ended. */
  recordedProcess(name: string): z.infer<typeof ProcessRecord> | undefined {
    const text = readIfPresent(join(this.processFolder, name));
    return text ? ProcessRecord.parse(JSON.parse(text)) : undefined;
  }

  namespaceHolder(name: NamespaceName): z.infer<typeof ProcessRecord> {
    const holder = this.switchHome.recordedProcess(name);
    if (!holder) throw new Error(`the testbed in ${this.root} has no ${name}`);
    return holder;
  }
}

/** Takes HOST:PORT. */
export function splitAddress(address: string): { host: string; port: number } {
  const colon = address.lastIndexOf(":");
  return { host: address.slice(0, colon), port: Number(address.slice(colon + 1)) };
}

export function readToken(file: string): string {
  const token = readIfPresent(file)?.trim();
  if (!token) throw new Error(`${file} holds no token; "airslice up" writes it`);
  return token;
}

export function readIfPresent(file: string): string | undefined {
  try {
    return readFileSync(file, "utf8");
  } catch (cause) {
    const code = cause instanceof Error && "code" in cause ? cause.code : undefined;
    if (code === "ENOENT" || code === "ENOTDIR") return undefined;
    if (code === "EACCES") throw new Error(`${file} belongs to another user; run the command with sudo`, { cause });
    throw cause;
  }
}

/** How the switch and the emulated base station are wired. These addresses exist only in the testbed's namespaces. */
export const FABRIC = {
  /** The OpenFlow bridge that slices are attached to. */
  bridge: "slices",
  /** The interface that carries every tunnel. */
  backhaulPort: "to-radio",
  /** Its other end. */
  baseStationInterface: "eth0",
  /** Interfaces whose names begin so are further ways from the emulator to the switch. */
  lanePrefix: "lane",

  tunnelUdpPort: 4789,
  switchIp: "192.0.2.1",
  baseStationIp: "192.0.2.2",
} as const;

/** What the switch knows an emulator, or another machine, by. The first emulator has the index 0. */
export function tunnelIpAt(index: number): string {
  return FABRIC.baseStationIp.replace(/\d+$/, (last) => `${Number(last) + index}`);
}

/** The first has what names no other. On one machine its name is empty. */
export function emulatorsOf({ site, services, moreEmulators = [] }: RunningTestbed): Emulator[] {
  return (
    site?.emulators ?? [{ name: "", address: services["radio-emulator"], tunnelIp: tunnelIpAt(0) }, ...moreEmulators]
  );
}

export const BASE_STATION_TUNNEL = {
  ownIp: FABRIC.baseStationIp,
  peerIp: FABRIC.switchIp,
  port: FABRIC.tunnelUdpPort,
} as const;

export const MAX_SLICES = 250;

/** Slice N has the link 10.N.0.0/16. */
export function sliceAddresses(vlan: number): { vlan: number; dataIp: string; dataSubnet: string; mac: string } {
  const mac = `02:a5:fe:00:00:${vlan.toString(16).padStart(2, "0")}`;
  return { vlan, dataIp: `10.${vlan}.0.1`, dataSubnet: `10.${vlan}.0.0/16`, mac };
}

/**
 * All slices share one tunnel into the emulator, and a flood there would cost a neighbour packets before the scheduler
 * ever saw them. This rate fills a WiMAX cell with packets of 120 bytes or more. A faster cell raises it.
 */
export const SLICE_METER = { packetsPerSecond: 20_000, burstPackets: 1000 } as const;

/** A route out, within the IETF's block for such inner links (RFC 6890), which no slice may choose. */
export const ROUTE_OUT = {
  block: "192.0.0.0/24",
  /** As slices and nodes see it: their name server, and the stand-in for the host's loopback. */
  gatewayIp: "192.0.0.1",
  sliceAddress: "192.0.0.2/30",
  /** Between the gateway and slirp4netns, which gives the host's loopback the second address and its resolver the third. */
  outerSubnet: "192.0.0.128/25",
  hostIp: "192.0.0.130",
  resolverIp: "192.0.0.131",
  outerInterface: "outside",
} as const;
