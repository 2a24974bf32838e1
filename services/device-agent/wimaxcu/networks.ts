import type { connectionApi } from "#libs/contracts";
import { ProviderMask } from "#libs/i2400m";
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

/** Under compressed maps a scan gives only the bits of a provider that are in its mask. A whole match goes first. */
export function findNetwork<Service extends { readonly provider: string; readonly providerMask?: string }>(
  services: readonly Service[],
  id: number,
): Service | undefined {
  if (id > networkId(ProviderMask.full)) return undefined;
  return (
    services.find(({ provider }) => networkId(provider) === id) ??
    services.find(
      ({ provider, providerMask = ProviderMask.full }) => networkId(provider) === (id & networkId(providerMask)),
    )
  );
}
