import { ProgressDisplay } from '../../../src/cli/display/progress-display';
import { ProgressMeter } from '../../../src/cli/display/progress-meter';
import { formatTable, printable } from '../../../src/cli/display/text';
import type { Progress } from '../../../src/job/result';
import { shellWord } from '../../../src/policy/retry-command';

function progress(changes: Partial<Progress>): Progress {
  const ranges = {
    total: 4,
    done: 1,
    remaining: 3,
    retried: 0,
    escalated: 0,
    split: 0,
    reread: 0,
    failed: 0,
  };
  const counts = { rowsRead: 0, rowsWritten: 0, bytesRaw: 0, bytesStaged: 0 };
  return { stage: 'extract', ...counts, ranges, unfinished: [], breakers: {}, children: [], ...changes };
}

test('the meter gives rows, rate and time left', () => {
  const meter = new ProgressMeter();
  meter.read(progress({ estimatedRows: 100_000, rowsRead: 10_000 }), 0);
  expect(meter.read(progress({ estimatedRows: 100_000, rowsRead: 20_000 }), 10_000)).toEqual({
    stage: 'extract',
    share: 0.2,
    facts: ['20,000 rows', '1,000/s', '1m 20s left', '1/4 ranges'],
  });
});

test('the meter goes by ranges where the estimate is missing or too low', () => {
  for (const estimatedRows of [undefined, 0, 10]) {
    expect(new ProgressMeter().read(progress({ estimatedRows, rowsRead: 500 }), 0).share).toBe(0.25);
  }
});

test('the meter gives no share when it has nothing to go by, and never counts backwards', () => {
  const meter = new ProgressMeter();
  const ranges = { ...progress({}).ranges, done: 0 };
  meter.read(progress({ estimatedRows: 10, rowsRead: 500, ranges }), 0);
  const reading = meter.read(progress({ estimatedRows: 10, rowsRead: 400, ranges }), 500);
  expect([reading.share, reading.facts[0]]).toEqual([undefined, '500 rows']);
});

test('the meter starts afresh for the load', () => {
  const meter = new ProgressMeter();
  meter.read(progress({ rowsRead: 10 }), 0);
  const reading = meter.read(progress({ stage: 'load', rowsRead: 100, rowsWritten: 50 }), 1000);
  expect(reading).toEqual({ stage: 'load', share: 0.5, facts: ['50 rows'] });
});

test.each([
  [{ isTTY: false }, 'extract 50%, 500 rows, 1/4 ranges\n'],
  [{ isTTY: true, columns: 40 }, '\r\x1b[Kextract ████████░░░░░░░░ 50%  500 rows'],
])('progress on %j is shown as %j', (stream, expected) => {
  jest.replaceProperty(process, 'env', { TERM: 'xterm' });
  const write = jest.fn();
  new ProgressDisplay({ ...stream, write } as any).show(progress({ estimatedRows: 1000, rowsRead: 500 }));
  expect(write.mock.calls).toEqual([[expected]]);
});

test('text cannot command the terminal', () => {
  expect(printable('é\x1b[2J\r\x9b\u202e\nb')).toBe('é\\u001b[2J\\u000d\\u009b\\u202e\nb');
  expect(
    formatTable([
      ['a\nb', 'c'],
      ['\x07', 'd'],
    ]),
  ).toEqual(['a b     c', '\\u0007  d']);
});

test('an id in a suggested command stays one word', () => {
  expect([shellWord('job-1'), shellWord("it's $x")]).toEqual(['job-1', `'it'\\''s $x'`]);
});

test.each([{ isTTY: false }, { isTTY: true, columns: 80 }])(
  'on %j, an error that several ranges meet is printed once, in full',
  (stream) => {
    jest.replaceProperty(process, 'env', { TERM: 'xterm' });
    jest.useFakeTimers({ now: 0 });
    const write = jest.fn();
    const display = new ProgressDisplay({ ...stream, write } as any);
    const retrying = [1, 2].map((attempts) => ({
      connection: 'from-c1eb7f7fd945',
      step: `range ${attempts}`,
      error: { category: 'retryable', kind: 'connection', code: 'EPIPE', message: 'Broken.' } as const,
      attempts,
      givesUpAt: new Date(90_000).toISOString(),
    }));
    display.show(progress({ retrying }));
    display.show(progress({ retrying }));
    jest.useRealTimers();

    const text = write.mock.calls.join('');
    expect(text.match(/Waiting.*\n.*\n/g)).toEqual([
      'Waiting for the source given by --from (range 2, and 1 more step): Broken.\n' +
        '  2 failed attempts (EPIPE). If this lasts, the run gives up in 1m 30s, at about 1970-01-01T00:01:30Z.\n',
    ]);
    expect(text).toContain('waiting for the source given by --from');
  },
);
