/** Causes are named as Linux's WiMAX stack and driver named them. */
export type Errno =
  | "EINVAL"
  | "ENOMEDIUM"
  | "ENOTCONN"
  | "ESHUTDOWN"
  | "ETIMEDOUT"
  | "ENODEV"
  | "ENOENT"
  | "ENOEXEC"
  | "ERESTART"
  | "EPROTO"
  | "EALREADY"
  | "ENOSYS"
  | "EILSEQ"
  | "ENOMSG"
  | "EIO"
  | "EBUSY"
  | "EACCES"
  | "EL3HLT"
  | "EBADR";

export class DeviceError extends Error {
  override readonly name = "DeviceError";

  constructor(
    readonly errno: Errno,
    message: string,
  ) {
    super(message);
  }
}

export function hasErrno(error: unknown, ...errnos: Errno[]): boolean {
  return error instanceof DeviceError && errnos.includes(error.errno);
}

const STATUS_ERRNOS: Readonly<Record<number, Errno>> = {
  2: "ENOSYS",
  3: "EILSEQ",
  4: "EINVAL",
  5: "ENOMSG",
  6: "EIO",
  7: "EIO",
  8: "EBUSY",
  9: "EILSEQ",
  10: "EILSEQ",
  11: "EIO",
  12: "EIO",
  13: "EIO",
  14: "EACCES",
  15: "EL3HLT",
};

export function errnoOfStatus(status: number): Errno {
  return STATUS_ERRNOS[status] ?? "EBADR";
}
