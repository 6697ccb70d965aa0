import { Refusal } from '../../../sdk/protocol/problem.js';

export const ROLES = ['read', 'write', 'worker', 'admin'] as const;

export type Role = (typeof ROLES)[number];

export interface ApiKey {
  name: string;
  role: Role;
  /** Absent for every namespace. */
  namespace?: string;
  /** SHA-256 of the secret, which itself is not kept. */
  digest: Buffer;
  /** Set once the keys file no longer has it. */
  revoked?: true;
}

/** What a caller may do. */
export interface Grant {
  /** `watch` is the role of a watch token, which also has `workflowId` and `expiresAt`. */
  role: Role | 'watch';
  namespace?: string;
  workflowId?: string;
  expiresAt?: number;
  /** The key that was given, or that asked for the token. */
  key?: ApiKey;
}

/** For callers in the same process, and on a node without keys. */
export const UNRESTRICTED: Grant = { role: 'admin' };

export const unauthenticated = (message: string) => new Refusal({ code: 'UNAUTHENTICATED', message });

const REVOKED = unauthenticated('The API key was removed or changed.');
const EXPIRED = unauthenticated('The watch token has expired. Ask for a new one.');

/** Why a grant no longer holds, if it does not. */
export function lapseOf({ key, expiresAt }: Grant, now: number): Refusal | undefined {
  if (key?.revoked) return REVOKED;
  return expiresAt !== undefined && expiresAt <= now ? EXPIRED : undefined;
}
