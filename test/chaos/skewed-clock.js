// Loaded into each node before Perdure. Like a step of the system's clock, it moves `Date` and leaves timers alone.
import { readFileSync } from 'node:fs';

const POLL_MS = 100;

const readSkew = () => Number(readFileSync(process.env.SKEW_FILE, 'utf8'));
let skewMs = readSkew();
setInterval(() => {
  skewMs = readSkew();
}, POLL_MS).unref();

const trueNow = Date.now;
Date.now = () => trueNow() + skewMs;
globalThis.Date = new Proxy(Date, {
  construct: (target, args, newTarget) => Reflect.construct(target, args.length > 0 ? args : [Date.now()], newTarget),
});
Date.prototype.constructor = Date;
