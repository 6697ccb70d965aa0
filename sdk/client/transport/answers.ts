import { isRecord } from '../../option-checks.js';
import { type Problem, type ProblemCode, Refusal } from '../../protocol/problem.js';
import type { ProblemDocument } from '../../protocol/routes.js';
import type { HttpAnswer } from './platform.js';
import { ConnectionFault } from './transport.js';

/** What a proxy means by these, when it answers in the runtime's place. */
const PROXY_CODES = new Map<number, ProblemCode>([
  [401, 'UNAUTHENTICATED'],
  [403, 'FORBIDDEN'],
  [413, 'LIMIT_EXCEEDED'],
  [429, 'OVERLOADED'],
]);

/** Undefined unless the text is a JSON object. */
export function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** The runtime's own refusal, if that is what the answer holds. */
export function problemIn(answer: HttpAnswer): Problem | undefined {
  const document = parseObject(answer.body) as Partial<ProblemDocument> | undefined;
  if (typeof document?.code !== 'string' || typeof document.detail !== 'string') return undefined;
  const { code, detail, details, failure, retryAfter = retryAfterOf(answer) } = document;
  return { code, message: detail, details, failure, retryAfter };
}

/** For an answer that came from a proxy, or from some other kind of server. */
export function foreignRefusal(url: string, answer: HttpAnswer): Refusal {
  const { status } = answer;
  const retryAfter = retryAfterOf(answer);
  const code = PROXY_CODES.get(status);
  if (code) return new Refusal({ code, message: `${url} answered with HTTP ${status}.`, details: { url }, retryAfter });
  if (status >= 500 || status === 408) {
    const fault = new ConnectionFault('broken', `the answer was HTTP ${status}`);
    fault.problem.retryAfter = retryAfter;
    return fault;
  }
  const message = `${url} answered with HTTP ${status}, but not as Perdure does. Check the url option or PERDURE_URL.`;
  return new Refusal({ code: 'ROUTE_NOT_FOUND', message, details: { url } });
}

function retryAfterOf({ retryAfter }: HttpAnswer): number | undefined {
  if (retryAfter === undefined) return undefined;
  const wait = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now();
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}
