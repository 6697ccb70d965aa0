// What the controller may use beside the public client. It is not part of the package's API.

export { type Backoff, backoffMs } from '../backoff.js';
export { toMilliseconds } from '../duration.js';
export { messageOf } from '../errors/index.js';
export { isRecord } from '../option-checks.js';
export { toStartSpec } from '../options.js';
export { digitsOfBigint, tagChangedIntegers } from '../payload/long-integers.js';
export type { Json } from '../protocol/json.js';
export { after, linkedController, sleep } from '../waiting.js';
export { toTime } from './moment.js';
export { optional } from './options.js';
