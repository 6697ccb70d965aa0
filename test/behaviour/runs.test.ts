import { describe } from 'vitest';
import { describeModes } from '../support/modes.js';
import { namespaces } from './runs/namespaces.js';
import { reading } from './runs/reading.js';
import { retries } from './runs/retries.js';
import { starting } from './runs/starting.js';
import { time } from './runs/time.js';
import { watching } from './runs/watching.js';

describeModes('runs', (mode) => {
  describe('starting', () => starting(mode));
  describe('time', () => time(mode));
  describe('workflow retries', () => retries(mode));
  describe('describe and history', () => reading(mode));
  describe('watch', () => watching(mode));
  describe('namespaces', () => namespaces(mode));
});
