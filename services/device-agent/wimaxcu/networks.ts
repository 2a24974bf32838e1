import type { connectionApi } from "#libs/contracts";
import type { Network } from "./layout.js";

/** The nodes of a GENI site were provisioned with this name for its network. */
const GENI = { id: 51, name: "GENI 4G" } as const;

/** A network's id is its provider's three bytes, as a number. */
function networkId(provider: string): number {
  return Number.parseInt(provider.replaceAll(":", ""), 16);
}

export function networkOf({ provider, configuration, baseStations }: connectionApi.NetworkService): Network {
  const id = networkId(provider);
  const given = configuration?.name ?? provider;
  const { rssiDbm = 0, cinrDb = 0 } = baseStations[0] ?? {};
  return { id, name: id === GENI.id && given === provider ? GENI.name : given, rssiDbm, cinrDb };
}

export function findNetwork(
  services: readonly connectionApi.NetworkService[],
  id: number,
): connectionApi.NetworkService | undefined {
  return services.find(({ provider }) => networkId(provider) === id);
}
