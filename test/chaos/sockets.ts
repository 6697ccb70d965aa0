import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import type { Socket } from 'node:net';

/** Whether that process holds the other end of an accepted loopback connection. Links use TLS, so only Linux can tell. */
export function wasDialledBy(accepted: Socket, pid: number): boolean {
  const portOf = (address = '') => Number.parseInt(address.split(':')[1], 16);
  const row = readFileSync('/proc/net/tcp', 'utf8')
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .find(([, local, remote]) => portOf(local) === accepted.remotePort && portOf(remote) === accepted.localPort);
  const inode = row?.[9];
  return filesOf(pid).includes(`socket:[${inode}]`);
}

function filesOf(pid: number): string[] {
  return readdirSync(`/proc/${pid}/fd`).flatMap((descriptor) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${descriptor}`);
    } catch {
      // It was closed after the listing.
      return [];
    }
  });
}
