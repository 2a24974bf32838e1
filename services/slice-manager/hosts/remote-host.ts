import type { Duplex } from "node:stream";
import { isDeepStrictEqual } from "node:util";
import type { Logger } from "pino";
import { type datapathApi, type ExecInput, hostApi, type SliceRecord, sliceApi } from "#libs/contracts";
import type { CommandOutput, ContainerCommand } from "#libs/linux";
import { unavailable } from "#libs/refusals";
import { causeOf, openConnection, reasonOf } from "#libs/rpc";
import { Reconciler } from "#libs/service-kit";
import type { Limits } from "#libs/units";
import { backendName, type ListenRequest, NO_QUOTA, type Terms } from "../backends/backend.js";
import type { Host, SliceStatus } from "./host.js";

const { SliceState } = sliceApi;

export interface RemoteHostParts {
  readonly client: hostApi.SliceHostServiceClient;
  readonly log: Logger;
  /** Resolves after slice-manager's next pass. */
  settle(): Promise<void>;
}

/** A slice-host process. It is asked outside slice-manager's pass, so that one that is cut off holds up no other. */
export class RemoteHost implements Host {
  fault: string | undefined;
  private report: hostApi.GetHostResponse | undefined;
  private readonly asking: Reconciler;

  constructor(
    readonly name: string,
    private readonly parts: RemoteHostParts,
  ) {
    this.fault = `the slice host ${name} has not answered yet`;
    this.asking = new Reconciler(parts.log.child({ host: name }), () => this.ask());
    this.asking.trigger();
  }

  refresh(): Promise<void> {
    return this.asking.settle();
  }

  async keep(slices: readonly SliceRecord[]): Promise<datapathApi.SlicePort[] | undefined> {
    return this.report && slices.flatMap((slice) => (slice.started && this.hosted(slice)?.port) || []);
  }

  capacity(): Limits {
    return this.report?.capacity ?? NO_QUOTA;
  }

  storedIds(): readonly string[] {
    return this.report?.storedIds ?? [];
  }

  terms(slice: Pick<SliceRecord, "backend">): Terms {
    const { smallest = NO_QUOTA, fault, limitFaults } = hostApi.BackendTerms.create(this.report?.[backendName(slice)]);
    return { smallest, fault: () => fault || undefined, limitFault: (name) => limitFaults[name] || undefined };
  }

  status(slice: SliceRecord): SliceStatus {
    if (!slice.started) return { state: SliceState.STOPPED, reason: "", routeOutFault: "" };
    const { state = SliceState.STARTING, reason = "", routeOutFault = "" } = this.hosted(slice) ?? {};
    return { state: state === SliceState.STOPPED ? SliceState.STARTING : state, reason, routeOutFault };
  }

  link(slice: SliceRecord): hostApi.LinkHealth | undefined {
    return this.hosted(slice)?.link;
  }

  quotaFailure(slice: SliceRecord): string | undefined {
    return this.hosted(slice)?.quotaFailure || undefined;
  }

  incarnation(slice: SliceRecord): string {
    return this.hosted(slice)?.incarnation ?? "";
  }

  async applied(sliceId: string): Promise<void> {
    await this.awaitSlice(sliceId, false);
  }

  bootFailure({ id }: SliceRecord): Promise<string | undefined> {
    return this.awaitSlice(id, true);
  }

  async use({ id }: SliceRecord, withCpu = false): Promise<sliceApi.SliceUse> {
    const answer = await this.parts.client.measureSlice({ sliceId: id, withCpu }).catch((error) => {
      throw this.explained(error);
    });
    return answer.use ?? {};
  }

  async *exec(
    { id }: SliceRecord,
    { command, stdin, terminal, signal }: ContainerCommand,
  ): AsyncIterable<CommandOutput> {
    async function* requests(): AsyncGenerator<{ exec: ExecInput }> {
      yield { exec: { input: { $case: "start", value: { target: id, command: [...command], terminal } } } };
      for await (const value of stdin)
        yield { exec: { input: value instanceof Uint8Array ? { $case: "stdin", value } : { $case: "resize", value } } };
    }
    try {
      for await (const { exec } of this.parts.client.execOnHost(requests(), { signal }))
        if (exec?.output) yield exec.output;
    } catch (error) {
      throw signal.aborted ? error : this.explained(error);
    }
  }

  dial({ id }: SliceRecord, ip: string, port: number, signal: AbortSignal): Promise<Duplex> {
    return this.open({ sliceId: id, to: { host: ip, port } }, signal);
  }

  async listen({ id }: SliceRecord, { ip, port, signal, accept, ended }: ListenRequest): Promise<number> {
    const call = this.parts.client.listenOnHost({ sliceId: id, at: { host: ip, port } }, { signal });
    const responses = call[Symbol.asyncIterator]();
    const first = await responses.next().catch((error) => Promise.reject(this.explained(error)));
    void (async () => {
      for (let next = await responses.next(); !next.done; next = await responses.next())
        this.open({ acceptedId: next.value.acceptedId }).then(accept, () => {});
    })()
      .catch(() => {})
      .finally(ended);
    return first.value?.port ?? port;
  }

  private open(first: Partial<hostApi.ConnectOnHostRequest>, signal?: AbortSignal): Promise<Duplex> {
    async function* requests(data: AsyncIterable<Uint8Array>): AsyncGenerator<Partial<hostApi.ConnectOnHostRequest>> {
      yield first;
      for await (const chunk of data) yield { data: chunk };
    }
    return openConnection(
      (data, ended) => this.parts.client.connectOnHost(requests(data), { signal: ended }),
      signal,
    ).then(
      (connection) => connection.on("error", () => {}),
      (error) => Promise.reject(this.explained(error)),
    );
  }

  /** A host that is away follows the record when it is back. */
  private async awaitSlice(sliceId: string, boot: boolean): Promise<string | undefined> {
    let failure = this.fault;
    if (!failure) {
      // A boot, or the copy of an image, outlasts the usual deadline.
      failure = await this.parts.client.awaitSlice({ sliceId, boot }, { signal: new AbortController().signal }).then(
        (answer) => answer.failure || undefined,
        (error) => causeOf(this.explained(error)),
      );
      await this.refresh();
    }
    await this.parts.settle();
    return failure;
  }

  private async ask(): Promise<void> {
    const before = [this.fault, this.report?.slices];
    try {
      this.report = await this.parts.client.getHost({});
      this.fault = undefined;
    } catch (error) {
      this.fault = this.silence;
      throw error;
    } finally {
      if (!isDeepStrictEqual(before, [this.fault, this.report?.slices])) void this.parts.settle();
    }
  }

  private hosted(slice: SliceRecord): hostApi.HostedSlice | undefined {
    return this.report?.slices.find(({ id }) => id === slice.id);
  }

  private get silence(): string {
    return `the slice host ${this.name} does not answer`;
  }

  /** The host's own refusals pass on as they came. */
  private explained(error: unknown): unknown {
    return reasonOf(error) ? error : unavailable("HOST_UNAVAILABLE", `${this.silence}; see "airslice status" there`);
  }
}
