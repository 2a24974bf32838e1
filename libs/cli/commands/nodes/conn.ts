import type { Command } from "commander";
import { connectionApi, type Testbed } from "#libs/client";
import { notEmpty, onOrOff } from "../../arguments.js";
import { table } from "../../text.js";
import { allFields, assignments, eachNode, plainWord, watchNodes, wholeNumber } from "./node-actions.js";

type NetworkService = connectionApi.NetworkService;
type Add = (usage: string, description: string) => Command;

function adder(parent: Command): Add {
  return (usage, description) => parent.command(usage).description(description);
}

function serviceTable({ services }: { services: NetworkService[] }): string {
  const rows = services.map(
    ({ id, configuration, state, visible, strength, baseStations, profile, error, portalDetail }) => [
      id,
      configuration?.name ?? "",
      plainWord(state),
      visible ? strength : "-",
      baseStations.length,
      configuration?.priority ?? 0,
      configuration?.autoConnect ? "yes" : "no",
      profile,
      error || portalDetail,
    ],
  );
  return table(["SERVICE", "NAME", "STATE", "STRENGTH", "STATIONS", "PRIORITY", "AUTO", "PROFILE", "DETAIL"], rows);
}

function oneService({ service }: { service: NetworkService | undefined }): string {
  return service ? serviceTable({ services: [service] }) : "No service is connected.";
}

function changeLine({ manager, device, service, changed }: connectionApi.WatchPropertiesResponse): string {
  const all = Object.entries({ ...manager, ...manager?.settings, ...device, ...service, ...service?.configuration });
  const values = allFields(Object.fromEntries(all.filter(([name]) => changed.includes(name))));
  const name = service?.id ?? device?.interface ?? "manager";
  return `${name} [${changed.join(" ")}] ${values.replace(/ {2,}/g, "=").replaceAll("\n", " ")}`.trim();
}

/** Shows the manager after a change to it. */
async function managerAfter(
  { connections }: Testbed,
  node: string,
  change: Promise<unknown>,
): Promise<connectionApi.Manager> {
  await change;
  return connectionApi.Manager.create((await connections.getProperties({ node })).manager);
}

export function addConnCommands(program: Command): void {
  const conn = program.command("conn").description("operate the connection manager of nodes");
  addServiceCommands(adder(conn));
  addManagerCommands(adder(conn));
  addProfileCommands(adder(conn.command("profile").description("manage the stack of stored profiles")));
}

function addServiceCommands(add: Add): void {
  add("scan <nodes> [technology]", "scan, and list the services in range").action(
    eachNode(
      ({ connections }, node, technology?: string) => connections.requestScan({ node, technology }),
      serviceTable,
    ),
  );
  add("services <nodes>", "list the services that are in range or configured, best first").action(
    eachNode(
      async ({ connections }, node) => ({ services: (await connections.getProperties({ node })).services }),
      serviceTable,
    ),
  );
  add("connect <nodes>", "connect to a service, or else to the best")
    .argument("[service]", "its id or its provider", notEmpty)
    .action(
      eachNode(
        ({ connections }, node, service?: string) =>
          service ? connections.connect({ node, service }) : connections.connectToBestServices({ node }),
        oneService,
      ),
    );
  add("disconnect <nodes>", "disconnect, and keep that service from connecting by itself")
    .argument("[service]", "its id or its provider", notEmpty)
    .action(
      eachNode(({ connections }, node, service?: string) => connections.disconnect({ node, service }), oneService),
    );

  const byProperties = [
    ["configure", "configureService", "find or create a service, and store its properties in a profile"],
    ["get", "getService", "as configure, but a service that is in no profile stays in memory"],
    ["find", "findMatchingService", "show the first service that has the properties"],
  ] as const;
  for (const [name, method, description] of byProperties) {
    add(`${name} <nodes> <name=value...>`, description).action(
      eachNode(
        ({ connections }, node, words: string[]) => connections[method]({ node, properties: assignments(words) }),
        oneService,
      ),
    );
  }

  add("recheck <nodes>", "repeat the portal check of a service that is not online").action(
    eachNode(({ connections }, node) => connections.recheckPortal({ node }), oneService),
  );
  add("report <nodes>", "try connectivity once, and change no state").action(
    eachNode(({ connections }, node) => connections.createConnectivityReport({ node })),
  );
  add("geolocation <nodes>", "list the base stations of the last scan").action(
    eachNode(
      ({ connections }, node) => connections.getNetworksForGeolocation({ node }),
      ({ baseStations, ageMs }) =>
        table(
          ["BASE STATION", "RSSI dBm", "CINR dB", "CHANNEL", "PREAMBLE", "AGE ms"],
          baseStations.map(({ id, rssiDbm, cinrDb, channel, preambleIndex }) => [
            id,
            rssiDbm,
            cinrDb,
            channel,
            preambleIndex,
            ageMs,
          ]),
        ),
    ),
  );
}

