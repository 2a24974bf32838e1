import { systemClock } from "#libs/clock";
import { connectionApi } from "#libs/contracts";
import { quoted } from "#libs/refusals";
import { type Api, api } from "#libs/service-kit";
import type { ConnectionManager } from "./connection/manager.js";
import type { Profiles } from "./connection/profiles.js";
import { changeFinder } from "./connection/property-changes.js";
import {
  badArgument,
  parseKnownTechnology,
  parseList,
  parseTechnology,
  unsupported,
} from "./connection/property-values.js";
import { configureService, findMatching } from "./connection/service-configuration.js";
import type { Service } from "./connection/services.js";
import { Level, MANAGER_TAGS } from "./journal.js";
import type { NodeAccess } from "./node-access.js";
import type { Station } from "./station.js";

type Named = { node: string };

export function connectionService(access: NodeAccess): Api {
  const reading = <Request extends Named, Response>(
    read: (station: Station, request: Request) => Response | Promise<Response>,
  ) => access.unary(({ station }, request: Request) => read(station, request));
  /** A call that answers with nothing. */
  const doing = <Request extends Named>(act: (station: Station, request: Request) => unknown) =>
    reading(async (station, request: Request) => {
      await act(station, request);
      return {};
    });
  const withService = <Request extends Named>(
    act: (station: Station, request: Request) => Promise<Service | undefined>,
  ) =>
    reading(async (station, request: Request) => {
      const service = await act(station, request);
      return { service: service && station.manager.services.describe(service) };
    });
  const onProfiles = <Request extends Named>(change: (profiles: Profiles, request: Request) => void) =>
    doing(({ manager }, request: Request) => manager.changeProfiles((profiles) => change(profiles, request)));
  const configuring = (store: boolean) =>
    withService(({ manager, settings }, { properties }: connectionApi.GetServiceRequest) =>
      configureService(manager.services, settings, properties, store),
    );
  const enabling = (enabled: boolean) =>
    doing(({ manager }, { technology }: connectionApi.EnableTechnologyRequest) => {
      parseTechnology(technology);
      return manager.setEnabled(enabled);
    });

  return api(connectionApi.ConnectionServiceDefinition, "user", {
    getProperties: reading(({ manager }) => manager.objects()),
    getState: reading(({ manager }) => ({ state: manager.objects().manager.state })),
    setProperties: reading(async ({ manager }, { properties }: connectionApi.SetPropertiesRequest) => {
      await manager.setProperties(properties);
      return { manager: manager.objects().manager };
    }),
    watchProperties: access.stream(async function* (
      { station: { manager } },
      signal,
      { properties }: connectionApi.WatchPropertiesRequest,
    ) {
      const changesTo = changeFinder(properties);
      for await (const { items } of manager.changes.read(signal, () => [manager.objects()]))
        yield* items.flatMap(changesTo);
    }),

    requestScan: reading(async ({ manager }, { technology }: connectionApi.RequestScanRequest) => {
      if (technology) parseTechnology(technology);
      await manager.scan();
      return { services: manager.services.sorted().filter(({ visible }) => visible) };
    }),
    connect: withService(({ manager }, { service }: connectionApi.ConnectRequest) => manager.connect(service)),
    disconnect: withService(({ manager }, { service }: connectionApi.DisconnectRequest) => manager.disconnect(service)),
    connectToBestServices: withService(({ manager }) => manager.connectToBest()),
    configureService: configuring(true),
    getService: configuring(false),
    configureServiceForProfile: doing(() => {
      throw unsupported("ConfigureServiceForProfile is for Wi-Fi, so give ConfigureService the property Profile");
    }),
    findMatchingService: reading(({ manager }, { properties }: connectionApi.FindMatchingServiceRequest) => ({
      service: findMatching(manager.services, properties),
    })),

    createProfile: onProfiles((profiles, { name }: connectionApi.CreateProfileRequest) => profiles.create(name)),
    pushProfile: onProfiles((profiles, { name }: connectionApi.PushProfileRequest) => profiles.push(name)),
    insertUserProfile: onProfiles((profiles, { name, userHash }: connectionApi.InsertUserProfileRequest) =>
      profiles.insertUser(name, userHash),
    ),
    popProfile: onProfiles((profiles, { name }: connectionApi.PopProfileRequest) => profiles.pop(name)),
    popAnyProfile: onProfiles((profiles) => profiles.popAny()),
    popAllUserProfiles: onProfiles((profiles) => profiles.popAllUsers()),
    removeProfile: onProfiles((profiles, { name }: connectionApi.RemoveProfileRequest) => profiles.remove(name)),
    listProfiles: reading(({ manager }) => ({ profiles: manager.services.profiles.list() })),

    enableTechnology: enabling(true),
    disableTechnology: enabling(false),
    getServiceOrder: reading(({ settings }) => ({ order: settings.current.serviceOrder.join(",") })),
    setServiceOrder: doing(({ settings }, { order }: connectionApi.SetServiceOrderRequest) =>
      settings.update((draft) => {
        draft.serviceOrder = parseList(order.toLowerCase()).map(parseKnownTechnology);
      }),
    ),
    setNetworkThrottlingStatus: doing(
      (
        { settings },
        { enabled, uploadRateKbps, downloadRateKbps }: connectionApi.SetNetworkThrottlingStatusRequest,
      ) => {
        if (enabled !== uploadRateKbps + downloadRateKbps > 0) {
          throw badArgument(
            enabled
              ? "throttling needs a rate; give one for upload or download"
              : "throttling that is off has no rates; leave them out",
          );
        }
        return settings.update((draft) => {
          draft.throttling = { uploadRateKbps, downloadRateKbps };
        });
      },
    ),

    recheckPortal: withService(({ manager }) => manager.recheckPortal()),
    createConnectivityReport: reading(({ manager }) => manager.connectivityReport()),
    claimInterface: doing(({ manager }, request: connectionApi.ClaimInterfaceRequest) =>
      manager.claim(request.claimer, request.interface),
    ),
    releaseInterface: doing(({ manager }, request: connectionApi.ReleaseInterfaceRequest) =>
      manager.release(request.claimer, request.interface),
    ),
    getNetworksForGeolocation: reading(({ manager }) => geolocation(manager)),

    setDebugTags: doing(({ journal }, { tags }: connectionApi.SetDebugTagsRequest) => {
      const wanted = parseList(tags, "+");
      const unknown = wanted.find((tag) => !MANAGER_TAGS.some((known) => known === tag));
      if (unknown) throw badArgument(`${quoted(unknown)} is not a debug tag; give some of ${MANAGER_TAGS.join("+")}`);
      for (const tag of MANAGER_TAGS) journal.levels.set(tag, wanted.includes(tag) ? Level.events : Level.always);
    }),
    getDebugTags: reading(({ journal }) => ({
      tags: MANAGER_TAGS.filter((tag) => journal.wants(tag, Level.events)).join("+"),
    })),
    listDebugTags: reading(() => ({ tags: MANAGER_TAGS.join("+") })),
  });
}

function geolocation({ services, connector }: ConnectionManager): connectionApi.GetNetworksForGeolocationResponse {
  const nowMs = systemClock.nowMs();
  return {
    baseStations: services
      .all()
      .flatMap((service) => services.describe(service).baseStations)
      .sort((a, b) => b.rssiDbm - a.rssiDbm),
    ageMs: Math.round(nowMs - (connector.scannedAtMs ?? nowMs)),
  };
}
