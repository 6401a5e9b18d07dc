import { startHeartbeats } from '../../../src/activities/heartbeat';
import { heartbeatIntervalOf } from '../../../src/cli/serve';
import { readSettings } from '../../../src/settings/settings';

const settingsWith = (interval?: string) => readSettings({ LONGHAUL_HEARTBEAT_INTERVAL: interval });

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

test.each([
  { interval: undefined, timeout: 10_000, sent: 12 },
  { interval: '1s', timeout: 10_000, sent: 60 },
  { interval: '30s', timeout: 120_000, sent: 2 },
  { interval: '30s', timeout: 4000, sent: 30 },
])('an interval of $interval and a timeout of $timeout ms give $sent heartbeats a minute', (each) => {
  const heartbeat = jest.fn();
  const context = { info: { heartbeatTimeoutMs: each.timeout }, heartbeat };
  const stop = startHeartbeats(context as never, settingsWith(each.interval), () => ({ rows: 0 }));
  jest.advanceTimersByTime(60_000);
  stop();
  jest.advanceTimersByTime(60_000);
  expect(heartbeat).toHaveBeenCalledTimes(each.sent);
});

test('the default is faster on the embedded server, and the setting wins on either', () => {
  const intervalOn = (isEmbedded: boolean, interval?: string) =>
    heartbeatIntervalOf({ server: { isEmbedded } } as never, settingsWith(interval));
  expect([intervalOn(true), intervalOn(false), intervalOn(true, '20s')]).toEqual([1000, 5000, 20_000]);
});

test.each(['5', '10ms', 'often'])('the interval %s is refused', (interval) => {
  expect(() => settingsWith(interval)).toThrow(/LONGHAUL_HEARTBEAT_INTERVAL .* such as 5s/);
});
