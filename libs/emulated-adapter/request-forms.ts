import {
  anyOfProvider,
  CHANNEL_BYTES,
  CoexistencePriority,
  ConnectionMode,
  type ControlMessage,
  ControlStatus,
  ControlType,
  decodeChannel,
  decodeWanted,
  findWord,
  IdMask,
  INTERFACE_MAJOR,
  KERNEL_HEADER_VERSION,
  MAX_CHANNELS,
  NORMAL_MODE,
  ProviderMask,
  RequestRealm,
  ScanCommand,
  ScanPolicy,
  Switch,
  TlvType,
  WANTED_BYTES,
} from "#libs/i2400m";

// The requests as Linux's driver and Intel's network service send them. Real firmware may well take more than this,
// but nobody knows what, so a driver that strays is told here and not by hardware.

interface Field {
  readonly type: number;
  readonly bytes: number;
  readonly least: number;
  readonly most: number;
  isValid(value: Buffer): boolean;
}

function one(type: number, bytes: number, isValid: Field["isValid"] = () => true): Field {
  return { type, bytes, least: 1, most: 1, isValid };
}

function word(type: number, ...values: number[]): Field {
  return one(type, 4, (value) => values.includes(value.readUInt32LE(0)));
}

function optional(field: Field): Field {
  return { ...field, least: 0 };
}

const WANTED_MASKS: readonly string[] = [
  ...Object.values(IdMask),
  ...Object.values(ProviderMask).map((mask) => anyOfProvider(mask, mask).idMask),
];
const { scanLow, scanHigh, connectLow, connectHigh } = CoexistencePriority;
const SCAN_PRIORITY = word(TlvType.coexistencePriority, scanLow, scanHigh);
const STOP_SCAN = [word(TlvType.scanCommand, ScanCommand.stop)];

const FORMS: ReadonlyMap<number, readonly Field[]> = new Map([
  [ControlType.getVersion, []],
  [ControlType.getDeviceInfo, []],
  // Linux puts a new idle timeout here, evidently by a slip. It has no effect.
  [ControlType.getState, [optional(one(TlvType.idleTimeout, 4))]],
  [ControlType.getMediaStatus, []],
  [ControlType.getLinkStatus, []],
  [ControlType.getStatistics, []],
  [ControlType.getScanResult, []],
  [ControlType.init, []],
  [ControlType.disconnect, []],
  [ControlType.exitIdle, []],
  [
    ControlType.setInitialConfig,
    [
      one(TlvType.idleParameters, 8),
      one(TlvType.idleTimeout, 4),
      word(TlvType.inboundFormat, 0, 1),
      word(TlvType.hostReorders, 0, 1),
    ].map(optional),
  ],
  [ControlType.modeOfOperation, [word(TlvType.mode, NORMAL_MODE)]],
  [ControlType.rfControl, [word(TlvType.radio, Switch.on, Switch.off)]],
  [ControlType.monitorControl, [word(TlvType.monitor, Switch.on, Switch.off)]],
  [ControlType.enterPowerSave, [word(TlvType.wakeUp, Switch.on, Switch.off)]],
  [ControlType.resetDevice, [word(TlvType.resetType, 1, 2)]],
  [
    ControlType.setScanParameters,
    [
      { ...one(TlvType.channel, CHANNEL_BYTES, (value) => decodeChannel(value) !== undefined), most: MAX_CHANNELS },
      word(TlvType.scanPolicy, ...Object.values(ScanPolicy)),
    ],
  ],
  [ControlType.scan, [word(TlvType.scanCommand, ScanCommand.start), SCAN_PRIORITY]],
  [
    ControlType.connect,
    [
      one(TlvType.wantedBaseStation, WANTED_BYTES, (value) => WANTED_MASKS.includes(decodeWanted(value).idMask)),
      one(TlvType.thresholds, 8),
      word(TlvType.connectionMode, ConnectionMode.manual),
      one(TlvType.visitedProvider, 8, (value) => value[4] === RequestRealm.yes || value[4] === RequestRealm.no),
      word(TlvType.coexistencePriority, connectLow, connectHigh),
    ],
  ],
]);

/** The status with which a request is refused for its form, whatever the firmware's state. Undefined if it is sound. */
export function faultOf(request: ControlMessage): number | undefined {
  const { type, tlvs, version = KERNEL_HEADER_VERSION } = request;
  if (version !== KERNEL_HEADER_VERSION && version >> 6 !== INTERFACE_MAJOR) return ControlStatus.wrongVersion;
  const stopsScan = type === ControlType.scan && findWord(request, TlvType.scanCommand) === ScanCommand.stop;
  const fields = stopsScan ? STOP_SCAN : FORMS.get(type);
  if (!fields) return ControlStatus.unknownOperation;
  for (const [id, value] of tlvs) {
    const field = fields.find((known) => known.type === id);
    if (field && value.length !== field.bytes) return ControlStatus.damagedTlv;
    if (!field?.isValid(value)) return ControlStatus.badValue;
  }
  for (const field of fields) {
    const count = tlvs.filter(([id]) => id === field.type).length;
    if (count < field.least) return ControlStatus.parameterMissing;
    if (count > field.most) return ControlStatus.badValue;
  }
  return undefined;
}
