import { connectionApi } from "#libs/contracts";
import { alreadyExists, exhausted, notFound, quoted } from "#libs/refusals";
import type { NodeSettings } from "../node-settings.js";
import { Profiles } from "./profiles.js";
import {
  badArgument,
  lookUp,
  nameKey,
  parseBoolean,
  parseProvider,
  parseTechnology,
  parseText,
  unsupported,
} from "./property-values.js";
import type { Service, Services } from "./services.js";

type Properties = Readonly<Record<string, string>>;
type Configuration = connectionApi.ServiceConfiguration;
type Wanted = Partial<
  Configuration &
    Pick<
      connectionApi.NetworkService,
      "type" | "provider" | "profile" | "state" | "visible" | "connectable" | "strength"
    >
>;

const MAX_SERVICES = 64;
const MAX_PRIORITY = 100;
const FOREIGN = /^(wifi|ssid|mode|security|passphrase|eap|vpn|openvpn|l2tp|ethernet|cellular)/;

const WRITABLE: Readonly<Record<string, (text: string) => Wanted>> = {
  Type: (text) => ({ type: parseTechnology(text) }),
  Provider: (text) => ({ provider: parseProvider(text) }),
  GUID: (text) => ({ guid: parseText(text) }),
  Name: (text) => ({ name: parseText(text) }),
  AutoConnect: (text) => ({ autoConnect: parseBoolean(text) }),
  Priority: (text) => ({ priority: parsePercentage(text) }),
  ManagedCredentials: (text) => ({ managedCredentials: parseBoolean(text) }),
  CheckPortal: (text) => ({ checkPortal: parseBoolean(text) }),
  Profile: (text) => ({ profile: text }),
};

const READABLE: typeof WRITABLE = {
  ...WRITABLE,
  State: (text) => ({ state: lookUp(connectionApi.ServiceState, text, "a state") }),
  Visible: (text) => ({ visible: parseBoolean(text) }),
  Connectable: (text) => ({ connectable: parseBoolean(text) }),
  Strength: (text) => ({ strength: parsePercentage(text) }),
  HasConnected: (text) => ({ hasConnected: parseBoolean(text) }),
};

function parsePercentage(text: string): number {
  if (/^\d+$/.test(text.trim()) && Number(text) <= MAX_PRIORITY) return Number(text);
  throw badArgument(`${quoted(text)} is out of range; give a whole number from 0 to ${MAX_PRIORITY}`);
}

function parse(properties: Properties, table: typeof WRITABLE, what: string): Wanted {
  const wanted: Wanted = {};
  for (const [name, text] of Object.entries(properties)) {
    if (FOREIGN.test(nameKey(name))) throw unsupported(`${quoted(name)} is a property of another technology`);
    Object.assign(wanted, lookUp(table, name, what)(text));
  }
  return wanted;
}

export function findMatching(services: Services, properties: Properties): connectionApi.NetworkService {
  const wanted = Object.entries(parse(properties, READABLE, "a property of a service"));
  const found = services.sorted().find((service) => {
    const actual = new Map<string, unknown>(Object.entries({ ...service, ...service.configuration }));
    return wanted.every(([name, value]) => actual.get(name) === value);
  });
  if (found) return found;
  throw notFound("NOT_FOUND", 'no service has those properties; see "airslice conn services"');
}

/** Finds or creates a service and changes its properties. Unless `store` is set, one that is in no profile stays so. */
export function configureService(
  services: Services,
  settings: NodeSettings,
  properties: Properties,
  store: boolean,
): Promise<Service> {
  const {
    type: _,
    provider,
    profile,
    ...change
  } = parse(properties, WRITABLE, "a property of a service that can be set");
  return changeService(services, settings, change, { profile, store }, () => {
    const byGuid = change.guid
      ? services.all().find((service) => services.configurationOf(service).guid === change.guid)
      : undefined;
    if (byGuid && provider && byGuid.provider !== provider) {
      throw alreadyExists("ALREADY_EXISTS", `the service of ${byGuid.provider} has that GUID; choose another`);
    }
    if (byGuid) return byGuid;
    if (!provider) throw badArgument("the properties name no service; give Provider, or the GUID of one that exists");
    if (!services.find(provider) && services.all().length >= MAX_SERVICES) {
      throw exhausted("TOO_MANY_SERVICES", `a node holds ${MAX_SERVICES} services; pop a profile that has some`);
    }
    return services.obtain(provider);
  });
}

/** A change goes to the profile that is named, and the service moves there; otherwise to its own, or the active one. */
export function changeService(
  services: Services,
  settings: NodeSettings,
  change: Partial<Configuration>,
  where: { readonly profile?: string; readonly store: boolean },
  choose: () => Service,
): Promise<Service> {
  return settings.update((draft) => {
    const profiles = new Profiles(draft.profiles);
    const named = profiles.stack.find(({ name }) => name === where.profile);
    if (where.profile !== undefined && !named)
      throw badArgument(`profile ${quoted(where.profile)} is not on the stack; push it first`);
    const service = choose();
    const configuration = { ...services.configurationOf(service), ...change };
    const own = profiles.holding(service.provider);
    const target = named ?? own ?? (where.store ? profiles.stack[0] : undefined);
    if (own && own !== target) delete own.services[service.provider];
    if (target) target.services[service.provider] = configuration;
    service.unsaved = target ? undefined : configuration;
    return service;
  });
}
