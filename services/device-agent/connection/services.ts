import { connectionApi } from "#libs/contracts";
import { anyOfProvider, type MaskedId, matchesId, ProviderMask, providerOf } from "#libs/i2400m";
import type { Found } from "../driver/scanner.js";
import { type NodeSettings, WIMAX } from "../node-settings.js";
import { Profiles } from "./profiles.js";
import { serviceId } from "./property-values.js";
import { isActive, sortServices } from "./service-order.js";

const { ServiceState } = connectionApi;
const FULL_STRENGTH_DB = 40;
/** The API numbers a channel by its place on this raster. */
const RASTER_KHZ = 250;

/** A provider's network, as one node knows it now. */
export class Service {
  state: connectionApi.ServiceState = ServiceState.IDLE;
  error = "";
  /** From the last scan, strongest first. */
  baseStations: Found[] = [];
  /** The bits of the provider that the last scan to find it could read. */
  providerMask: string = ProviderMask.full;
  /** The number of that scan. */
  lastScan = 0;
  serving: { readonly id: string; readonly cinrDb: number } | undefined;
  portalDetail = "";
  /** Its configuration while it is in no profile. */
  unsaved: connectionApi.ServiceConfiguration | undefined;
  /** Failed attempts in a row, and when the next is due. */
  failures = 0;
  retryAtMs = 0;

  constructor(readonly provider: string) {}

  get wanted(): MaskedId {
    return anyOfProvider(this.provider, this.providerMask);
  }

  get isVisible(): boolean {
    return this.baseStations.length > 0 || isActive(this.state);
  }
}

/** The services that are visible or configured. */
export class Services {
  private readonly byProvider = new Map<string, Service>();
  private scans = 0;

  constructor(private readonly settings: NodeSettings) {}

  get profiles(): Profiles {
    return new Profiles(this.settings.current.profiles);
  }

  find(provider: string): Service | undefined {
    return this.all().find((service) => service.provider === provider);
  }

  /** The provider under which scans last gave this one: under compressed maps, only a part of it. */
  heardAs(provider: string): string {
    const { id } = anyOfProvider(provider, ProviderMask.full);
    const isExact = (service: Service): number => Number(service.provider === provider);
    const [latest] = [...this.byProvider.values()]
      .filter(({ wanted }) => matchesId(wanted, id))
      .sort((a, b) => b.lastScan - a.lastScan || isExact(b) - isExact(a));
    return latest?.provider ?? provider;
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

  noteScan(entries: readonly Found[]): void {
    for (const service of this.byProvider.values()) service.baseStations = [];
    this.scans++;
    for (const entry of entries.toSorted((a, b) => b.cinrDb - a.cinrDb)) {
      const service = this.obtain(providerOf(entry.id));
      service.baseStations.push(entry);
      service.lastScan = this.scans;
      const isWhole = service.baseStations.every(({ idMask }) => providerOf(idMask) === ProviderMask.full);
      service.providerMask = isWhole ? ProviderMask.full : ProviderMask.compressed;
    }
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
    const { provider, providerMask, state, error, baseStations, serving, portalDetail, isVisible } = service;
    const cinrDb = (serving ?? baseStations[0])?.cinrDb ?? 0;
    return {
      id: serviceId(provider),
      type: WIMAX,
      provider,
      providerMask,
      state,
      error,
      visible: isVisible,
      connectable: isVisible,
      strength: Math.max(0, Math.min(100, Math.round((100 * cinrDb) / FULL_STRENGTH_DB))),
      profile: this.profiles.holding(provider)?.name ?? "",
      configuration: this.configurationOf(service),
      baseStations: baseStations.map((found) => ({ ...found, channel: Math.round(found.frequencyKhz / RASTER_KHZ) })),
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
