import { WIMAX } from "#libs/ieee80216";
import type { Carrier, FrameProfile, RadioStandard } from "#libs/radio";
import { invalid, quoted } from "#libs/refusals";

/** The radio standards that a cell can have, by name. */
const RADIOS: ReadonlyMap<string, RadioStandard> = new Map([WIMAX].map((radio) => [radio.name, radio]));

/** Checks a cell's frame settings against its radio. What is not given stays as in `base`, or has its default. */
export function carrierOf(
  given: Partial<FrameProfile> | undefined,
  base?: FrameProfile,
  name: string = WIMAX.name,
): Carrier {
  const radio = RADIOS.get(name);
  if (radio) return radio.carrier(given, base);
  throw invalid("BAD_RADIO", `there is no radio ${quoted(name)}; give ${[...RADIOS.keys()].join(" or ")}`);
}
