/** Every certificate of a site has this name, and clients check for it, so a host may be reached by any address. */
export const TLS_SERVER_NAME = "airslice";

export function isLoopback(address: string): boolean {
  return /^(127(\.\d+){3}|localhost|\[::1\])(:\d+)?$/.test(address);
}
