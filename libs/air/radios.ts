import { WIMAX } from "#libs/ieee80216";
import type { Carrier, CarrierSettings, Preset, RadioStandard } from "#libs/radio";
import { invalid, quoted } from "#libs/refusals";

/** The radio standards that a cell can have, by name. */
const RADIOS: ReadonlyMap<string, RadioStandard> = new Map([WIMAX].map((radio) => [radio.name, radio]));

/** Checks a cell's frame and air settings against its radio. What is not given stays as in `base`, or has its default. */
export function carrierOf(
  given: CarrierSettings = {},
  base?: Carrier,
  name: string = base?.radio ?? WIMAX.name,
): Carrier {
  return radioOf(name).carrier(given, base);
}

export function presetOf(name: string, radio: string = WIMAX.name): Preset {
  const { presets } = radioOf(radio);
  const preset = presets.get(name);
  if (preset) return preset;
  throw invalid("BAD_PRESET", `there is no preset ${quoted(name)}; give ${[...presets.keys()].join(" or ")}`);
}

function radioOf(name: string): RadioStandard {
  const radio = RADIOS.get(name);
  if (radio) return radio;
  throw invalid("BAD_RADIO", `there is no radio ${quoted(name)}; give ${[...RADIOS.keys()].join(" or ")}`);
}
