import {
  type CallContext,
  type CallOptions,
  type Client,
  ClientError,
  type Metadata,
  type MethodDefinition,
  type Server,
  ServerError,
} from "nice-grpc";
import { RichClientError, RichServerError } from "nice-grpc-error-details";
import { HealthDefinition, type HealthServiceImpl } from "nice-grpc-server-health";
import type { PublicService, ServiceName } from "#libs/contracts";
import type { Channels } from "#libs/rpc";

/** A service of another process, which this one serves too. That process checks each call as if it had come directly. */
export interface PassedOn {
  readonly to: ServiceName;
  readonly service: PublicService;
  /** They carry no token of their own. */
  readonly channels: Channels;
}

type RawMethod = MethodDefinition<Uint8Array, Uint8Array, Uint8Array, Uint8Array>;
type Health = ReturnType<typeof HealthServiceImpl>;

const same = (bytes: Uint8Array): Uint8Array => bytes;
/** The part of a method's definition that leaves its messages encoded. */
export const AS_BYTES = {
  options: {},
  requestSerialize: same,
  requestDeserialize: same,
  responseSerialize: same,
  responseDeserialize: same,
};

export function addPassedOn(server: Server, { to, service, channels }: PassedOn): void {
  for (const { name, requestStream, responseStream } of Object.values(service.methods)) {
    const path = `/${service.fullName}/${name}`;
    const method: RawMethod = { path, requestStream, responseStream, ...AS_BYTES };
    // The types of a call depend on its kind, which is known only now.
    const send = (request: unknown, context: CallContext): unknown =>
      (channels.client(to, { method }).method as (request: unknown, options: CallOptions) => unknown)(
        request,
        optionsOf(context),
      );
    async function* stream(request: unknown, context: CallContext): AsyncGenerator<Uint8Array> {
      try {
        yield* send(request, context) as AsyncIterable<Uint8Array>;
      } catch (error) {
        rethrow(error);
      }
    }
    const single = (request: unknown, context: CallContext): Promise<unknown> =>
      Promise.resolve(send(request, context)).catch(rethrow);
    server.add({ method }, { method: (responseStream ? stream : single) as never });
  }
}

/** A question about a service that is passed on goes to its process. */
export function withPassedOnHealth(own: Health, passedOn: readonly PassedOn[]): Health {
  function clientFor(fullName: string): Client<typeof HealthDefinition> | undefined {
    const found = passedOn.find(({ service }) => service.fullName === fullName);
    return found?.channels.client(found.to, HealthDefinition);
  }
  return {
    ...own,
    check: (request, context) =>
      clientFor(request.service)?.check(request, { signal: context.signal }).catch(rethrow) ??
      own.check(request, context),
    async *watch(request, context) {
      try {
        yield* clientFor(request.service)?.watch(request, { signal: context.signal }) ?? own.watch(request, context);
      } catch (error) {
        rethrow(error);
      }
    },
  };
}

function optionsOf({ metadata, signal, header, sendHeader }: CallContext): CallOptions {
  function onHeader(received: Metadata): void {
    for (const [key, values] of received)
      if (!["content-type", "date"].includes(key) && !key.startsWith("grpc-")) header.set(key, values);
    sendHeader();
  }
  return { metadata, signal, onHeader };
}

function rethrow(error: unknown): never {
  if (error instanceof RichClientError && error.extra.length > 0)
    throw new RichServerError(error.code, error.details, error.extra);
  throw error instanceof ClientError ? new ServerError(error.code, error.details) : error;
}
