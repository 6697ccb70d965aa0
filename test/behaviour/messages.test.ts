import { describe } from 'vitest';
import { describeModes } from '../support/modes.js';
import { correlation } from './messages/correlation.js';
import { endings } from './messages/endings.js';
import { queries } from './messages/queries.js';
import { restarts } from './messages/restart.js';
import { rollover } from './messages/rollover.js';
import { signals } from './messages/signals.js';
import { updates } from './messages/updates.js';

describeModes('messages', (mode) => {
  describe('signals', () => signals(mode));
  describe('queries', () => queries(mode));
  describe('updates', () => updates(mode));
  describe('correlation', () => correlation(mode));
  describe('continue-as-new', () => rollover(mode));
  describe('when a run ends', () => endings(mode));
  describe("unreadSignals: 'restart'", () => restarts(mode));
});
