import { Document, isPair, isScalar, visit } from "yaml";
import { z } from "zod";
import { BUILT_IN } from "#libs/air";
import { SchedulingType } from "#libs/contracts";
import { Experiment } from "../file/schema.js";
import type { Study } from "../file/study.js";
import type { Plan } from "../plan/plan.js";
import type { ResultsFolder } from "./folder.js";

export type Recorded = NonNullable<Experiment["recorded"]>;

/** The keys whose values may name a file beside the experiment. */
export const INPUT_KEY = /(^|\.)(trace|uplink_trace|waypoints|file|scheduler|controller)$/;

/** The experiment with every default spelt out, as a file that runs again. The plans' files are copied beside it. */
export function resolvedExperiment(
  { experiment, parameters }: Pick<Study, "experiment" | "parameters">,
  plans: readonly Plan[],
  recorded: Recorded,
  folder: ResultsFolder,
): Document {
  const copies = {
    inputs: new Map(
      plans.flatMap(({ inputs }) => Array.from(inputs, ([name, path]) => [name, folder.keepInput(path)])),
    ),
    files: new Map(
      plans.flatMap(({ cargo }) => Array.from(cargo.files, ([name, path]) => [name, folder.keepFiles(path)])),
    ),
  };
  const isSwept = (...keys: string[]): boolean =>
    parameters.some((path) => keys.some((key) => path.endsWith(`.${key}`)));
  const cells = (plans[0]?.cells ?? []).map(({ name, carrier: { profile }, site }) => {
    const own = experiment.cells[name];
    // A ratio that was left out follows the bandwidth and the preset, which a sweep may change.
    const ratio = isSwept("bandwidth", "preset") ? undefined : profile;
    const { radio, scsKhz: scs, tdd, special, layers } = profile;
    const split = radio ? { radio, scs, tdd, special: isSwept("tdd") ? undefined : special, layers } : { ratio };
    const frame = isSwept("radio") ? {} : { bandwidth: profile.bandwidthKhz, ...split };
    const defaults = { scheduler: BUILT_IN.name, ...frame };
    return [
      name,
      { ...defaults, position: [site.xM, site.yM], power: site.txPowerDbm, frequency: site.frequencyKhz, ...own },
    ];
  });
  const slices = structuredClone(experiment.slices);
  for (const { classes = {} } of Object.values(slices))
    for (const flow of Object.values(classes).flatMap(({ flows }) => flows))
      if (flow["5qi"] === undefined) flow.type ??= SchedulingType.BE;
  const document = new Document(
    z.encode(Experiment, { ...experiment, cells: Object.fromEntries(cells), slices, recorded }),
    {
      aliasDuplicateObjects: false,
    },
  );
  visit(document, {
    Seq(_, list) {
      list.flow = list.items.every(isScalar);
    },
    Scalar(place, scalar, parents) {
      // A slice, a command or a file to collect may be spelt as an input is.
      const key = place === "key" ? "" : String(parents.findLast(isPair)?.key);
      const own = INPUT_KEY.test(key) ? copies.inputs : /^files(\.\d+)?$/.test(key) ? copies.files : undefined;
      if (typeof scalar.value === "string") scalar.value = own?.get(scalar.value) ?? scalar.value;
    },
  });
  return document;
}

export function yamlOf(document: Document): string {
  return document.toString({ flowCollectionPadding: false, lineWidth: 120 });
}
