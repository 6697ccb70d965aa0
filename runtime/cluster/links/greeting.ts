import { LINK_VERSION } from './mesh.js';

/** What a node dials. It names both ends, because an address may have passed to another node. */
export function greetingUrl(address: string, from: string, to: string): string {
  return `wss://${address}/?${new URLSearchParams({ v: String(LINK_VERSION), from, to })}`;
}

/** Who dials, or why it is turned away. */
export function readGreeting(path: string, self: string): { node: string } | { objection: string } {
  const { v, from, to } = Object.fromEntries(new URLSearchParams(path.slice('/?'.length)));
  if (v !== String(LINK_VERSION))
    return { objection: `it does not speak version ${LINK_VERSION} of the link protocol` };
  if (!from || from === self) return { objection: 'its greeting is malformed' };
  return to === self ? { node: from } : { objection: 'it dialled a node that had this address before' };
}
