import { type AddressInfo, isIPv6 } from 'node:net';

/** The `host:port` under which other nodes dial a listener. */
export function advertisedAddress(bound: AddressInfo, advertise = bound.address): string {
  const host = isIPv6(advertise) ? `[${advertise}]` : advertise;
  const address = /:\d+$/.test(host) ? host : `${host}:${bound.port}`;
  if (/^(\[[\da-f:.]+\]|[\w.-]+):\d+$/i.test(address) && URL.canParse(`ws://${address}`)) return address;
  throw new Error(`The advertised peer address ${JSON.stringify(advertise)} must be a host, or host:port.`);
}
