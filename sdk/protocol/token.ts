import { createHmac, timingSafeEqual } from 'node:crypto';

export interface TokenClaims {
  workflowId: string;
  runId: string;
  seq: number;
  proof: string;
}

function prove(secret: string, seq: number): string {
  return createHmac('sha256', secret).update(String(seq)).digest('base64url');
}

/** Names one activity, across its attempts. Only the runtime and workers know the run's secret. */
export function activityToken(workflowId: string, runId: string, seq: number, secret: string): string {
  return Buffer.from(JSON.stringify([1, workflowId, runId, seq, prove(secret, seq)])).toString('base64url');
}

export function parseActivityToken(token: string): TokenClaims | undefined {
  try {
    const [version, workflowId, runId, seq, proof] = JSON.parse(Buffer.from(token, 'base64url').toString());
    const named = [workflowId, runId, proof].every((field) => typeof field === 'string');
    return version === 1 && named && Number.isSafeInteger(seq) ? { workflowId, runId, seq, proof } : undefined;
  } catch {
    return undefined;
  }
}

export function isGenuine(claims: TokenClaims, secret: string): boolean {
  const expected = Buffer.from(prove(secret, claims.seq));
  const given = Buffer.from(claims.proof);
  return given.length === expected.length && timingSafeEqual(given, expected);
}
