import { setTimeout as sleep } from "node:timers/promises";
import {
  authApi,
  ClientError,
  type cellApi,
  type channelApi,
  type nodeApi,
  type radioApi,
  Status,
  type sliceApi,
  type Testbed,
} from "#libs/client";
import { causeOf } from "#libs/rpc";

const INTERVAL_MS = 1000;
/** A report that is older says nothing about the present. */
const FRESH_MS = 5 * INTERVAL_MS;

export interface Reports {
  readonly latest: radioApi.WatchLinkReportsResponse;
  readonly before: radioApi.WatchLinkReportsResponse | undefined;
}

/** What the public APIs show one user. */
export interface Observation {
  readonly unixMs: number;
  readonly user: string;
  readonly isAdministrator: boolean;
  readonly slices: readonly sliceApi.Slice[];
  readonly clients: readonly sliceApi.Client[];
  readonly nodes: readonly nodeApi.Node[];
  readonly channels: readonly channelApi.ChannelState[];
  /** Empty unless the user is an administrator. */
  readonly cells: readonly cellApi.Cell[];
  /** By slice id. */
  readonly reports: ReadonlyMap<string, Reports>;
  readonly faults: readonly string[];
}

/** One slice's stream of link reports. */
class ReportStream {
  /** Settles with the first report, or the failure. */
  readonly begun: Promise<void>;
  failure: string | undefined;
  private reports: Reports | undefined;
  private arrivedMs = 0;
  private readonly stopped = new AbortController();

  constructor(testbed: Testbed, slice: string) {
    this.begun = new Promise((resolve) => {
      this.read(testbed, slice, resolve)
        .then(() => "radio-manager ended its reports", causeOf)
        .then((cause) => {
          this.failure = cause;
          resolve();
        });
    });
  }

  get fresh(): Reports | undefined {
    return performance.now() - this.arrivedMs < FRESH_MS ? this.reports : undefined;
  }

  stop(): void {
    this.stopped.abort();
  }

  private async read(testbed: Testbed, slice: string, arrived: () => void): Promise<void> {
    const { signal } = this.stopped;
    for await (const latest of testbed.radio.watchLinkReports({ slice, intervalMs: INTERVAL_MS }, { signal })) {
      this.reports = { latest, before: this.reports?.latest };
      this.arrivedMs = performance.now();
      arrived();
    }
  }
}

/**
 * Yields once a second. A list that a service cannot give stays as it was, with a fault beside it. Throws if the user
 * is unknown: at the start, or once their token has lapsed.
 */
export async function* observe(testbed: Testbed, signal: AbortSignal): AsyncGenerator<Observation> {
  const streams = new Map<string, ReportStream>();
  let seen: Pick<Observation, "slices" | "clients" | "nodes" | "channels" | "cells"> = {
    slices: [],
    clients: [],
    nodes: [],
    channels: [],
    cells: [],
  };
  let { user } = await testbed.auth.whoAmI({});
  try {
    for (;;) {
      const faults = new Set<string>();
      const or = <T>(call: Promise<T>, last: T): Promise<T> =>
        call.catch((error: unknown) => {
          if (error instanceof ClientError && error.code === Status.UNAUTHENTICATED) throw error;
          faults.add(causeOf(error));
          return last;
        });
      const isAdministrator = user?.role !== authApi.Role.USER;
      const [me, { slices }, { clients }, { nodes }, { channels }, { cells }] = await Promise.all([
        or(testbed.auth.whoAmI({}), { user }),
        or<Pick<Observation, "slices">>(testbed.slices.listSlices({}), seen),
        or<Pick<Observation, "clients">>(testbed.slices.listClients({}), seen),
        or<Pick<Observation, "nodes">>(testbed.nodes.listNodes({}), seen),
        or<Pick<Observation, "channels">>(testbed.channel.listChannels({}), seen),
        isAdministrator
          ? or<Pick<Observation, "cells">>(testbed.cells.listCells({}), {
              cells: seen.cells.map((cell) => ({ ...cell, report: undefined })),
            })
          : { cells: [] },
      ]);
      user = me.user;
      seen = { slices, clients, nodes, channels, cells };

      await follow(testbed, streams, slices);
      const reports = new Map<string, Reports>();
      for (const [id, { failure, fresh }] of streams) {
        if (failure || !fresh) faults.add(failure ?? 'radio-manager sends no reports; see "airslice status"');
        else reports.set(id, fresh);
      }
      yield { unixMs: Date.now(), user: user?.name ?? "", isAdministrator, ...seen, reports, faults: [...faults] };
      await sleep(INTERVAL_MS, undefined, { signal });
    }
  } finally {
    for (const stream of streams.values()) stream.stop();
  }
}

/** Leaves one stream open for each slice. */
async function follow(
  testbed: Testbed,
  streams: Map<string, ReportStream>,
  slices: readonly sliceApi.Slice[],
): Promise<void> {
  for (const [id, stream] of streams) {
    if (!stream.failure && slices.some((slice) => slice.id === id)) continue;
    stream.stop();
    streams.delete(id);
  }
  for (const { id } of slices) if (!streams.has(id)) streams.set(id, new ReportStream(testbed, id));
  await Promise.race([Promise.all(Array.from(streams.values(), ({ begun }) => begun)), sleep(FRESH_MS)]);
}
