import { BUILT_IN } from "#libs/air";
import { Mcs, type SliceScheduling } from "#libs/contracts";
import { changedScheduling, DEFAULT_CLASS, parseBackhaulDelay, requireProfile } from "#libs/radio";
import type { Experiment, McsKeys, ServiceKeys, TimelineKeys } from "../file/schema.js";
import type { Path } from "../file/source.js";
import { type Cast, queueOf } from "./cast.js";
import {
  type Action,
  type Change,
  type Holder,
  type PlannedCell,
  type PlannedSlice,
  withBuiltInScheduler,
} from "./plan.js";
import { type Entry, ShareBook } from "./share-book.js";

/** Turns settings into changes, in the order of time. It follows shares and cells, to refuse early what cannot be. */
export class Changes {
  constructor(
    private readonly cast: Cast,
    private readonly cells = new Map([...cast.cells].map(([name, cell]) => [name, withBuiltInScheduler(cell)])),
    private readonly shares = new ShareBook(cast),
    private readonly installed = new Set<string>(),
    private readonly scheduling = new Map<PlannedSlice, SliceScheduling | undefined>(),
  ) {}

  copy(): Changes {
    const { cast, cells, shares, installed, scheduling } = this;
    return new Changes(cast, new Map(cells), shares.copy(), new Set(installed), new Map(scheduling));
  }

  setUp({ slices, nodes }: Experiment): Change[] {
    const classMcs = this.entries({ slices }, []).flatMap(({ holder, path }) =>
      Object.entries(slices[holder.slice.name]?.classes ?? {}).flatMap(([name, keys]) =>
        this.mcs(holder, holder.slice.classIds.get(name) ?? DEFAULT_CLASS, keys, [...path, "classes", name]),
      ),
    );
    const services = this.services(this.entries({ slices, nodes }, []));
    const schedulers = [...this.cast.cells.values()]
      .filter(({ site }) => site.scheduler !== BUILT_IN.name)
      .map((cell) => this.cell(cell, ["cells", cell.name]));
    return [...classMcs, ...services, ...schedulers];
  }

  /** Each channel's time starts with the experiment's. */
  start(): Change[] {
    return this.cast.channels.map(({ group, nodes, channel }) =>
      this.change(["nodes", group], { kind: "channel", nodes, channel }),
    );
  }

  moment(moment: TimelineKeys, base: Path, durationMs: number): Change[] {
    const { cast } = this;
    const cells = Object.entries(moment.cells ?? {}).map(([name, keys]) => {
      const path = [...base, "cells", name];
      return this.cell(cast.changedCell(cast.find(this.cells, "cell", name, path), keys, path), path);
    });
    const channels = Object.entries(moment.nodes ?? {}).flatMap(([name, keys]) => {
      const path = [...base, "nodes", name];
      const nodes = cast.findNodes([name], path);
      const occasion = { path, spanMs: durationMs - moment.at, nodes: nodes.length, isFirst: false };
      const { all = [], isEach } = cast.planner.plan(keys, occasion) ?? {};
      return all.map(({ channel }, index) =>
        this.change(path, { kind: "channel", nodes: isEach ? nodes.slice(index, index + 1) : nodes, channel }),
      );
    });
    return [...cells, ...channels, ...this.services(this.entries(moment, base))];
  }

  private entries(given: Partial<Record<"slices" | "nodes", Record<string, ServiceKeys>>>, base: Path): Entry[] {
    const { cast } = this;
    const slices = Object.entries(given.slices ?? {}).map(([name, keys]) => {
      const path = [...base, "slices", name];
      return { holder: { slice: cast.find(cast.slices, "slice", name, path), nodes: undefined }, keys, path };
    });
    const groups = Object.entries(given.nodes ?? {}).flatMap(([name, keys]) => {
      const path = [...base, "nodes", name];
      const nodes = cast.findNodes([name], path);
      return nodes.slice(0, 1).map(({ slice }) => ({ holder: { slice, nodes }, keys, path }));
    });
    return [...slices, ...groups];
  }

