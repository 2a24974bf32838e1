import { WIMAX } from "#libs/ieee80216";
import { NR } from "#libs/nr";
import type { Carrier, CarrierSettings, Preset, RadioStandard } from "#libs/radio";
import { invalid, quoted } from "#libs/refusals";

/** The radio standards that a cell can have, by name. */
const RADIOS: ReadonlyMap<string, RadioStandard> = new Map([WIMAX, NR].map((radio) => [radio.name, radio]));

/**
 * Checks a cell's frame and air settings against its radio. What is not given stays as in `base` if that has the same
 * radio, and otherwise has its default.
 */
export function carrierOf(given: CarrierSettings = {}, base?: Carrier): Carrier {
  const name = given.frame?.radio ?? base?.radio ?? WIMAX.name;
  return radioOf(name).carrier(given, base?.radio === name ? base : undefined);
}

export function presetOf(name: string, radio: string): Preset {
  const { presets } = radioOf(radio);
  const preset = presets.get(name);
  if (preset) return preset;
  throw invalid(
    "BAD_PRESET",
    `there is no preset ${quoted(name)}${radio === WIMAX.name ? "" : ` for ${radio}`}; give ${[...presets.keys()].join(" or ")}`,
  );
}

function radioOf(name: string): RadioStandard {
  const radio = RADIOS.get(name);
  if (radio) return radio;
  throw invalid("BAD_RADIO", `there is no radio ${quoted(name)}; give ${[...RADIOS.keys()].join(" or ")}`);
}
