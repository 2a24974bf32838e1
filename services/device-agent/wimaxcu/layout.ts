// The blocks of text that Intel's wimaxcu prints. Scripts cut them at the colons, so the tabs and spaces are kept.

export interface Network {
  readonly id: number;
  readonly name: string;
  readonly rssiDbm: number;
  readonly cinrDb: number;
}

export interface Link extends Pick<Network, "rssiDbm" | "cinrDb"> {
  /** The base station's. */
  readonly id: string;
  readonly frequencyKhz: number;
  readonly txPowerDbm?: number;
}

/** Each word, with the least CINR in dB that earns it. */
const SIGNALS: readonly (readonly [number, string])[] = [
  [26, "Excellent"],
  [19, "Very Good"],
  [11, "Good"],
  [3, "Fair"],
  [-4, "Poor"],
];

function signalWord(cinrDb: number): string {
  return SIGNALS.find(([leastDb]) => cinrDb >= leastDb)?.[1] ?? "None";
}

function rows(width: number, values: Record<string, string | number>): string[] {
  return Object.entries(values).map(([label, value]) => `\t${label.padEnd(width)}: ${value}`);
}

function signalRows({ rssiDbm, cinrDb }: Pick<Network, "rssiDbm" | "cinrDb">): Record<string, string> {
  return { Signal: signalWord(cinrDb), RSSI: `${rssiDbm} dBm`, CINR: `${cinrDb} dB` };
}

export function scanLines(networks: readonly Network[]): string[] {
  const found = networks.flatMap((network) => [
    "",
    "Network found.",
    `NSP : ${network.name}`,
    ...rows(12, { ID: network.id, ...signalRows(network), "Network Type": "Home Network" }),
    "\tActivated.",
  ]);
  return [...found, "", networks.length > 0 ? "Scanning operation completed." : "No networks found."];
}

export function linkLines(link: Link): string[] {
  const power = link.txPowerDbm === undefined ? "n/a" : `${Math.trunc(link.txPowerDbm)} dBm`;
  const values = { Frequency: `${link.frequencyKhz} KHz`, ...signalRows(link) };
  return ["Link Status:", ...rows(10, { ...values, "Avg TX PWR": power, "BS ID": link.id.toUpperCase() })];
}

export function connectionLines(network: Network): string[] {
  const values = { ID: network.id, Name: network.name, Realm: "", ...signalRows(network), Activated: "Yes" };
  return ["Network Info: ", ...rows(9, values), "\tNetwork Type  : Home network"];
}
