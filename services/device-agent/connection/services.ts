import { connectionApi } from "#libs/contracts";
import { providerOf, type ScanEntry } from "#libs/i2400m";
import { type NodeSettings, WIMAX } from "../node-settings.js";
import { Profiles } from "./profiles.js";
import { serviceId } from "./property-values.js";
import { isActive, sortServices } from "./service-order.js";

const { ServiceState } = connectionApi;
const FULL_STRENGTH_DB = 40;

/** A provider's network, as one node knows it now. */
export class Service {
  state: connectionApi.ServiceState = ServiceState.IDLE;
  error = "";
  /** From the last scan, strongest first. */
  baseStations: ScanEntry[] = [];
  serving: { readonly id: string; readonly cinrDb: number } | undefined;
  portalDetail = "";
  /** Its configuration while it is in no profile. */
  unsaved: connectionApi.ServiceConfiguration | undefined;
  /** Failed attempts in a row, and when the next is due. */
  failures = 0;
  retryAtMs = 0;

  constructor(readonly provider: string) {}

  get isVisible(): boolean {
    return this.baseStations.length > 0 || isActive(this.state);
  }
}

/** The services that are visible or configured. */
export class Services {
  private readonly byProvider = new Map<string, Service>();

  constructor(private readonly settings: NodeSettings) {}

  get profiles(): Profiles {
    return new Profiles(this.settings.current.profiles);
  }

  find(provider: string): Service | undefined {
    return this.all().find((service) => service.provider === provider);
  }

  obtain(provider: string): Service {
    const service = this.byProvider.get(provider) ?? new Service(provider);
    this.byProvider.set(provider, service);
    return service;
  }

  /** In the order of their creation. */
  all(): Service[] {
    const stored = new Set(this.profiles.stack.flatMap((profile) => Object.keys(profile.services)));
    for (const provider of stored) this.obtain(provider);
    return [...this.byProvider.values()].filter(
      (service) => service.isVisible || service.unsaved || stored.has(service.provider),
    );
  }

  noteScan(entries: readonly ScanEntry[]): void {
    for (const service of this.byProvider.values()) service.baseStations = [];
    for (const entry of entries.toSorted((a, b) => b.cinrDb - a.cinrDb))
      this.obtain(providerOf(entry.id)).baseStations.push(entry);
  }

  /** Unlike on a laptop, a service connects by itself unless it is told not to: a node has nobody to click on it. */
  configurationOf({ provider, unsaved }: Service): connectionApi.ServiceConfiguration {
    const stored = this.profiles.holding(provider)?.services[provider];
    return (
      stored ??
      unsaved ??
      connectionApi.ServiceConfiguration.create({ name: provider, autoConnect: true, checkPortal: true })
    );
  }

  describe(service: Service): connectionApi.NetworkService {
    const { provider, state, error, baseStations, serving, portalDetail, isVisible } = service;
    const cinrDb = (serving ?? baseStations[0])?.cinrDb ?? 0;
    return {
      id: serviceId(provider),
      type: WIMAX,
      provider,
      state,
      error,
      visible: isVisible,
      connectable: isVisible,
      strength: Math.max(0, Math.min(100, Math.round((100 * cinrDb) / FULL_STRENGTH_DB))),
      profile: this.profiles.holding(provider)?.name ?? "",
      configuration: this.configurationOf(service),
      baseStations,
      servingBaseStation: serving?.id ?? "",
      portalDetail,
    };
  }

  sorted(ignoreState = false): connectionApi.NetworkService[] {
    const precedence = {
      technologies: this.settings.current.serviceOrder,
      profiles: this.profiles.stack.map((profile) => profile.name),
      ignoreState,
    };
    return sortServices(
      this.all().map((service) => this.describe(service)),
      precedence,
    );
  }
}