  /** What frees airtime goes before what takes it. */
  private services(entries: readonly Entry[]): Change[] {
    const isEnforced = [...this.cells.values()].some(({ site }) => site.scheduler !== "none");
    // A controller sets shares at every step, and mostly nothing else.
    const others = entries.filter(({ keys }) => Object.keys(keys).some((key) => key !== "share"));
    return [
      ...others.flatMap((entry) => this.classes("uninstall", entry)),
      ...this.shares.book(entries, isEnforced).map(({ path, action }) => this.change(path, action)),
      ...others.flatMap(({ holder, keys, path }) => this.mcs(holder, DEFAULT_CLASS, keys, path)),
      ...others.flatMap((entry) => this.classes("install", entry)),
      ...others.flatMap((entry) => this.link(entry)),
      ...others.flatMap((entry) => this.schedulingOf(entry)),
    ];
  }

  private schedulingOf({ holder: { slice }, keys: { scheduler, priority }, path }: Entry): Change[] {
    if ((scheduler ?? priority) === undefined) return [];
    const scheduling = changedScheduling(this.scheduling.get(slice), { scheduler, priority });
    this.scheduling.set(slice, scheduling);
    return [this.change(path, { kind: "scheduling", slice, scheduling })];
  }

  /** A delay or a queue replaces the whole of the slice's old one. */
  private link({ holder: { slice }, keys, path }: Entry): Change[] {
    const { source } = this.cast;
    const { delay: delayMs, jitter: jitterMs } = keys;
    const delayPath = [...path, jitterMs === undefined ? "delay" : "jitter"];
    const delay =
      (delayMs ?? jitterMs) !== undefined &&
      source.at(delayPath, () => parseBackhaulDelay({ delayMs: delayMs ?? 0, jitterMs: jitterMs ?? 0 }));
    const queue = source.at(path, () => queueOf(keys));
    return [
      ...(delay ? [this.change(delayPath, { kind: "delay", slice, delay })] : []),
      ...(queue ? [this.change(path, { kind: "queue", slice, queue })] : []),
    ];
  }

  private mcs(holder: Holder, classId: number, { mcs: fixed, min_mcs: minimum }: McsKeys, base: Path): Change[] {
    const mcs = fixed ?? minimum;
    if (mcs === undefined) return [];
    const path = [...base, minimum === undefined ? "mcs" : "min_mcs"];
    if (fixed !== undefined && minimum !== undefined)
      throw this.cast.source.fault(path, "an MCS is fixed or a minimum; give one of mcs and min_mcs");
    if (mcs !== Mcs.UNSPECIFIED)
      this.cast.source.at(path, () =>
        requireProfile(
          mcs,
          Array.from(this.cells.values(), ({ carrier }) => carrier),
        ),
      );
    return [this.change(path, { kind: "mcs", ...holder, classId, policy: { mcs, fixed: fixed !== undefined } })];
  }

  private classes(kind: "install" | "uninstall", { holder, keys, path: base }: Entry): Change[] {
    const path = [...base, kind];
    return (keys[kind] ?? []).map((name) => {
      const classId = this.cast.find(holder.slice.classIds, "class", name, path);
      const forSlice = `${holder.slice.name} ${name}`;
      if (holder.nodes && kind === "uninstall" && this.installed.has(forSlice))
        throw this.cast.source.fault(path, `${name} is installed for the whole slice; uninstall it under slices`);
      if (!holder.nodes) this.installed[kind === "install" ? "add" : "delete"](forSlice);
      return this.change(path, { kind, ...holder, classId });
    });
  }

  private cell(cell: PlannedCell, path: Path): Change {
    this.cells.set(cell.name, cell);
    return this.change(path, { kind: "cell", cell });
  }

  private change(path: Path, action: Action): Change {
    return Object.assign(action, { fault: (cause: string) => this.cast.source.fault(path, cause) });
  }
}
