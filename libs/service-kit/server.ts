import {
  type CallContext,
  createServer,
  type Server,
  type ServerMiddleware,
  type ServiceImplementation,
} from "nice-grpc";
import type { TsProtoServiceDefinition } from "nice-grpc/lib/service-definitions/ts-proto.js";
import { errorDetailsServerMiddleware } from "nice-grpc-error-details";
import { HealthDefinition, HealthServiceImpl, type HealthState } from "nice-grpc-server-health";
import { type Access, type Authenticate, type CallerContext, requireAccess } from "./auth.js";
import { MAX_MESSAGE_BYTES } from "./call-limits.js";
import type { CallTracing } from "./call-tracing.js";
import { type Answers, answerOnce, type MessageCodec } from "./idempotency.js";
import { AS_BYTES, addPassedOn, type PassedOn, withPassedOnHealth } from "./passing-on.js";
import type { Reflection } from "./reflection.js";

export interface Api {
  readonly fullName: string;
  addTo(server: Server, gate: Gate): void;
}

/** What every call to a service passes through. */
export interface Gate {
  readonly authenticate: Authenticate;
  readonly limits: ServerMiddleware<object, CallerContext>;
  readonly answers: Answers;
  readonly tracing: CallTracing;
  /** Given a service's definition, returns what sends its calls on to another instance where need be. */
  readonly route?: (definition: TsProtoServiceDefinition) => ServerMiddleware<object, CallerContext>;
}

const passOn: ServerMiddleware<object, CallerContext> = (call, context) => call.next(call.request, context);

/** `access` is one rule for all methods, or a rule for each: a method without one does not compile. */
export function api<Definition extends TsProtoServiceDefinition>(
  definition: Definition,
  access: Access | Record<keyof Definition["methods"], Access>,
  implementation: ServiceImplementation<Definition, CallerContext>,
): Api {
  const rules = new Map<string, Access>();
  const codecs = new Map<string, MessageCodec>();
  for (const [key, { name, requestType, responseType }] of Object.entries(definition.methods)) {
    const path = `/${definition.fullName}/${name}`;
    rules.set(path, (typeof access === "string" ? access : access[key]) ?? "service");
    codecs.set(path, {
      encodeRequest: (request) => requestType.encode(request).finish(),
      encodeResponse: (response) => responseType.encode(responseType.fromPartial?.(response) ?? response).finish(),
      decodeResponse: (bytes) => responseType.decode(bytes),
    });
  }
  return {
    fullName: definition.fullName,
    addTo(server, { authenticate, limits, answers, tracing, route }): void {
      server
        .with(tracing.middleware())
        .with(requireAccess((path) => rules.get(path) ?? "service", authenticate))
        .with(limits)
        .with(answerOnce(answers, (path) => codecs.get(path)))
        .with(route?.(definition) ?? passOn)
        .add(definition, implementation);
    },
  };
}

export function createGrpcServer(
  apis: readonly Api[],
  gate: Gate,
  health: HealthState,
  passedOn: readonly PassedOn[] = [],
): Server {
  const server = createServer({ "grpc.max_receive_message_length": MAX_MESSAGE_BYTES, "grpc.enable_channelz": 0 }).use(
    errorDetailsServerMiddleware,
  );
  for (const served of apis) served.addTo(server, gate);
  for (const other of passedOn) addPassedOn(server, other);
  server.add(HealthDefinition, withPassedOnHealth(HealthServiceImpl(health), passedOn));

  const names = [...apis, ...passedOn.map(({ service }) => service)].map(({ fullName }) => fullName);
  let reflect: Reflection | undefined;
  // It is loaded on demand, as it would add to every start.
  async function* serverReflectionInfo(
    requests: AsyncIterable<Uint8Array>,
    context: CallContext,
  ): AsyncGenerator<Uint8Array> {
    reflect ??= (await import("./reflection.js")).reflectionOf(names);
    yield* reflect(requests, context);
  }
  // Many tools still ask for v1alpha, which differs from v1 only in name.
  for (const version of ["v1", "v1alpha"]) {
    const path = `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`;
    server
      .with(gate.tracing.middleware())
      .with(requireAccess(() => "user", gate.authenticate))
      .with(gate.limits)
      .add(
        { serverReflectionInfo: { path, requestStream: true, responseStream: true, ...AS_BYTES } },
        { serverReflectionInfo },
      );
  }
  return server;
}
