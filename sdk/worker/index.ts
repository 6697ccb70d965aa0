export type { WorkerState } from './lifetime.js';
export type { WorkerOptions } from './options.js';
export { Worker, type WorkerRunOptions } from './worker.js';
