import { type Channel, ChannelCredentials, createChannel } from "nice-grpc";
import { isLoopback, TLS_SERVER_NAME } from "./addresses.js";
import { MovingNameChannel } from "./moving-names.js";

const OPTIONS = {
  // A restarted service is back within a second; gRPC's own back-off would grow to two minutes.
  "grpc.initial_reconnect_backoff_ms": 50,
  "grpc.max_reconnect_backoff_ms": 250,
  "grpc.enable_http_proxy": 0,
  // Nothing reads these statistics.
  "grpc.enable_channelz": 0,
  "grpc.use_local_subchannel_pool": 1,
  "grpc.max_receive_message_length": 64 * 1024 * 1024,
};

/** A machine that is cut off closes no connection. */
const ACROSS_A_NETWORK = {
  "grpc.keepalive_time_ms": 2000,
  "grpc.keepalive_timeout_ms": 3000,
  "grpc.keepalive_permit_without_calls": 1,
  "grpc.dns_min_time_between_resolutions_ms": 1000,
  // Or each lookup would ask for a TXT record as well.
  "grpc.service_config_disable_resolution": 1,
};

/** Takes HOST:PORT, or the IPv4 addresses of replicas with commas between. With `ca`, a certificate in PEM, it uses TLS. */
export function openChannel(address: string, ca: string | undefined): Channel {
  const tls = { "grpc.ssl_target_name_override": TLS_SERVER_NAME };
  const credentials = ca ? ChannelCredentials.createSsl(Buffer.from(ca)) : ChannelCredentials.createInsecure();
  const options = { ...OPTIONS, ...(isLoopback(address) ? {} : ACROSS_A_NETWORK), ...(ca ? tls : {}) };
  if (/^[a-z][\w.-]*:\d+$/i.test(address) && !isLoopback(address)) {
    return new MovingNameChannel(address, credentials, options);
  }
  // The default resolver sets up a DNS client even for a number.
  const isNumeric = address.includes(",") || /^\d+(\.\d+){3}:\d+$/.test(address);
  return createChannel(isNumeric ? `ipv4:${address}` : address, credentials, options);
}
