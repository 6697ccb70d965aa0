import cassandra from 'cassandra-driver';
import { expect, it } from 'vitest';
import { isTransient } from './errors.js';

const { NoHostAvailableError, ResponseError } = cassandra.errors;
const codes = cassandra.types.responseErrorCodes;

it.each([
  [new ResponseError(codes.writeTimeout, 'CAS operation result is unknown'), true],
  [new NoHostAvailableError({}), true],
  // What preparing a statement throws while the pool reconnects.
  [new Error('No connection available'), true],
  [new ResponseError(codes.unauthorized, 'No permission'), false],
  [new ResponseError(codes.unauthorized, 'Unable to perform authorization of permissions: Operation timed out'), true],
  [new TypeError('Not a valid text value'), false],
])('tells whether to resend after %s', (error, expected) => {
  expect(isTransient(error)).toBe(expected);
});
