import { addressesOf, type Emulator, emulatorsOf, type RunningTestbed } from "#libs/home";

/** The launcher gives each further emulator of a machine its name. */
const [, , GIVEN_NAME = ""] = process.argv;

export function ownEmulator(testbed: RunningTestbed): Emulator {
  const name = testbed.site?.host ?? GIVEN_NAME;
  const own = emulatorsOf(testbed).find((emulator) => emulator.name === name);
  if (!own) throw new Error(`the testbed has no emulator ${JSON.stringify(name)}`);
  return own;
}

/** Nobody probes a further emulator: the launcher asks it directly, and the first one has its cells' metrics. */
export function ownAddresses(testbed: RunningTestbed): ReturnType<typeof addressesOf> {
  if (!GIVEN_NAME) return addressesOf(testbed, "radio-emulator");
  return { address: ownEmulator(testbed).address, probes: "127.0.0.1:0" };
}
