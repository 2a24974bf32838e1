import { Conditions, Feed } from "#libs/clock";
import { connectionApi, deviceApi } from "#libs/contracts";
import { alreadyExists, forbidden, notFound, notNow, quoted } from "#libs/refusals";
import { Level } from "../journal.js";
import { type Settings, WIMAX } from "../node-settings.js";
import { INTERFACE_NAME } from "../wimax-interface.js";
import { Connector } from "./connector.js";
import { parseManagerProperties } from "./manager-properties.js";
import type { ConnectionParts } from "./parts.js";
import type { Verdict } from "./probe.js";
import { Profiles } from "./profiles.js";
import { badArgument, parseProvider, parseText, serviceId } from "./property-values.js";
import { isActive, isConnected } from "./service-order.js";
import { type Service, Services } from "./services.js";

const { ServiceState } = connectionApi;
const { StackState, DevicePhase } = deviceApi;
const CONNECT_TIMEOUT_MS = 15_000;

export type Objects = {
  [Name in keyof connectionApi.GetPropertiesResponse]-?: NonNullable<connectionApi.GetPropertiesResponse[Name]>;
};

/** Why the connection manager keeps the radio off, if it does. A claimed adapter is not its to switch. */
export function radioBlock({ claimer, manager, wimaxDisabled }: Settings): string | undefined {
  if (claimer) return undefined;
  if (manager.offlineMode) return 'offline mode is on; see "airslice conn offline"';
  if (manager.prohibitedTechnologies.includes(WIMAX)) return "WiMAX is prohibited; empty ProhibitedTechnologies";
  return wimaxDisabled ? 'WiMAX is disabled; see "airslice conn enable"' : undefined;
}

/** One node's connection manager: its objects, and the rules for what users ask of them. */
export class ConnectionManager {
  readonly changes = new Feed<Objects>(64);
  readonly services: Services;
  readonly connector: Connector;
  private readonly conditions: Conditions;
  private isSwitching = false;

  constructor(
    private readonly parts: Omit<ConnectionParts, "services">,
    private readonly mac: string,
  ) {
    this.services = new Services(parts.settings);
    this.conditions = new Conditions(parts.clock);
    this.connector = new Connector({ ...parts, services: this.services, changed: () => this.changed() });
  }

  followDevice(): void {
    this.connector.followDevice();
    this.changed();
  }

  followSettings(): void {
    this.connector.attempt?.checks?.followSettings();
    this.followDevice();
  }

  objects(): Objects {
    const { device, settings } = this.parts;
    const { claimer, manager, throttling } = settings.current;
    const { attempt, isScanning } = this.connector;
    const services = this.services.sorted();
    const connected = services.find(({ state }) => isConnected(state));
    const profiles = this.services.profiles.stack.map(({ name }) => name);
    const ids = (list: connectionApi.NetworkService[]): string[] => list.map(({ id }) => id);
    const wimaxIf = (holds: boolean): string[] => (holds && !claimer ? [WIMAX] : []);
    const isRunning = device.phase === DevicePhase.RUNNING;
    return {
      services,
      manager: {
        state: connected ? "online" : "offline",
        connectionState: connected?.state ?? ServiceState.IDLE,
        defaultService: connected?.id ?? "",
        defaultTechnology: connected?.type ?? "",
        activeProfile: profiles[0] ?? "",
        profiles,
        devices: claimer ? [] : [INTERFACE_NAME],
        claimedDevices: claimer ? [INTERFACE_NAME] : [],
        availableTechnologies: wimaxIf(isRunning),
        enabledTechnologies: wimaxIf(!radioBlock(settings.current)),
        connectedTechnologies: wimaxIf(connected !== undefined),
        uninitializedTechnologies: wimaxIf(!isRunning),
        services: ids(services.filter(({ visible }) => visible)),
        serviceCompleteList: ids(services),
        serviceWatchList: ids(services.filter(({ state }) => isActive(state))),
        throttling,
        settings: manager,
      },
      device: {
        interface: INTERFACE_NAME,
        type: WIMAX,
        address: this.mac,
        powered: isRunning && device.state !== StackState.RADIO_OFF,
        scanning: isScanning,
        selectedService: attempt ? serviceId(attempt.service.provider) : "",
        claimer,
        linkMonitorResponseMs: attempt?.checks?.responseMs,
        linkMonitorFailures: attempt?.checks?.monitorFailures ?? 0,
      },
    };
  }

  /** Why no service can connect now, if none can. */
  obstacle(): string | undefined {
    const { device, settings } = this.parts;
    const { claimer } = settings.current;
    if (claimer) return `${quoted(claimer)} has claimed ${INTERFACE_NAME}; see "airslice conn release"`;
    if (device.state !== StackState.RADIO_OFF || device.phase !== DevicePhase.RUNNING)
      return radioBlock(settings.current);
    if (!device.session?.hardwareRadio) return 'its hardware switch keeps the radio off; see "airslice fault clear"';
    return radioBlock(settings.current) ?? 'its radio is off; see "airslice device radio"';
  }

  async setProperties(properties: Readonly<Record<string, string>>): Promise<void> {
    const change = parseManagerProperties(properties);
    await this.parts.settings.update((draft) => {
      Object.assign(draft.manager, change);
      // Lifting a prohibition does not enable the technology again.
      draft.wimaxDisabled ||= draft.manager.prohibitedTechnologies.includes(WIMAX);
    });
  }

