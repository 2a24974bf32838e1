import { connectivityState } from "@grpc/grpc-js";
import {
  type CallOptions,
  type Channel,
  type Client,
  ClientError,
  type ClientMiddleware,
  type CompatServiceDefinition,
  createClientFactory,
  Metadata,
  Status,
} from "nice-grpc";
import { errorDetailsClientMiddleware, RichClientError } from "nice-grpc-error-details";
import type { SilenceWatch } from "#libs/clock";
import type { ServiceAddresses, ServiceName } from "#libs/contracts";
import { type DeadlineOption, withDeadline } from "./deadline.js";
import { currentRequestId, REQUEST_ID_HEADER } from "./request-id.js";
import { IDEMPOTENCY_HEADER, isAway, withRetries } from "./retries.js";
import { watchSilence, withSilenceCheck } from "./silence.js";
import { openChannel } from "./transport.js";

export interface ChannelSettings {
  readonly addresses: ServiceAddresses;
  /** The certificate, in PEM, that the services' own are signed with. Without it there is no TLS. */
  readonly ca?: string;
  /** Sent with every call that carries no token of its own. */
  readonly token: string | undefined;
  /** For calls that have no stream, and no deadline or signal of their own. */
  readonly deadlineMs: number;
  /** How long after its start a call may still be tried. By default there is one try. */
  readonly retryMs?: number;
  /** A service shows its own token beside a user's, so that the call does not count against the user's rate. */
  readonly isService?: boolean;
  /** Makes a whole run of calls safe to repeat: the Nth call of each method gets this key with N added. */
  readonly idempotencyKey?: string;
}

export { type DeadlineOption, IDEMPOTENCY_HEADER };
export const SENDER_HEADER = "airslice-sender";

/** gRPC connections to a testbed's services, each opened on first use. */
export class Channels {
  private readonly channels = new Map<ServiceName, { channel: Channel; watch: SilenceWatch }>();
  private readonly lossListeners: (() => void)[] = [];

  constructor(private readonly settings: ChannelSettings) {}

  client<Service extends CompatServiceDefinition>(
    service: ServiceName,
    definition: Service,
  ): Client<Service, DeadlineOption> {
    const { channel, watch } = this.channels.get(service) ?? this.open(service);
    const { retryMs = 0 } = this.settings;
    return createClientFactory()
      .use(errorDetailsClientMiddleware)
      .use(withRetries(channel, retryMs))
      .use(callPolicy(service, this.settings))
      .use(withSilenceCheck(service, watch, retryMs))
      .use(withDeadline(service, this.settings.deadlineMs))
      .create(definition, channel);
  }

  /** The listener hears whenever a connection ends, as it does when its service dies. */
  onLoss(listener: () => void): void {
    this.lossListeners.push(listener);
    if (this.lossListeners.length === 1) for (const { channel } of this.channels.values()) this.follow(channel);
  }

  close(): void {
    for (const { channel } of this.channels.values()) channel.close();
  }

  private open(service: ServiceName): { channel: Channel; watch: SilenceWatch } {
    const channel = openChannel(this.settings.addresses[service], this.settings.ca);
    const opened = { channel, watch: watchSilence(channel) };
    this.channels.set(service, opened);
    if (this.lossListeners.length > 0) this.follow(opened.channel);
    return opened;
  }

  private follow(channel: Channel): void {
    const before = channel.getConnectivityState(false);
    if (before === connectivityState.SHUTDOWN) return;
    channel.watchConnectivityState(before, Infinity, () => {
      this.follow(channel);
      if (before === connectivityState.READY) for (const listener of this.lossListeners) listener();
    });
  }
}

export function bearer(token: string): Metadata {
  return Metadata({ authorization: `Bearer ${token}` });
}

/** Options for a call that is safe to repeat. */
export function idempotent(key: string): CallOptions {
  return { metadata: Metadata({ [IDEMPOTENCY_HEADER]: key }) };
}

function callPolicy(service: ServiceName, settings: ChannelSettings): ClientMiddleware {
  const { addresses, token, isService, idempotencyKey } = settings;
  const callCounts = new Map<string, number>();
  return async function* (call, options) {
    const metadata = Metadata(options.metadata);
    const requestId = currentRequestId();
    if (requestId && !metadata.has(REQUEST_ID_HEADER)) metadata.set(REQUEST_ID_HEADER, requestId);
    if (token && isService && metadata.has("authorization")) metadata.set(SENDER_HEADER, token);
    if (idempotencyKey && !metadata.has(IDEMPOTENCY_HEADER)) {
      const count = (callCounts.get(call.method.path) ?? 0) + 1;
      callCounts.set(call.method.path, count);
      metadata.set(IDEMPOTENCY_HEADER, `${encodeURIComponent(idempotencyKey)}/${count}`);
    }
    if (token && !metadata.has("authorization")) metadata.set("authorization", `Bearer ${token}`);
    try {
      return yield* call.next(call.request, { ...options, metadata });
    } catch (error) {
      // A service's own refusals carry details; without them, the failure is the connection's.
      const explained = error instanceof RichClientError && error.extra.length > 0;
      if (isAway(error) && !explained) {
        throw new ClientError(
          error.path,
          Status.UNAVAILABLE,
          `${service} is unreachable at ${addresses[service]}; see "airslice status"`,
        );
      }
      throw error;
    }
  };
}

/** The word for programs in a service's refusal. */
export function reasonOf(error: unknown): string | undefined {
  const [detail] = error instanceof RichClientError ? error.extra : [];
  return detail?.$type === "google.rpc.ErrorInfo" ? detail.reason : undefined;
}
