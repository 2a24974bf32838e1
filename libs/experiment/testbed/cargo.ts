import { appendFile, mkdir, writeFile } from "node:fs/promises";
import { dirname, join, posix } from "node:path";
import pMap from "p-map";
import { type CaptureBatch, captureClient, copyFrom, copyTo, type Place, type Testbed } from "#libs/client";
import { LinkType, pcapHeader, pcapRecords } from "#libs/pcap";
import { causeOf } from "#libs/rpc";
import { count } from "#libs/units";
import type { Shelf } from "../mode.js";
import type { Plan } from "../plan/plan.js";
import type { Lease } from "./lease.js";

const AT_ONCE = 8;
/** A capture's last batch is on its way for this long. */
const LAST_BATCH_MS = 250;

/** Brings an experiment's files into its slices and nodes, and their files and packets back. */
export class Porter {
  constructor(
    private readonly testbed: Testbed,
    private readonly lease: Lease,
    private readonly plan: Plan,
    private readonly notes: Set<string>,
  ) {}

  async deliver(signal: AbortSignal): Promise<void> {
    const deliverTo = async ({ kind, name, place }: Holder): Promise<void> => {
      for (const [given, path] of this.plan.cargo.files) {
        const { skipped } = await copyTo(this.testbed, place, path, "/root", { signal }).catch((cause: unknown) => {
          throw new Error(`${given} did not reach ${kind} ${name}: ${causeOf(cause)}`, { cause });
        });
        for (const cause of skipped) this.notes.add(`Of ${given}, ${cause}, and was not copied.`);
      }
    };
    await pMap(this.holders(), deliverTo, { concurrency: AT_ONCE, signal });
  }

  /** What cannot be fetched gets a note, and costs nothing else. */
  async collect(shelf: Shelf, signal: AbortSignal): Promise<void> {
    const unseen = new Set(this.plan.cargo.collect);
    const collectFrom = async ({ kind, name, place }: Holder): Promise<void> => {
      for (const path of this.plan.cargo.collect) {
        // What lies in a folder that is collected comes with it, and never through a link that came with it.
        if (this.plan.cargo.collect.some((other) => path.startsWith(`${other}/`))) unseen.delete(path);
        else {
          const folder = join(shelf("files", name), posix.dirname(path));
          const copied = await copyFrom(this.testbed, place, `/root/${path}`, folder, { signal }).catch((error) => {
            this.notes.add(`Warning: ${path} of ${kind} ${name} was not collected: ${causeOf(error)}.`);
          });
          if (copied) unseen.delete(path);
          for (const cause of copied?.skipped ?? [])
            this.notes.add(`In ${path} of ${kind} ${name}, ${cause}, and was left.`);
        }
      }
    };
    await pMap(this.holders(), collectFrom, { concurrency: AT_ONCE });
    for (const path of unseen) this.notes.add(`No slice or node had /root/${path} to collect.`);
  }

  /** Resolves once every capture has begun, with the function that ends them. */
  async capture(shelf: Shelf, outer: AbortSignal): Promise<() => Promise<void>> {
    const { testbed, lease } = this;
    const { slices, nodes } = this.plan.cargo.capture;
    const stop = new AbortController();
    const end = (): AbortSignal => AbortSignal.any([outer, stop.signal]);
    const captures = [
      ...slices.map((slice) => ({
        name: `slice-${slice.name}.pcap`,
        batches: batchesOf(testbed.radio.captureSlice({ slice: lease.idOf(slice) }, { signal: end() })),
      })),
      ...nodes.map((node) => ({
        name: `node-${node.name}.pcap`,
        batches: batchesOf(captureClient(testbed, lease.nodeOf(node).msid, end())),
      })),
    ];
    const writing: Promise<void>[] = [];
    for (const { name, batches } of captures) {
      const path = shelf("captures", name);
      const first = await batches.next();
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, Buffer.concat([pcapHeader(LinkType.ethernet), pcapRecords(first.value?.frames ?? [])]));
      writing.push(this.write(name, path, batches, end()));
    }
    return async () => {
      if (writing.length > 0) setTimeout(() => stop.abort(), LAST_BATCH_MS);
      await Promise.all(writing);
    };
  }

  private async write(
    name: string,
    path: string,
    batches: AsyncIterable<CaptureBatch>,
    end: AbortSignal,
  ): Promise<void> {
    let missed = 0;
    try {
      for await (const batch of batches) {
        await appendFile(path, pcapRecords(batch.frames));
        missed = batch.missed;
      }
    } catch (error) {
      if (!end.aborted) this.notes.add(`Warning: ${name} ends early: ${causeOf(error)}.`);
    }
    if (missed > 0) this.notes.add(`${name} lacks ${count(missed, "frame")}, which came faster than they were read.`);
  }

  private holders(): Holder[] {
    const { plan, lease } = this;
    return [
      ...plan.slices.map((slice) => ({ kind: "slice", name: slice.name, place: lease.idOf(slice) })),
      ...plan.nodes.map((node) => ({ kind: "node", name: node.name, place: lease.nodeOf(node).position })),
    ];
  }
}

async function* batchesOf(answers: AsyncIterable<{ batch: CaptureBatch | undefined }>): AsyncGenerator<CaptureBatch> {
  for await (const { batch } of answers) if (batch) yield batch;
}

interface Holder {
  readonly kind: string;
  readonly name: string;
  readonly place: Place;
}
