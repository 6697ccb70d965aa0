import { describe } from 'vitest';
import { describeModes } from '../support/modes.js';
import { blocking } from './changes/blocking.js';
import { pause } from './changes/pause.js';
import { replay } from './changes/replay.js';
import { reset } from './changes/reset.js';
import { versioning } from './changes/versioning.js';

describeModes('changes to a run', (mode) => {
  describe('replay', () => replay(mode));
  describe('blocked runs', () => blocking(mode));
  describe('versioning', () => versioning(mode));
  describe('pause', () => pause(mode));
  describe('reset', () => reset(mode));
});
