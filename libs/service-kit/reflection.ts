import { readFileSync } from "node:fs";
import { fromJson, type JsonObject, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { ServerReflection } from "nice-grpc-server-reflection";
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

export function reflectionOf(serviceNames: string[]): ReturnType<typeof ServerReflection> {
  const details = toBinary(FileDescriptorSetSchema, fromJson(FileDescriptorSetSchema, { file: [ERROR_INFO] }));
  // Two sets, one after the other, read as one.
  return ServerReflection(Buffer.concat([readFileSync(DESCRIPTORS_URL), details]), serviceNames);
}
