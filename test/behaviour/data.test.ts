import { describe } from 'vitest';
import { describeModes } from '../support/modes.js';
import { codecs } from './data/codecs.js';
import { errors } from './data/errors.js';
import { interceptors } from './data/interceptors.js';
import { ownCodecs } from './data/own-codecs.js';
import { schemas } from './data/schemas.js';
import { values } from './data/values.js';

describeModes('data', (mode) => {
  describe('payloads', () => values(mode));
  describe('errors', () => errors(mode));
  describe('codecs', () => codecs(mode));
  describe('codecs of your own', () => ownCodecs(mode));
  describe('interceptors', () => interceptors(mode));
  describe('input schemas', () => schemas(mode));
});
