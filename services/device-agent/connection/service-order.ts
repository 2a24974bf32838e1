import { connectionApi } from "#libs/contracts";

const { ServiceState } = connectionApi;
type NetworkService = connectionApi.NetworkService;

/** The better first. Those up to PORTAL_SUSPECTED are connected. */
const STATE_RANKS: readonly (readonly connectionApi.ServiceState[])[] = [
  [ServiceState.ONLINE],
  [ServiceState.READY],
  [ServiceState.NO_CONNECTIVITY, ServiceState.REDIRECT_FOUND, ServiceState.PORTAL_SUSPECTED],
  [ServiceState.ASSOCIATION, ServiceState.CONFIGURATION],
  [ServiceState.IDLE, ServiceState.DISCONNECTING],
  [ServiceState.FAILURE],
];

function stateRank(state: connectionApi.ServiceState): number {
  return STATE_RANKS.findIndex((states) => states.includes(state));
}

export function isConnected(state: connectionApi.ServiceState): boolean {
  return stateRank(state) <= stateRank(ServiceState.PORTAL_SUSPECTED);
}

export function isActive(state: connectionApi.ServiceState): boolean {
  return stateRank(state) <= stateRank(ServiceState.ASSOCIATION);
}

export interface Precedence {
  readonly technologies: readonly string[];
  /** From the top of the stack. */
  readonly profiles: readonly string[];
  readonly ignoreState?: boolean;
}

/** Takes the services in the order of their creation, which decides between equals. */
export function sortServices(services: readonly NetworkService[], precedence: Precedence): NetworkService[] {
  const place = (list: readonly string[], item: string): number =>
    list.includes(item) ? list.indexOf(item) : list.length;
  const keys = ({ state, connectable, type, configuration, profile, strength }: NetworkService): number[] => [
    precedence.ignoreState ? 0 : stateRank(state),
    connectable ? 0 : 1,
    place(precedence.technologies, type),
    -(configuration?.priority ?? 0),
    configuration?.managedCredentials ? 0 : 1,
    configuration?.autoConnect ? 0 : 1,
    place(precedence.profiles, profile),
    configuration?.hasConnected ? 0 : 1,
    -strength,
  ];
  return services.toSorted((a, b) => {
    const others = keys(b);
    return (
      keys(a)
        .map((key, index) => key - (others[index] ?? 0))
        .find((difference) => difference !== 0) ?? 0
    );
  });
}
