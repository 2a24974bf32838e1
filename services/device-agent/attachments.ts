import type { Duplex } from "node:stream";
import type { NodeRecord } from "#libs/contracts";
import { USB } from "#libs/i2400m";
import { parseFamily } from "#libs/service-kit";
import { type Attachment, socketAttachment } from "./driver/bus.js";
import type { UsbPorts } from "./usb/ports.js";

/** A real adapter is at a USB port, and an emulated one at the end of a byte stream. */
export function attachments(
  usb: UsbPorts,
  connect: (record: NodeRecord) => Duplex,
): (record: NodeRecord) => Attachment {
  return (record) =>
    record.usbPort
      ? usb.attachment(record.usbPort, parseFamily(record.model))
      : socketAttachment(USB, () => connect(record));
}
