import { readFileSync } from "node:fs";
import { fromJson, type JsonObject, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import type { CallContext } from "nice-grpc";
import { ServerReflection, ServerReflectionService } from "nice-grpc-server-reflection";
import { DESCRIPTORS_URL } from "#libs/contracts";

function text(name: string, number: number): JsonObject {
  return { name, number, jsonName: name, label: "LABEL_OPTIONAL", type: "TYPE_STRING" };
}

/** Refusals carry this message. It is not in proto/, where it would clash with the copy that a client's library has. */
const ERROR_INFO: JsonObject = {
  name: "google/rpc/error_details.proto",
  package: "google.rpc",
  syntax: "proto3",
  messageType: [
    {
      name: "ErrorInfo",
      field: [
        text("reason", 1),
        text("domain", 2),
        {
          ...text("metadata", 3),
          label: "LABEL_REPEATED",
          type: "TYPE_MESSAGE",
          typeName: ".google.rpc.ErrorInfo.MetadataEntry",
        },
      ],
      nestedType: [{ name: "MetadataEntry", field: [text("key", 1), text("value", 2)], options: { mapEntry: true } }],
    },
  ],
};

const HEALTH_CALL = {
  inputType: ".grpc.health.v1.HealthCheckRequest",
  outputType: ".grpc.health.v1.HealthCheckResponse",
};
const HEALTH: JsonObject = {
  name: "grpc/health/v1/health.proto",
  package: "grpc.health.v1",
  syntax: "proto3",
  messageType: [
    { name: "HealthCheckRequest", field: [text("service", 1)] },
    {
      name: "HealthCheckResponse",
      field: [
        { ...text("status", 1), type: "TYPE_ENUM", typeName: ".grpc.health.v1.HealthCheckResponse.ServingStatus" },
      ],
      enumType: [
        {
          name: "ServingStatus",
          value: ["UNKNOWN", "SERVING", "NOT_SERVING", "SERVICE_UNKNOWN"].map((name, number) => ({ name, number })),
        },
      ],
    },
  ],
  service: [
    {
      name: "Health",
      method: [
        { name: "Check", ...HEALTH_CALL },
        { name: "Watch", ...HEALTH_CALL, serverStreaming: true },
      ],
    },
  ],
};

export type Reflection = (requests: AsyncIterable<Uint8Array>, context: CallContext) => AsyncIterable<Uint8Array>;

export function reflectionOf(serviceNames: string[]): Reflection {
  const standard = toBinary(FileDescriptorSetSchema, fromJson(FileDescriptorSetSchema, { file: [ERROR_INFO, HEALTH] }));
  // Two sets, one after the other, read as one.
  const reflection = ServerReflection(Buffer.concat([readFileSync(DESCRIPTORS_URL), standard]), [
    ...serviceNames,
    "grpc.health.v1.Health",
  ]);
  const { requestDeserialize, responseSerialize } = ServerReflectionService.serverReflectionInfo;
  async function* decoded(requests: AsyncIterable<Uint8Array>): AsyncGenerator<ReturnType<typeof requestDeserialize>> {
    for await (const bytes of requests) yield requestDeserialize(Buffer.from(bytes));
  }
  return async function* (requests, context) {
    for await (const response of reflection.serverReflectionInfo(decoded(requests), context))
      yield responseSerialize(response);
  };
}
