import { postgresError } from '../../../src/connectors/postgres/errors';

const faultOf = (code: string, message: string, more = {}) =>
  postgresError(Object.assign(new Error(message), { severity: 'ERROR', code }, more)).fault;

test.each([
  ['08006', 'connection failure', 'connection'],
  ['57P01', 'terminating connection due to administrator command', 'connection'],
  ['57P03', 'the database system is starting up', 'connection'],
  ['25P03', 'terminating connection due to idle-in-transaction timeout', 'connection'],
  ['53300', 'sorry, too many clients already', 'throttled'],
  ['40P01', 'deadlock detected', 'transient'],
  ['55P03', 'canceling statement due to lock timeout', 'transient'],
  ['40001', 'canceling statement due to conflict with recovery', 'transient'],
  ['57014', 'canceling statement due to statement timeout', 'timeout'],
  ['57014', 'canceling statement due to user request', 'resource'],
  ['53100', 'could not extend file', 'resource'],
  ['53200', 'out of memory', 'resource'],
  ['72000', 'snapshot too old', 'snapshot_lost'],
  ['28P01', 'password authentication failed for user "a"', 'access'],
  ['42501', 'permission denied for table t', 'access'],
  ['42601', 'syntax error at or near "x"', 'schema'],
  ['08P01', 'SASL authentication failed', 'access'],
  ['08P01', 'no such database: a', 'schema'],
  ['08P01', 'no more connections allowed (max_client_conn)', 'throttled'],
  ['08P01', 'query_wait_timeout', 'throttled'],
  ['08P01', 'server conn crashed?', 'connection'],
  ['XX000', 'Max client connections reached', 'throttled'],
  [
    'XX000',
    'MaxClientsInSessionMode: max clients reached - in Session mode max clients are limited to pool_size',
    'throttled',
  ],
  ['XX000', 'Unable to check out process from the pool due to timeout', 'throttled'],
])('%s "%s" is of the kind %s, and says so itself', (code, message, kind) => {
  expect(faultOf(code, message)).toMatchObject({ kind, code, reason: message, remedy: expect.any(String) });
});

test.each([
  ['22P02', 'data'],
  ['2201B', 'data'],
  ['23505', 'data'],
  ['P0001', 'data'],
  ['XX000', 'unknown'],
])('the message of %s may quote a row, so it goes to the detail', (code, kind) => {
  const { reason, remedy, detail, ...rest } = faultOf(code, 'bad "secret1"', {
    detail: 'secret2',
    where: 'secret3',
  });
  expect(rest).toEqual({ kind, code });
  expect(`${reason} ${remedy}`).not.toContain('secret');
  expect(detail).toMatch(/secret1.*secret2.*secret3/s);
});

test("a socket's error keeps its own code", () => {
  const error = Object.assign(new Error('write EPIPE'), { code: 'EPIPE' });
  expect(postgresError(error).fault).toMatchObject({ kind: 'connection', code: 'EPIPE' });
});
