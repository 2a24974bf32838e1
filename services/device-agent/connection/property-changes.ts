import { isDeepStrictEqual } from "node:util";
import { connectionApi } from "#libs/contracts";
import { invalid, quoted } from "#libs/refusals";
import type { Objects } from "./manager.js";
import { nameKey } from "./property-values.js";

type Change = Partial<connectionApi.WatchPropertiesResponse>;

const KNOWN: readonly string[] = [
  connectionApi.Manager.create(),
  connectionApi.ManagerSettings.create(),
  connectionApi.NetworkDevice.create(),
  connectionApi.NetworkService.create(),
  connectionApi.ServiceConfiguration.create(),
].flatMap((object) => Object.keys(object).map(nameKey));

/** The nested settings of a manager and of a service count as its own properties. */
function properties(object: object | undefined): Map<string, unknown> {
  return new Map(
    Object.entries(object ?? {}).flatMap(([name, value]) =>
      name === "settings" || name === "configuration" ? Object.entries(value) : [[name, value]],
    ),
  );
}

/** Returns a function that takes each new state of the objects, and returns what differs from the one before. */
export function changeFinder(names: readonly string[]): (objects: Objects) => Change[] {
  const unknown = names.find((name) => !KNOWN.includes(nameKey(name)));
  if (unknown !== undefined)
    throw invalid("INVALID_PROPERTY", `no object has the property ${quoted(unknown)}; see "airslice conn show"`);
  const isWanted = (name: string): boolean =>
    names.length === 0 || names.some((wanted) => nameKey(wanted) === nameKey(name));
  const differing = (before: object | undefined, after: object): string[] => {
    const old = properties(before);
    return [...properties(after)]
      .filter(([name, value]) => isWanted(name) && !isDeepStrictEqual(value, old.get(name)))
      .map(([name]) => name);
  };

  let last: Objects | undefined;
  return (objects) => {
    const { manager, device, services } = objects;
    const gone = last?.services.filter(({ id }) => !services.some((service) => service.id === id)) ?? [];
    const changes = [
      { manager, changed: differing(last?.manager, manager) },
      { device, changed: differing(last?.device, device) },
      ...services.map((service) => ({
        service,
        changed: differing(
          last?.services.find(({ id }) => id === service.id),
          service,
        ),
      })),
      ...gone.map((service) => ({ service, changed: ["removed"] })),
    ];
    last = objects;
    return changes.filter(({ changed }) => changed.length > 0);
  };
}