  async setEnabled(enabled: boolean): Promise<void> {
    if (this.isSwitching) throw notNow("IN_PROGRESS", "WiMAX is being enabled or disabled; try again");
    this.isSwitching = true;
    try {
      await this.parts.settings.update((draft) => {
        if (enabled && draft.manager.prohibitedTechnologies.includes(WIMAX)) {
          throw forbidden("PERMISSION_DENIED", "WiMAX is prohibited; empty ProhibitedTechnologies first");
        }
        const word = enabled ? "enabled" : "disabled";
        if (draft.wimaxDisabled !== enabled) throw notNow(`ALREADY_${word.toUpperCase()}`, `WiMAX is ${word} already`);
        draft.wimaxDisabled = !enabled;
      });
    } finally {
      this.isSwitching = false;
    }
  }

  async scan(): Promise<void> {
    this.requireUsable();
    await this.parts.refreshPlan();
    await this.connector.scan();
    this.followDevice();
  }

  async connect(name: string): Promise<Service> {
    const asked = parseProvider(name);
    this.requireUsable();
    if (!this.services.find(this.resolve(asked))?.isVisible) await this.scan();
    const provider = this.resolve(asked);
    const service = this.find(provider);
    if (!service.isVisible)
      throw notNow("NOT_VISIBLE", `no base station of ${provider} is in range; see "airslice conn scan"`);
    await this.parts.settings.update((draft) => {
      draft.disconnected = draft.disconnected.filter((other) => other !== provider);
    });
    await this.connector.connect(service);
    await this.conditions.until(() => isConnected(service.state) || !isActive(service.state), CONNECT_TIMEOUT_MS);
    if (isConnected(service.state)) return service;
    const why = isActive(service.state) ? "it is still entering the cell" : service.error || "the attempt was ended";
    throw notNow("CONNECT_FAILED", `${serviceId(provider)} did not connect: ${why}`);
  }

  async connectToBest(): Promise<Service> {
    await this.scan();
    const best = this.services
      .sorted(true)
      .find(({ connectable, configuration }) => connectable && configuration?.autoConnect);
    if (!best) throw notFound("NOT_FOUND", 'no service in range has AutoConnect; see "airslice conn services"');
    return this.connect(best.provider);
  }

  async disconnect(name: string): Promise<Service> {
    const service = name ? this.find(this.resolve(parseProvider(name))) : this.connector.attempt?.service;
    if (!service || service !== this.connector.attempt?.service) {
      throw notNow(
        "NOT_CONNECTED",
        `${service ? `${serviceId(service.provider)} is not` : "no service is"} connected or connecting`,
      );
    }
    await this.parts.settings.update((draft) => {
      draft.disconnected = [...new Set([...draft.disconnected, service.provider])];
    });
    await this.connector.disconnect();
    return service;
  }

  /** A connection whose configuration leaves the stack is ended. */
  async changeProfiles(change: (profiles: Profiles) => void): Promise<void> {
    const { attempt } = this.connector;
    const used = attempt && this.services.profiles.holding(attempt.service.provider)?.name;
    await this.parts.settings.update((draft) => change(new Profiles(draft.profiles)));
    const stack = this.services.profiles.stack.map(({ name }) => name);
    this.parts.journal.note("profile", Level.events, `the stack is now: ${stack.join(", ")}`);
    if (used && !stack.includes(used) && attempt === this.connector.attempt) await this.connector.disconnect();
  }

  async claim(claimer: string, name: string): Promise<void> {
    checkClaim(claimer, name);
    await this.parts.settings.update((draft) => {
      if (draft.claimer)
        throw alreadyExists("ALREADY_EXISTS", `${quoted(draft.claimer)} has claimed ${name}; release it first`);
      draft.claimer = claimer;
    });
    await this.connector.disconnect();
  }

  async release(claimer: string, name: string): Promise<void> {
    checkClaim(claimer, name);
    await this.parts.settings.update((draft) => {
      if (!draft.claimer) throw notNow("NOT_CLAIMED", `nobody has claimed ${name}`);
      if (draft.claimer !== claimer) throw badArgument(`${quoted(draft.claimer)} has claimed ${name}; give that name`);
      draft.claimer = "";
    });
  }

  async recheckPortal(): Promise<Service | undefined> {
    const { attempt } = this.connector;
    if (attempt?.checks && attempt.service.state !== ServiceState.ONLINE) await attempt.checks.recheck();
    return attempt?.service;
  }

  async connectivityReport(): Promise<Verdict> {
    const checks = this.connector.attempt?.checks;
    if (!checks) throw notNow("NOT_CONNECTED", 'no service is connected; see "airslice conn connect"');
    const verdict = await checks.tryOnce();
    if (!verdict) throw notNow("NO_PORTAL_URL", "there is no address to check against; set PortalHttpUrl");
    this.parts.journal.note("portal", Level.always, `connectivity report: ${verdict.detail}`);
    return verdict;
  }

  /** A user may name a provider in full that is heard only in part. */
  private resolve(provider: string): string {
    const { services } = this;
    return [provider, services.heardAs(provider)].find((name) => services.find(name)?.isVisible) ?? provider;
  }

  private find(provider: string): Service {
    const service = this.services.find(provider);
    if (service) return service;
    throw notFound("NOT_FOUND", `there is no service ${serviceId(provider)}; see "airslice conn scan"`);
  }

  private requireUsable(): void {
    const obstacle = this.obstacle();
    if (obstacle) throw notNow("NOT_POWERED", obstacle);
    this.parts.device.requireReady();
  }

  private changed(): void {
    this.conditions.changed();
    this.changes.publish(() => this.objects());
    this.parts.changed();
  }
}

function checkClaim(claimer: string, name: string): void {
  if (!parseText(claimer).trim()) throw badArgument("the claimer has no name; give one");
  if (name !== INTERFACE_NAME)
    throw notFound("NOT_FOUND", `there is no interface ${quoted(name)}; give ${INTERFACE_NAME}`);
}
