// Reads the FileDescriptorSet that `buf build` writes, and prints docs/api-reference.md.
import { buffer } from "node:stream/consumers";
import {
  createFileRegistry,
  type DescEnum,
  type DescField,
  type DescFile,
  type DescMessage,
  type DescMethod,
  type DescService,
  fromBinary,
  ScalarType,
} from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";

/** Field numbers in descriptor.proto, of which the path to a comment is made. */
const IN_FILE = { message: 4, enum: 5, service: 6 };
const IN_MESSAGE = { message: 3, enum: 4 };
const MEMBERS = 2;

/** How the comment of a service says that users' tokens do not open it. */
const INTERNAL = /^Served by [\w-]+, for [\w -]+ only\b/;

const TERMS: Record<string, string> = {
  "5QI": "5G QoS identifier; QoS is quality of service",
  ARQ: "Automatic repeat request",
  ASN: "Access service network",
  BE: "Best effort",
  CINR: "Carrier to interference and noise ratio",
  CoDel: "Controlled delay, a queue discipline",
  CQI: "Channel quality indicator",
  ECN: "Explicit congestion notification",
  ertPS: "Extended real-time polling service",
  FDD: "Frequency division duplex",
  GENI: "Global Environment for Network Innovations",
  HARQ: "Hybrid automatic repeat request",
  L4S: "Low latency, low loss and scalable throughput",
  MCS: "Modulation and coding scheme",
  MSID: "Mobile station identifier, the MAC address of a client's adapter",
  NR: "New Radio, the radio of 5G",
  nrtPS: "Non-real-time polling service",
  NVS: "Network virtualization substrate, a slice scheduler",
  OCI: "Open Container Initiative",
  PDU: "Protocol data unit",
  QAM: "Quadrature amplitude modulation",
  QoS: "Quality of service",
  QPSK: "Quadrature phase-shift keying",
  RSSI: "Received signal strength indicator",
  rtPS: "Real-time polling service",
  SNMP: "Simple Network Management Protocol",
  TDD: "Time division duplex",
  UGS: "Unsolicited grant service",
};

type Type = DescMessage | DescEnum;

function pathOf(owner: Type | DescService): number[] {
  const { file } = owner;
  if (owner.kind === "service") return [IN_FILE.service, file.proto.service.indexOf(owner.proto)];
  const { parent } = owner;
  const siblings: readonly unknown[] =
    owner.kind === "enum" ? (parent ?? file).proto.enumType : (parent?.proto.nestedType ?? file.proto.messageType);
  return [
    ...(parent ? [...pathOf(parent), IN_MESSAGE[owner.kind]] : [IN_FILE[owner.kind]]),
    siblings.indexOf(owner.proto),
  ];
}

/** The comment of a service or type, or of its member with this index, as one line of Markdown. */
function comment(owner: Type | DescService, member?: number): string {
  const path = [...pathOf(owner), ...(member === undefined ? [] : [MEMBERS, member])].join();
  const found = owner.file.proto.sourceCodeInfo?.location.find((location) => location.path.join() === path);
  return `${found?.leadingComments ?? ""} ${found?.trailingComments ?? ""}`
    .trim()
    .replace(/\s+/g, " ")
    .replace(/`[^`]*`|[<*[]/g, (text) => (text.length > 1 ? text : `\\${text}`));
}

function table(heading: readonly string[], rows: readonly (readonly string[])[]): string {
  return [heading, heading.map(() => "---"), ...rows]
    .map((row) => `| ${row.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`)
    .join("\n");
}

/** "airslice.cell.v1.Frame" is "cell.Frame". */
function shortName({ typeName }: Type): string {
  return typeName.replace(/^airslice\.(\w+)\.v\d+/, "$1");
}

function link(text: string): string {
  return `[${text}](#${text.toLowerCase().replace(/[^\w-]/g, "")})`;
}

/** The types that some field has. Each gets a section. */
const mentioned = new Set<Type>();

function fieldType(field: DescField): string {
  const type = field.message ?? field.enum;
  if (type) mentioned.add(type);
  const scalarName = (scalar: ScalarType | undefined): string => ScalarType[scalar ?? 0]?.toLowerCase() ?? "";
  const value = type ? link(shortName(type)) : scalarName(field.scalar);
  if (field.fieldKind === "map") return `map of ${scalarName(field.mapKey)} to ${value}`;
  if (field.fieldKind === "list") return `repeated ${value}`;
  if (field.oneof) return `${value}, one of \`${field.oneof.name}\``;
  return field.proto.proto3Optional ? `optional ${value}` : value;
}

function fieldRows(message: DescMessage): string[][] {
  return message.fields.map((field, index) => [`\`${field.name}\``, fieldType(field), comment(message, index)]);
}

function methodSection(method: DescMethod, index: number): string[] {
  const { methodKind, parent, input, output } = method;
  const side = (name: string, message: DescMessage, isStream: boolean): string[] => {
    const rows = fieldRows(message);
    const title = `${name}: ${isStream ? "a stream of " : ""}\`${message.name}\`${rows.length > 0 ? "" : ", empty"}.`;
    return [`${title} ${comment(message)}`.trim(), rows.length > 0 ? table(["Field", "Type", "Meaning"], rows) : ""];
  };
  return [
    `### ${parent.name}.${method.name}`,
    comment(parent, index),
    ...side("Request", input, methodKind === "client_streaming" || methodKind === "bidi_streaming"),
    ...side("Response", output, methodKind === "server_streaming" || methodKind === "bidi_streaming"),
  ];
}

function serviceSection(service: DescService): string[] {
  return [
    `## ${service.name}`,
    `\`${service.typeName}\`, in ${source(service.file)}.`,
    comment(service),
    ...service.methods.flatMap(methodSection),
  ];
}

function typeSection(type: Type): string[] {
  const members =
    type.kind === "message"
      ? table(["Field", "Type", "Meaning"], fieldRows(type))
      : table(
          ["Value", "Number", "Meaning"],
          type.values.map(({ name, number }, index) => [`\`${name}\``, String(number), comment(type, index)]),
        );
  return [`### ${shortName(type)}`, comment(type), members];
}

function source({ name }: DescFile): string {
  return `[${name}.proto](../proto/${name}.proto)`;
}

const { files } = createFileRegistry(fromBinary(FileDescriptorSetSchema, await buffer(process.stdin)));
const all = [...files].flatMap((file) => file.services);
const services = all.filter((service) => !INTERNAL.test(comment(service)));
const calls = services.flatMap(serviceSection);
// Writing a type's section mentions more types, which the same loop then reaches.
const types = new Map<string, string[]>();
for (const type of mentioned) types.set(shortName(type), typeSection(type));

const blocks = [
  "# API reference",
  "This page lists every public gRPC call and field. [API](api.md) covers tokens, errors and clients.",
  "`npm run generate` writes it from the comments in the `.proto` files, which use these abbreviations:",
  table(["Term", "Stands for"], Object.entries(TERMS)),
  table(
    ["Service", "Calls"],
    services.map(({ name, methods }) => [
      link(name),
      methods.map((method) => link(`${name}.${method.name}`).replace(`${name}.`, "")).join(", "),
    ]),
  ),
  `Internal to the testbed, and left out: ${all
    .filter((service) => !services.includes(service))
    .map(({ name }) => name)
    .join(", ")}.`,
  ...calls,
  "## Types",
  ...[...types.keys()].sort().flatMap((name) => types.get(name) ?? []),
];
process.stdout.write(`${blocks.filter(Boolean).join("\n\n")}\n`);