function addManagerCommands(add: Add): void {
  const enabled = ({ enabledTechnologies }: connectionApi.Manager): string =>
    `Enabled: ${enabledTechnologies.join(", ") || "nothing"}.`;

  add("show <nodes>", "show the properties of the manager, the device and the services").action(
    eachNode(({ connections }, node) => connections.getProperties({ node })),
  );
  add("state <nodes>", "say whether a service is connected").action(
    eachNode(
      ({ connections }, node) => connections.getState({ node }),
      ({ state }) => state,
    ),
  );
  add("set <nodes> <name=value...>", "set properties of the manager").action(
    eachNode(async ({ connections }, node, words: string[]) => ({
      ...(await connections.setProperties({ node, properties: assignments(words) })).manager?.settings,
    })),
  );
  watchNodes(
    add("watch <nodes>", "print each change of a property").option("--property <name...>", "only these"),
    ({ connections }, node, signal, { property }: { property?: string[] }) =>
      connections.watchProperties({ node, properties: property }, { signal }),
    changeLine,
  );

  for (const name of ["enable", "disable"] as const) {
    add(`${name} <nodes>`, `${name} a technology`)
      .argument("[technology]", "the technology", "wimax")
      .action(
        eachNode(
          (testbed, node, technology: string) =>
            managerAfter(testbed, node, testbed.connections[`${name}Technology`]({ node, technology })),
          enabled,
        ),
      );
  }
  add("offline <nodes>", "set offline mode, which turns the radio off")
    .argument("<on|off>", "whether the node is offline", onOrOff)
    .action(
      eachNode(
        (testbed, node, on: boolean) =>
          managerAfter(
            testbed,
            node,
            testbed.connections.setProperties({ node, properties: { OfflineMode: String(on) } }),
          ),
        enabled,
      ),
    );
  add("order <nodes> [technologies]", "show or set the order of technologies").action(
    eachNode(async ({ connections }, node, order?: string) => {
      if (order !== undefined) await connections.setServiceOrder({ node, order });
      return connections.getServiceOrder({ node });
    }),
  );
  add("throttle <nodes>", "limit the rate of IP packets; with no rate, lift the limit")
    .option("--up <kbit/s>", "from the node", wholeNumber("kbit/s", "500"))
    .option("--down <kbit/s>", "to the node", wholeNumber("kbit/s", "2000"))
    .action(
      eachNode(async ({ connections }, node, { up, down }: { up?: number; down?: number }) => {
        const rates = { uploadRateKbps: up ?? 0, downloadRateKbps: down ?? 0 };
        await connections.setNetworkThrottlingStatus({ node, enabled: (up ?? down) !== undefined, ...rates });
        return rates;
      }),
    );

  const claims = [
    ["claim", "disconnect, and leave the interface to a claimer"],
    ["release", "give the interface back to the connection manager"],
  ] as const;
  for (const [name, description] of claims) {
    add(`${name} <nodes> <claimer>`, description)
      .argument("[interface]", "the interface", "wmx0")
      .action(
        eachNode(
          (testbed, node, claimer: string, device: string) =>
            managerAfter(testbed, node, testbed.connections[`${name}Interface`]({ node, claimer, interface: device })),
          ({ claimedDevices }) => `Claimed: ${claimedDevices.join(", ") || "nothing"}.`,
        ),
      );
  }
  add("debug <nodes> [tags]", 'show or set the debug tags, joined by "+"').action(
    eachNode(async ({ connections }, node, tags?: string) => {
      if (tags !== undefined) await connections.setDebugTags({ node, tags });
      return {
        enabled: (await connections.getDebugTags({ node })).tags,
        all: (await connections.listDebugTags({ node })).tags,
      };
    }),
  );
}

function addProfileCommands(add: Add): void {
  /** Lists the profiles after a change to them. */
  const listing = <Args extends unknown[]>(
    change: (connections: Testbed["connections"], node: string, ...args: Args) => unknown,
  ) =>
    eachNode(
      async ({ connections }, node, ...args: Args) => {
        await change(connections, node, ...args);
        return connections.listProfiles({ node });
      },
      ({ profiles }) =>
        table(
          ["PROFILE", "ON STACK", "USER HASH", "PROVIDERS"],
          profiles.map(({ name, onStack, userHash, services }) => [
            name,
            onStack ? "yes" : "no",
            userHash,
            Object.keys(services).join(" "),
          ]),
        ),
    );

  add("list <nodes>", "list the stack from the top, then the other profiles").action(listing(() => {}));
  const byName = [
    ["create", "make an empty profile, NAME or ~USER/NAME"],
    ["push", "put a profile on top of the stack"],
    ["remove", "delete a profile that is off the stack"],
  ] as const;
  for (const [verb, description] of byName) {
    add(`${verb} <nodes> <name>`, description).action(
      listing((connections, node, name: string) => connections[`${verb}Profile`]({ node, name })),
    );
  }
  add("insert <nodes> <name> <user-hash>", "push a user's profile, with its hash").action(
    listing((connections, node, name: string, userHash: string) =>
      connections.insertUserProfile({ node, name, userHash }),
    ),
  );
  add("pop <nodes> [name]", "take the top profile off the stack; a name must be the top one's").action(
    listing((connections, node, name?: string) =>
      name === undefined ? connections.popAnyProfile({ node }) : connections.popProfile({ node, name }),
    ),
  );
  add("pop-users <nodes>", "take all users' profiles off the stack").action(
    listing((connections, node) => connections.popAllUserProfiles({ node })),
  );
}
