import { changeRunSettings, parseRunSettings, writeRunSettings } from '../../../src/job/run-settings';

const current = parseRunSettings({ concurrency: 7, timeout: { initial: '1m', max: '2m', query: '90m' } });

test('only the keys that are given change', () => {
  expect(changeRunSettings(current, { timeout: { connect: '2m' }, breaker: { giveUpAfter: '1h' } })).toEqual({
    ...current,
    timeout: { ...current.timeout, connect: 120_000 },
    breaker: { threshold: 5, giveUpAfter: 3_600_000 },
  });
  expect(changeRunSettings(current, { concurrency: '2' })).toEqual({ ...current, concurrency: 2 });
});

test.each([
  [{ initial: '5m' }, { initial: 300_000, max: 300_000 }],
  [{ max: '10s' }, { initial: 10_000, max: 10_000 }],
  [{ max: '1h' }, { initial: 60_000, max: 3_600_000 }],
])('after %j, the first limit is still no longer than the highest', (timeout, expected) => {
  expect(changeRunSettings(current, { timeout }).timeout).toMatchObject(expected);
});

test.each([
  [{ timeout: { query: 3600 } }, /timeout\.query .* duration/],
  [{ timeout: { initial: '2m', max: '1m' } }, /longer than timeout\.max/],
  [{ timeout: '1h' }, /timeout/],
  [{ concurrency: 0 }, /concurrency/],
])('%j is refused as it would be in a job', (changes, message) => {
  expect(() => changeRunSettings(current, changes)).toThrow(message);
});

test('settings that are written out read back the same', () => {
  expect(parseRunSettings(writeRunSettings(current))).toEqual(current);
});
