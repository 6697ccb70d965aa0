import { describe } from 'vitest';
import { describeModes } from '../support/modes.js';
import { cancellation } from './flow/cancellation.js';
import { children } from './flow/children.js';
import { compensation } from './flow/compensation.js';
import { groups } from './flow/groups.js';
import { waiting } from './flow/waiting.js';

describeModes('control flow', (mode) => {
  describe('waiting', () => waiting(mode));
  describe('parallel and scope', () => groups(mode));
  describe('children', () => children(mode));
  describe('cancel and terminate', () => cancellation(mode));
  describe('compensate', () => compensation(mode));
});
